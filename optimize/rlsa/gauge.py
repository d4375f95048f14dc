"""Reading a solved plate for its terms, and taking their adjoints back to its slots."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.mesh import Mesh
from slotwright.models.rlsa.solver.system import System
from slotwright.optimize.refining.subject import Evaluation
from slotwright.optimize.rlsa.samples import FieldSamples
from slotwright.optimize.rlsa.steering import Steering
from slotwright.optimize.rlsa.terms.base import PlateTerm, Response
from slotwright.optimize.rlsa.terms.derived import FIELDS, LEVEL, PHASOR

_SHARPNESS = 40  # of the power mean that stands for a shaped beam's peak; it lies about 0.3 dB under it


def plate_terms(steering: Steering) -> list[PlateTerm]:
    return cast(list[PlateTerm], steering.terms.every)


def _peak(covered: ComplexArray) -> tuple[complex, FloatArray]:
    """The beam's peak from the field where it is to be, and each sample's share in its logarithm.

    A lone sample keeps its phase, which then drops out of every figure.
    """
    sizes = np.abs(covered) + 1e-30
    shares = (sizes / sizes.max()) ** _SHARPNESS
    peak = covered[0] if len(covered) == 1 else sizes.max() * shares.mean() ** (1 / _SHARPNESS)
    return complex(peak), shares / shares.sum()


class Gauge:
    """Reads the terms of `steering` from the currents on `mesh` of plates like `plate`."""

    def __init__(self, mesh: Mesh, plate: Plate, steering: Steering) -> None:
        self.mesh = mesh
        self._terms = steering.terms
        sky = steering.setting.sky
        parts = [(sky.covered, False)]
        for term in plate_terms(steering):
            parts += [(term.co, False), (term.cross, True)]
        for function in steering.functions:
            parts += [(function.flat_directions, False), (function.flat_directions, True)]
        if steering.main_lobe:
            parts.append((steering.main_lobe.directions, False))
        self._sample_count = steering.sample_count
        self._size = sky.size
        self._cuts = np.cumsum([len(directions) for directions, _ in parts])[:-1]
        directions = np.vstack([directions for directions, _ in parts])
        polarizations = np.hstack([np.tile(sky.beam.polarization(cross)[:, None], len(each)) for each, cross in parts])
        self._samples = FieldSamples(mesh, plate, directions, polarizations, sky.half)
        self._outgoing = None
        if any(term.needs_rim_power for term in plate_terms(steering)):
            self._outgoing = OutgoingWave(plate)
            self._along_x, self._along_y = (mesh.transform(plate.stack.k * part) for part in self._outgoing.headings.T)

    def _harmonics(self, system: System, solution: Solution) -> ComplexArray:
        """Of the guided wave at the rim."""
        assert self._outgoing
        spectra = (self._along_x @ system.footprints.spread(solution.faces[-1])) * self._along_y
        return self._outgoing.harmonics(solution.drive, spectra.sum(axis=2)) + self._outgoing.of_ring(solution)

    def _sampled(self, field: ComplexArray, peak: complex) -> ComplexArray:
        """What the derived terms need, if there are any."""
        samples = np.zeros(self._sample_count, np.complex64)
        if self._sample_count:
            samples[LEVEL] = abs(peak) / self._size
            samples[PHASOR] = peak / self._size
            samples[FIELDS:] = field[len(field) - len(samples[FIELDS:]) :] / peak
        return samples

    def _on_field(self, field: ComplexArray, weights: Sequence[Response], on_samples: ComplexArray) -> ComplexArray:
        """From the terms' weights on their responses, and those on the samples."""
        covered = field[: self._cuts[0]]
        peak, shares = _peak(covered)
        on_field = np.zeros(len(field), complex)
        stated = [part for each in weights for part in (each.co, each.cross)]
        for start, on_part in zip(self._cuts, stated, strict=False):
            on_field[start : start + len(on_part)] = on_part / peak
        on_field[len(field) - len(on_samples[FIELDS:]) :] = on_samples[FIELDS:] / peak
        on_log_peak = complex(abs(peak) * sum(each.peak for each in weights) - on_field @ field)
        if self._sample_count:
            on_log_peak += complex(on_samples[LEVEL].real * abs(peak) + on_samples[PHASOR] * peak) / self._size
        if len(covered) > 1:  # such a peak has no phase
            on_log_peak = on_log_peak.real
        on_field[: len(covered)] = on_log_peak * shares * covered.conj() / (np.abs(covered) ** 2 + 1e-30)
        return on_field

    def __call__(self, system: System, solution: Solution) -> Evaluation:
        """Its gradients are (slots, 4)."""
        field = self._samples(system.footprints.spread(solution.faces[0]), solution.waves)
        covered, *parts = np.split(field, self._cuts)
        peak = _peak(covered)[0]
        rim_power = 0.0
        if self._outgoing:
            harmonics = self._harmonics(system, solution)
            rim_power = self._outgoing.power(harmonics)
        responses = [
            Response(co / peak, cross / peak, abs(peak), solution.reflection, rim_power)
            for co, cross in zip(parts[::2], parts[1::2], strict=False)
        ][: len(self._terms.every)]

        def gradient(on_loss: float, on_values: ComplexArray) -> FloatArray:
            on_figures, on_samples = np.split(on_values, [len(self._terms.weights)])
            weights = self._terms.adjoint(responses, on_loss, on_figures)
            sources = np.zeros((len(solution.faces), 2, *system.mesh.shape), np.complex64)
            sources[0], on_waves = self._samples.adjoint(self._on_field(field, weights, on_samples))
            on_drive = 0j
            if self._outgoing:
                weighted = harmonics * sum(each.rim_power for each in weights)
                on_drive, on_wave = self._outgoing.adjoint(weighted)
                if (on_ring := self._outgoing.on_ring(solution, weighted)) is not None:
                    on_waves = on_ring if on_waves is None else on_waves + on_ring
                sources[-1] += (self._along_x.T * on_wave.astype(np.complex64)[:, None]) @ self._along_y
            on_reflection = complex(sum(each.reflection for each in weights))
            return system.gradient(solution, sources, on_reflection, on_drive, on_waves)

        values = np.append(self._terms.figures(responses), self._sampled(field, peak))
        return Evaluation(self._terms.loss(responses), values, gradient, system.correction)
