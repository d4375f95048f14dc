"""The terms of the beam itself: its gain, its shape, its width and its direction."""

from collections.abc import Mapping

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.pattern.charts import lifted
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.optimize.rlsa.terms.base import PlateTerm, Response, Setting


def on_sizes(field: ComplexArray, weights: FloatArray) -> ComplexArray:
    """From weights on the logarithms of the field's sizes to those on the field."""
    return weights * field.conj() / (np.abs(field) ** 2 + 1e-30)


class _Coverage(PlateTerm):
    """Sampled where the beam is to be."""

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        self.co = setting.sky.covered
        self._wanted = setting.sky.wanted

    def levelled(self, response: Response) -> FloatArray:
        """The field over the shape, which is even where the beam has that shape."""
        return np.abs(response.co) / self._wanted + 1e-12


class Gain(_Coverage):
    """One over the root of the efficiency. A shaped beam's is that of its mean level, for the shape's top."""

    metrics = ("efficiency", "gain_dbi", "coverage_gain_dbi")
    is_better_high = True
    weight = 20.0  # as a limit, it must outweigh another objective when it is missed by a few per cent

    def amplitude(self, metric: str, value: float) -> float:
        if metric == "efficiency":
            return max(value, 1e-12) ** -0.5
        return self.setting.sky.size * super().amplitude(metric, value)

    def figures(self, response: Response) -> ComplexArray:
        return np.array([self.setting.sky.size / (response.peak * self.levelled(response).mean())], complex)

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        on_level = -float((on_figures @ self.figures(response)).real)
        levelled = self.levelled(response)
        return Response(co=on_sizes(response.co, on_level * levelled / levelled.sum()), peak=on_level / response.peak)


class Ripple(_Coverage):
    """How many times over or under its mean level a shaped beam lies, in each direction: equation (27)."""

    metrics = ("ripple_db",)
    _TOTAL_WEIGHT = 40.0  # the whole coverage a tenth outside its corridor then costs a fifth of the gain
    _DEEP = 0.5  # under this share of the mean the figure goes on as a straight line, so that a null is finite

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        self.count = len(self.co)
        self.weight = self._TOTAL_WEIGHT / self.count

    def amplitude(self, metric: str, value: float) -> float:
        return 10 ** (value / 40)

    def _figures_and_slopes(self, response: Response) -> tuple[FloatArray, FloatArray]:
        """The slopes are with the logarithm of each direction's own level."""
        levelled = self.levelled(response)
        share = levelled / levelled.mean()
        knee = np.maximum(share, self._DEEP)
        figures = np.where(share > 1, share, 2 / knee - share / knee**2)
        return figures, np.where(share > 1, share, -share / knee**2)

    def figures(self, response: Response) -> ComplexArray:
        return self._figures_and_slopes(response)[0] + 0j

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        on_shares = on_figures.real * self._figures_and_slopes(response)[1]
        levelled = self.levelled(response)
        return Response(co=on_sizes(response.co, on_shares - on_shares.sum() * levelled / levelled.sum()))


class Beamwidth(PlateTerm):
    """The sine of half the half-power width, as that of a Gaussian beam through the mean level on a ring."""

    metrics = ("hpbw_deg",)
    weight = 6.0  # a beam 1% narrower costs about 1% of gain
    _AZIMUTHS = 32
    _USUAL = 0.55  # λ/D: the half-power radius of a lightly tapered disc

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        usual = self._USUAL * setting.aperture.lobe_width
        stated = min((self.amplitude(*bound) for bound in bounds.items()), default=usual)
        self._radius = min(stated, 1.5 * usual)  # a ring further out could lie on a null
        self.co = setting.sky.ring(self._radius, self._AZIMUTHS)

    @classmethod
    def applies(cls, is_shaped: bool, rim: Rim) -> bool:
        return not is_shaped

    def amplitude(self, metric: str, value: float) -> float:
        """In u and v a tilted beam is narrower by cos θ in one plane, so by cos²(θ/2) in the mean."""
        return float(np.sin(np.radians(min(value, 180) / 2)) * np.cos(self.setting.beam.theta / 2) ** 2)

    def _fall(self, response: Response) -> float:
        """In nepers of power, from the peak to the ring. A beam that has not yet formed is given a little."""
        return max(-float(np.log(np.mean(np.abs(response.co) ** 2))), 0.01)

    def figures(self, response: Response) -> ComplexArray:
        return np.array([self._radius * np.sqrt(np.log(2) / self._fall(response))], complex)

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        on_level = float((on_figures @ self.figures(response)).real) / self._fall(response)
        return Response(co=on_level * response.co.conj() / (np.abs(response.co) ** 2).sum())


class Pointing(PlateTerm):
    """How far the beam's top lies from the aim, as one complex number along u and v, in radians."""

    metrics = ("pointing_error_deg",)
    _BESIDE = 0.3  # from the aim to the samples, in units of 1/k₀a: well within the beam's parabola
    _FLATNESS = 2.0  # a tapered beam's top is at most this much flatter than an even disc's, 1 − (k₀a·offset)²/8

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        size = setting.sky.size
        ways = np.array([1, 1j, -1, -1j])
        self.co = lifted(setting.beam.aim[:2] + self._BESIDE / size * np.column_stack([ways.real, ways.imag]))
        self._slopes = ways * 2 * self._FLATNESS / (self._BESIDE * size * np.cos(setting.beam.theta))

    def amplitude(self, metric: str, value: float) -> float:
        return float(np.radians(max(value, 1e-3)))

    def figures(self, response: Response) -> ComplexArray:
        return np.array([self._slopes @ np.abs(response.co)])

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        return Response(co=on_sizes(response.co, (on_figures * self._slopes).real * np.abs(response.co)))
