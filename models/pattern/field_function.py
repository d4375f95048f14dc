"""A figure that a user defines as a function of the far field, and its slopes by automatic differentiation."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray, ModelError

_one_at_a_time = threading.RLock()  # neither autograd nor a user's function need bear threads


@dataclass(frozen=True, eq=False, repr=False)
class FieldFunction:
    """`function(co, cross)` of the fields along the unit vectors `directions` (..., 3), whose squares are gains.

    The `signature` tells it from another function of the same name, and stands for its code wherever work is stored.
    """

    name: str
    directions: FloatArray
    function: Callable[[Any, Any], Any]
    signature: str = ""

    def __repr__(self) -> str:
        return f"<{self.name} {self.signature}>"

    @property
    def flat_directions(self) -> FloatArray:
        return self.directions.reshape(-1, 3)

    def _called(self, fields: Any) -> Any:
        co, cross = fields.reshape(2, *self.directions.shape[:-1])
        return self.function(co, cross)

    def unchecked_value(self, fields: ComplexArray) -> Any:
        """Whatever the function returns or raises, for the co-polar and the cross-polar `fields` (2, n)."""
        with _one_at_a_time, np.errstate(all="ignore"):
            return self._called(np.array(fields, complex))

    def value(self, fields: ComplexArray) -> float:
        try:
            value = float(np.reshape(self.unchecked_value(fields), ()))
        except Exception as error:
            raise ModelError(f"the function of {self.name} failed: {type(error).__name__}: {error}") from None
        if not math.isfinite(value):
            raise ModelError(f"the function of {self.name} gave {value}, which is not finite")
        return value

    def slopes(self, fields: ComplexArray) -> ComplexArray:
        """The weights w (2, n) for which the value changes as Re(w · fields) does."""
        import autograd.numpy as anp
        from autograd import grad

        def traced(fields: Any) -> Any:
            # The second part keeps autograd from warning where a function is flat.
            return anp.sum(self._called(fields)) + 0 * anp.sum(anp.real(fields))

        try:
            with _one_at_a_time, np.errstate(all="ignore"):
                slopes = grad(traced)(np.array(fields, complex))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ModelError(f"the function of {self.name} cannot be differentiated ({cause})") from None
        return np.nan_to_num(slopes, nan=0, posinf=0, neginf=0)  # as that of a size, where there is no field at all
