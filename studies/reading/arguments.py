"""The arguments of Python calls, which are plain numbers in SI. Each check raises InputError."""

import numpy as np
from numpy.typing import ArrayLike

from slotwright.models.base import FloatArray
from slotwright.models.farfield import unit_vectors
from slotwright.studies.errors import InputError


def real_array(value: object, name: str) -> FloatArray:
    """A copy, all of whose entries are finite."""
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{name} must be an array of real numbers, with rows of one length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {str(value)[:40]!r}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds {array[~np.isfinite(array)].flat[0]}, which is not finite")
    return array.astype(float)


def real_number(value: object, name: str) -> float:
    array = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def directions_of(theta: ArrayLike, phi: ArrayLike) -> FloatArray:
    """Unit vectors (..., 3). A negative θ lies on the far side of the axis, as it does in a cut."""
    polar = real_array(theta, "theta")
    azimuth = real_array(phi, "phi")
    for name, angles, most in (("theta", polar, np.pi), ("phi", azimuth, 4 * np.pi)):
        if (largest := np.abs(angles).max(initial=0)) > most + 1e-6:
            raise InputError(f"{name} reaches {largest:g}, but angles are in radians; use numpy.radians")
    try:
        polar, azimuth = np.broadcast_arrays(polar, azimuth)
    except ValueError:
        raise InputError(f"theta {polar.shape} and phi {azimuth.shape} have shapes that do not broadcast") from None
    return unit_vectors(np.abs(polar), azimuth + np.pi * (polar < 0))
