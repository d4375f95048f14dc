"""The terms of the other polarisation."""

from collections.abc import Mapping

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, decibels
from slotwright.models.pattern.lobes import Lobes
from slotwright.models.pattern.mask import about
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.optimize.rlsa.terms.base import SAMPLE_WEIGHT, SCALAR_WEIGHT, PlateTerm, Response, Setting


class CrossPolar(PlateTerm):
    """The other polarisation over the wanted one, at the aim or wherever a shaped beam covers."""

    metrics = ("xpd_db",)
    is_better_high = True

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        self.co = self.cross = setting.sky.covered
        self.count = len(self.co)
        self.weight = 2 * SCALAR_WEIGHT

    def figures(self, response: Response) -> ComplexArray:
        return response.cross / response.co

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        on_cross = on_figures / response.co
        return Response(co=-on_cross * self.figures(response), cross=on_cross)


class AxialRatio(CrossPolar):
    """The same figure, for a circular wave."""

    metrics = ("axial_ratio_db",)
    is_better_high = False

    def amplitude(self, metric: str, value: float) -> float:
        ellipse = super().amplitude(metric, value)
        return max((ellipse - 1) / (ellipse + 1), 1e-4)


class BeamCrossPolar(CrossPolar):
    """The same within the half-power beam. Its rings reach beyond any beam's edge, and fade out there."""

    metrics = ("xpd_beam_db",)
    _RINGS = np.linspace(0.1, 0.9, 17)  # in λ/D; the half-power edge lies between 0.45 and 0.8
    _AZIMUTHS = 24
    _FADING = 8  # the power of the co-polar field, steep enough that the greatest figure lies within the edge

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        rings = [setting.sky.ring(each * setting.aperture.lobe_width, self._AZIMUTHS) for each in self._RINGS]
        self.co = self.cross = np.vstack([setting.sky.aim, *rings])
        self.count = len(self.co)
        self.weight = SAMPLE_WEIGHT

    @classmethod
    def applies(cls, is_shaped: bool, rim: Rim) -> bool:
        return not is_shaped

    def _fade(self, response: Response) -> FloatArray:
        return np.minimum(np.sqrt(2) * np.abs(response.co), 1) ** self._FADING

    def figures(self, response: Response) -> ComplexArray:
        return response.cross / response.co * self._fade(response)

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        fade = self._fade(response)
        on_logarithms = on_figures * self.figures(response)
        on_co = (self._FADING * (fade < 1) * on_logarithms.real - on_logarithms) / response.co
        return Response(co=on_co, cross=on_figures * fade / response.co)

    @classmethod
    def measure(cls, radiation: Radiation, lobes: Lobes) -> dict[str, float]:
        """On cuts from the beam's peak, each as far as the half-power edge that it meets."""
        azimuths = np.linspace(0, 2 * np.pi, 72, endpoint=False)
        angles = np.linspace(0, min(lobes.principal_widths[1], np.pi / 2), 49)
        directions = about(lobes.direction, angles[:, None], azimuths)
        co, cross = (radiation.gain(directions, is_cross) / lobes.peak for is_cross in (False, True))
        ratios = decibels(co) - decibels(cross)
        is_within = np.logical_and.accumulate(co >= 0.5)
        last = np.minimum(is_within.sum(axis=0), len(angles) - 1) - 1
        before, after = ((last + step, np.arange(len(azimuths))) for step in (0, 1))
        share = np.clip((co[before] - 0.5) / np.maximum(co[before] - co[after], 1e-12), 0, 1)
        at_edge = ratios[before] + share * (ratios[after] - ratios[before])
        return {"xpd_beam_db": float(min(ratios[is_within].min(initial=np.inf), at_edge.min()))}
