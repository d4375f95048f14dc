"""The terms that follow from a plate's corrected samples: its gain between corners, and a user's own figures."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from slotwright.models.base import ComplexArray, Deviation, FloatArray, ModelError
from slotwright.models.pattern.field_function import FieldFunction
from slotwright.models.rlsa.radiation.band import DROP_DB
from slotwright.optimize.problem import DECIBEL, is_in_decibels
from slotwright.optimize.refining.derivation import Sampled
from slotwright.optimize.refining.terms import Term
from slotwright.optimize.rlsa.directions import Sky

LEVEL, PHASOR, FIELDS = 0, 1, 2
"""Places among a corner's samples: the size of the beam's peak and the complex peak, each over an even disc's. Then,
over that peak, come the co-polar and the cross-polar field in each function's directions, and the main lobe's cuts."""
_GAIN_WEIGHT = 20.0  # of a limit on gain; that of one on sidelobes is about this over the square of its slope
_FLOOR = (
    0.03  # of the beam's peak. Under this field an objective's logarithm rounds off, or a null would trap the steps
)
_GAIN_SLOPE = 2.0  # of the loss with the beam's peak
_LEAST_SHARE = 0.1  # of an objective, as for the built-in ones that are not gain
_LOGARITHMIC = 1e-4  # of a positive figure's usual value; above this its loss is its logarithm


def blank(response: Sampled) -> Sampled:
    return response._replace(samples=np.zeros(response.samples.shape, complex))


class GainRipple(Term[Sampled]):
    """The difference in gain, in dB, between each two of the `corners` that differ in frequency alone."""

    metrics = ("gain_ripple_db",)

    def __init__(self, corners: Sequence[Deviation], bounds: Mapping[str, float]) -> None:
        self._offsets = [corner.offsets for corner in corners]
        self.count = max(math.comb(max(map(self._offsets.count, self._offsets)), 2), 1)
        # A figure moves by 1 where the gain does by the bound, and every corner of the band has the same figures.
        self.weight = _GAIN_WEIGHT * (DECIBEL / 2 * min(bounds.values(), default=1.0)) ** 2

    def amplitude(self, metric: str, value: float) -> float:
        return max(value, 1e-3)

    def _pairs(self, response: Sampled) -> tuple[list[int], list[int]]:
        own = self._offsets[response.numbers[response.row]]
        alike = [number for number, offsets in enumerate(self._offsets) if offsets == own]
        rows = [row for row, number in enumerate(response.numbers) if number in alike]
        rows.sort(key=response.numbers.__getitem__)
        first, second = np.triu_indices(len(rows), 1)
        return [rows[index] for index in first], [rows[index] for index in second]

    def figures(self, response: Sampled) -> ComplexArray:
        levels = response.samples[:, LEVEL].real
        first, second = self._pairs(response)
        differences = 20 * np.log10(np.abs(levels[first] / levels[second]))
        return np.pad(differences, (0, self.count - len(differences))) + 0j

    def adjoint(self, response: Sampled, on_figures: ComplexArray) -> Sampled:
        weights = blank(response)
        for rows, sign in zip(self._pairs(response), (1, -1), strict=True):
            on_levels = sign * 2 / DECIBEL * on_figures.real[: len(rows)] / response.samples[rows, LEVEL].real
            np.add.at(weights.samples[:, LEVEL], rows, on_levels)
        return weights


class _Watch(Term[Sampled]):
    """The gain, in dB, that the first corner loses to each of the `watched` ones."""

    is_its_metric = False

    def __init__(self, watched: Sequence[int]) -> None:
        self._watched = watched
        self.count = len(watched)

    def _rows(self, response: Sampled) -> list[int]:
        """Empty for any other corner than the first, and where those are not solved."""
        if response.numbers[response.row] or not set(self._watched) <= set(response.numbers):
            return []
        return [response.numbers.index(number) for number in self._watched]

    def _losses(self, response: Sampled) -> FloatArray:
        levels = np.abs(response.samples[:, LEVEL].real)
        return 20 * np.log10(levels[response.row] / levels[self._rows(response)])

    def _padded(self, figures: FloatArray) -> ComplexArray:
        return np.pad(np.maximum(figures, 0), (0, self.count - len(figures))) + 0j

    def adjoint(self, response: Sampled, on_figures: ComplexArray) -> Sampled:
        """For figures that rise as the losses do."""
        weights = blank(response)
        levels = response.samples[:, LEVEL].real
        on_losses = on_figures.real * (self.figures(response).real > 0) * 2 / DECIBEL
        for row, on_loss in zip(self._rows(response), on_losses, strict=False):
            weights.samples[response.row, LEVEL] += on_loss / levels[response.row]
            weights.samples[row, LEVEL] -= on_loss / levels[row]
        return weights


class Fragility(_Watch):
    """The corners are those of the usual errors. A plate that resonates loses much to them."""

    metrics = ("usual_loss_db",)
    weight = 1.0  # resonance can buy a tenth of the gain for twice the limit, and this must outweigh that

    def amplitude(self, metric: str, value: float) -> float:
        return max(value, 1e-3)

    def figures(self, response: Sampled) -> ComplexArray:
        return self._padded(self._losses(response))


class Bandwidth(_Watch):
    """The corners lie across the `least` band, in MHz, and evenly about the design frequency.

    The loss at the band's end grows as the square of its width, so the figure is the tangent to that loss's root.
    """

    metrics = ("bandwidth_mhz",)
    is_better_high = True
    weight = 6.0  # a band 1% wider costs up to about 1% of gain, as a narrower beam does

    def __init__(self, watched: Sequence[int], least: float) -> None:
        super().__init__(watched)
        self._slope = self.amplitude(self.metrics[0], least) / (2 * DROP_DB)

    def amplitude(self, metric: str, value: float) -> float:
        return 1 / max(value, 1e-3)

    def figures(self, response: Sampled) -> ComplexArray:
        return self._padded(self._slope * (DROP_DB + self._losses(response)))

    def adjoint(self, response: Sampled, on_figures: ComplexArray) -> Sampled:
        return super().adjoint(response, self._slope * on_figures)


class FieldTerm(Term[Sampled]):
    """A user's `function`, to be raised or lowered, towards a `bound` or without end. Its samples begin at `place`.

    Nothing is known of its scale, so that is taken from what it makes of a usual pattern.
    """

    count = 1

    def __init__(self, function: FieldFunction, place: int, sky: Sky, is_raised: bool, bound: float | None) -> None:
        self._function = function
        self._fields = slice(place, place + 2 * len(function.flat_directions))
        self._size = sky.size
        self._sign = -1 if is_raised else 1
        self._bound = bound
        self._usual = 1.0
        self._floor = 0.0
        usual_slope = 1.0
        with suppress(ModelError):
            usual = sky.usual_fields(function.flat_directions)
            self._usual = function.value(usual)
            usual_slope = abs(self._slope(self._usual)) * float(np.linalg.norm(function.slopes(usual))) * sky.size
        self.weight = _GAIN_WEIGHT / max(usual_slope, 1.0) ** 2
        if bound is None:
            self._floor = _FLOOR * usual_slope
        self.share = float(np.clip(_GAIN_SLOPE / (2 * usual_slope + 1e-30), _LEAST_SHARE, 1.0))
        """Of its loss, if it is the objective: the whole where it changes no faster than gain does."""

    def amplitude(self, metric: str, value: float) -> float:
        return math.hypot(self._plain_amplitude(metric, value), self._floor)

    def _plain_amplitude(self, metric: str, value: float) -> float:
        """1 at the bound, or else at the usual value."""
        origin = self._usual if self._bound is None else self._bound
        if is_in_decibels(metric):
            return 10 ** float(np.clip(self._sign * (value - origin) / 20, -15, 15))
        if self._bound is None:
            unit = abs(origin) * (_LOGARITHMIC if origin > 0 else 1) or 1.0
            return math.exp(self._sign * (math.asinh(value / unit) - math.asinh(origin / unit)) / 2)
        excess = self._sign * (value - origin) / (abs(origin) or 1.0)
        return math.sqrt(1 + 2 * excess) if excess > 0 else max(1 + excess, 0.0)

    def _slope(self, value: float) -> float:
        """Of the amplitude with the value."""
        step = 1e-6 * (1.0 if is_in_decibels(self._function.name) else abs(value) or 1.0)
        below, above = (self.amplitude(self._function.name, value + side * step) for side in (-1, 1))
        return (above - below) / (2 * step)

    def _peak(self, samples: ComplexArray) -> complex:
        """A mixture of corners keeps the size of the peak and its phase better apart than together."""
        return complex(self._size * samples[LEVEL].real * samples[PHASOR] / abs(samples[PHASOR]))

    def _far_fields(self, samples: ComplexArray) -> ComplexArray:
        return samples[self._fields].reshape(2, -1).astype(complex) * self._peak(samples)

    def value(self, samples: ComplexArray) -> float:
        """The function's, from one corner's samples."""
        return self._function.value(self._far_fields(samples))

    def figures(self, response: Sampled) -> ComplexArray:
        value = self.value(response.samples[response.row])
        return np.array([self.amplitude(self._function.name, value)], complex)

    def adjoint(self, response: Sampled, on_figures: ComplexArray) -> Sampled:
        weights = blank(response)
        if not on_figures.any():
            return weights
        samples = response.samples[response.row]
        fields = self._far_fields(samples)
        on_value = float(on_figures[0].real) * self._slope(self._function.value(fields))
        on_fields = on_value * self._function.slopes(fields)
        on_log_peak = complex((on_fields * fields).sum())
        own = weights.samples[response.row]
        own[self._fields] = on_fields.ravel() * self._peak(samples)
        own[LEVEL] = on_log_peak.real / samples[LEVEL].real
        own[PHASOR] = 1j * on_log_peak.imag / samples[PHASOR]
        return weights
