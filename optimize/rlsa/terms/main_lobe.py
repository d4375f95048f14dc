"""The term that keeps a pencil beam falling, within the main lobe's edge, until it is under the sidelobe limit."""

from collections.abc import Mapping

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.pattern.charts import lifted
from slotwright.models.pattern.cuts import cut_lobes
from slotwright.models.pattern.shoulders import SAMPLES_PER_LOBE, Shoulders
from slotwright.optimize.refining.derivation import Sampled
from slotwright.optimize.refining.terms import Term
from slotwright.optimize.rlsa.terms.base import SAMPLE_WEIGHT, Setting
from slotwright.optimize.rlsa.terms.derived import blank

_CUTS_PER_RADIAN = 4  # of k₀a·sinθ at the edge, which is the highest harmonic round the beam there
_MOST_CUTS = 64
_SAME_DB = 0.01  # by which two searches may differ over one lobe
_BEYOND = 2  # samples past the edge, so that the last slope within it is known


class MainLobe(Term[Sampled]):
    """Cuts from the aim to the `edge`, a distance in u and v. Their samples are the last of a corner's."""

    metrics = ("peak_sll_db",)
    is_its_metric = False
    weight = SAMPLE_WEIGHT  # each sample stands for about as much of the sky as one of the grid's

    def __init__(self, setting: Setting, edge: float, level_db: float) -> None:
        self.level_db = level_db
        self._level = self.amplitude("peak_sll_db", level_db)
        step = setting.aperture.lobe_width / SAMPLES_PER_LOBE
        sines = step * np.arange(1, int(edge / step) + 1 + _BEYOND)
        cuts = min(_CUTS_PER_RADIAN * int(np.ceil(setting.sky.size * edge)), _MOST_CUTS)
        phi = 2 * np.pi * np.arange(cuts) / cuts
        places = setting.beam.aim[:2] + sines[:, None] * np.column_stack([np.cos(phi), np.sin(phi)])[:, None]
        places /= np.maximum(np.linalg.norm(places, axis=-1, keepdims=True), 1)
        self.directions = lifted(places.reshape(-1, 2))
        self.count = len(self.directions)
        self._shape = cuts, len(sines)

    def _cuts(self, samples: ComplexArray) -> FloatArray:
        """The sizes (..., cuts, samples) from the peak outward."""
        sizes = np.abs(samples[..., -self.count :]).reshape(*samples.shape[:-1], *self._shape)
        return np.concatenate([np.ones((*sizes.shape[:-1], 1)), sizes], axis=-1)

    def ratio(self, bounds: Mapping[str, float], metrics: Mapping[str, float]) -> float:
        """A peak that lies beyond the edge is another term's to mend."""
        return super().ratio(bounds, metrics) if metrics["peak_sll_db"] > metrics["beyond_edge_db"] + _SAME_DB else 0.0

    def over_level(self, samples: ComplexArray) -> ComplexArray:
        """Its own part of each row of `samples`, over the limit."""
        return samples[..., -self.count :] / self._level

    def figures(self, response: Sampled) -> ComplexArray:
        shoulders = Shoulders(self._cuts(response.samples[response.row]) / self._level)
        return self._level * shoulders.figures.ravel() + 0j

    def adjoint(self, response: Sampled, on_figures: ComplexArray) -> Sampled:
        weights = blank(response)
        field = response.samples[response.row, -self.count :]
        on_sizes = Shoulders(self._cuts(field) / self._level).adjoint(on_figures.real.reshape(self._shape))
        weights.samples[response.row, -self.count :] = on_sizes[:, 1:].ravel() * field.conj() / (np.abs(field) + 1e-12)
        return weights

    def sidelobes(self, samples: ComplexArray) -> FloatArray:
        """For each row of `samples`, the highest lobe or shoulder in its cuts as they are reported: an amplitude."""
        powers = cut_lobes(self._cuts(samples).reshape(-1, self._shape[1] + 1) ** 2).peak_sidelobe
        return np.sqrt(powers.reshape(len(samples), -1).max(axis=1))
