"""What a plate with given errors would have shown in each measurement, from as few solves as will do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from slotwright.models.base import ComplexArray, FloatArray, ModelError
from slotwright.models.farfield import unit_vectors
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.drift import drift
from slotwright.models.rlsa.measurement import Errors, readings, with_errors
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.rlsa.misfit import Cut, Gains, Measurement

Predictions = list[ComplexArray]
_STEP, _MOST_STEPS = 0.18, 24  # radians of drift between two solves; a resonance of the turns spans about 0.3
_WIDEST = 0.06  # of the design frequency, on each side
_Task = tuple[Plate, Errors, float, Beam, float, bool, FloatArray]


def radian(plate: Plate) -> float:
    """The detuning, in Hz, by which the guided wave gains one radian between the feed and the rim."""
    return 1 / drift(Aperture(plate.stack.frequency, plate.radius, 0.0), plate.stack.wavelength)


def half_band(plate: Plate) -> float:
    """In Hz, of the widest band that is fitted."""
    return min(_STEP * _MOST_STEPS / 2 * radian(plate), _WIDEST * plate.stack.frequency)


def _read(task: _Task) -> list[float] | str:
    plate, errors, frequency, *setting = task
    try:
        return readings(with_errors(plate, errors, frequency), *setting).view(float).round(7).tolist()  # type: ignore[arg-type]
    except ModelError as error:
        return f"at {frequency / 1e9:.6g} GHz, {error}"


def _between(frequencies: FloatArray, rows: ComplexArray) -> Callable[[FloatArray], ComplexArray]:
    return make_interp_spline(frequencies, rows, min(len(frequencies) - 1, 5) if len(frequencies) != 5 else 3)


@dataclass(frozen=True, eq=False)
class Predictor:
    """For `measurements` that were taken of `plate` from `distance` metres."""

    plate: Plate
    beam: Beam
    measurements: Sequence[Measurement]
    distance: float
    runner: Runner

    @cached_property
    def _cuts(self) -> list[Cut]:
        return [each for each in self.measurements if isinstance(each, Cut)]

    @cached_property
    def _swept(self) -> FloatArray:
        return np.unique([f for each in self.measurements if not isinstance(each, Cut) for f in each.places])

    def _ladder(self, low: float, high: float, coarseness: float = 1.0) -> FloatArray:
        step = coarseness * min(_STEP * radian(self.plate), self.plate.stack.frequency / 100)
        return np.linspace(low, high, max(int(np.ceil((high - low) / step - 1e-6)), 5) + 1).round()

    @cached_property
    def _nodes(self) -> FloatArray:
        """The measured frequencies, unless fewer will do."""
        ladder = self._ladder(self._swept[0], self._swept[-1]) if len(self._swept) else self._swept
        return ladder if len(ladder) < len(self._swept) else self._swept

    def _solved(self, stage: str, wanted: Sequence[tuple[Errors, float, Sequence[Cut]]]) -> list[ComplexArray | str]:
        gains, tasks = any(isinstance(each, Gains) for each in self.measurements), {}
        for errors, frequency, cuts in wanted:
            directions = np.vstack([np.zeros((0, 3)), *map(_directions, cuts)])
            key = "reading " + digest(errors, float(frequency), self.distance, gains, directions)
            tasks[key] = self.plate, errors, float(frequency), self.beam, self.distance, gains, directions
        found = self.runner.each(stage, _read, tasks, threaded=True)
        return [row if isinstance(row, str) else np.array(row).view(complex) for row in found]

    def _assembled(self, swept: Callable[[FloatArray], ComplexArray], fields: Sequence[ComplexArray]) -> Predictions:
        cuts = dict(zip(self._cuts, fields, strict=True))
        return [
            cuts[each] if isinstance(each, Cut) else swept(each.places).T[slice(1, 3) if isinstance(each, Gains) else 0]
            for each in self.measurements
        ]

    def predict(self, stage: str, errors: Errors) -> Predictions:
        """Raises ModelError if the model cannot hold that plate."""
        frequencies = sorted({*self._nodes.tolist(), *(cut.frequency for cut in self._cuts)})
        cuts = {f: [cut for cut in self._cuts if cut.frequency == f] for f in frequencies}
        rows, fields = {}, dict[Cut, ComplexArray]()
        for f, row in zip(cuts, self._solved(stage, [(errors, *entry) for entry in cuts.items()]), strict=True):
            if isinstance(row, str):
                raise ModelError(row)
            rows[f] = row[:3]
            fields |= _parted(row, cuts[f])
        nodes = self._nodes if len(self._nodes) else np.array(frequencies)
        return self._assembled(_between(nodes, np.array([rows[f] for f in nodes])), [fields[cut] for cut in self._cuts])

    def detuned(self, changes: FloatArray) -> list[Predictions]:
        """Roughly, for each of these changes of permittivity: the plate as designed, where its wave is as long."""
        plate = self.plate
        factors = [with_errors(plate, Errors(change)).stack.k.real / plate.stack.k.real for change in changes]
        measured = [*self._swept, *(cut.frequency for cut in self._cuts)]
        ladder = self._ladder(min(measured) * min(factors), max(measured) * max(factors), 1.5)
        found = self._solved("scan", [(Errors(), f, self._cuts) for f in ladder])
        solved = {f: row for f, row in zip(ladder, found, strict=True) if not isinstance(row, str)}
        if len(solved) < 2:
            raise ModelError(next(row for row in found if isinstance(row, str)))
        frequencies, rows = np.array(list(solved)), np.array(list(solved.values()))
        swept, whole = _between(frequencies, rows[:, :3]), _between(frequencies, rows)

        def at(factor: float) -> Predictions:
            def moved(places: FloatArray | float) -> FloatArray:
                return np.clip(places * factor, frequencies[0], frequencies[-1])

            fields = [_parted(whole(moved(cut.frequency)), self._cuts)[cut] for cut in self._cuts]
            return self._assembled(lambda places: swept(moved(places)), fields)

        return list(map(at, factors))


def _directions(cut: Cut) -> FloatArray:
    return unit_vectors(np.abs(cut.grid), cut.phi + np.pi * (cut.grid < 0))


def _parted(row: ComplexArray, cuts: Sequence[Cut]) -> dict[Cut, ComplexArray]:
    return dict(zip(cuts, np.split(row[3:], np.cumsum([len(cut.grid) for cut in cuts], dtype=int)), strict=False))
