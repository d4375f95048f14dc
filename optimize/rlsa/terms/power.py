"""The terms of the power that is not radiated."""

import numpy as np

from slotwright.models.base import ComplexArray
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.optimize.rlsa.terms.base import PlateTerm, Response


class Reflection(PlateTerm):
    metrics = ("reflection_db",)

    def figures(self, response: Response) -> ComplexArray:
        return np.array([response.reflection])

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        return Response(reflection=complex(on_figures[0]))


class TerminationLoss(PlateTerm):
    """The root of the power that an absorber takes."""

    metrics = ("termination_loss",)
    needs_rim_power = True
    weight = 0.8  # it costs gain to move, since the outer slots must then couple more strongly than their taper asks

    @classmethod
    def applies(cls, is_shaped: bool, rim: Rim) -> bool:
        return not rim.reflects

    def amplitude(self, metric: str, value: float) -> float:
        return max(value, 1e-4) ** 0.5

    def figures(self, response: Response) -> ComplexArray:
        return np.array([response.rim_power**0.5], complex)

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        return Response(rim_power=float(on_figures[0].real) / (2 * response.rim_power**0.5))
