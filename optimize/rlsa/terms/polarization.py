"""The terms of the other polarisation."""

from collections.abc import Mapping

from slotwright.models.base import ComplexArray
from slotwright.optimize.rlsa.terms.base import SCALAR_WEIGHT, PlateTerm, Response, Setting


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
