"""Touchstone files, as we write them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from slotwright.models.base import ComplexArray


def as_network(scattering: Mapping[float, ComplexArray | complex], ohms: float, remark: str, name: str = "s") -> Any:
    """A `skrf.Network`, from S, or the matrix of it, by frequency."""
    import skrf

    frequency = skrf.Frequency.from_f(list(scattering), unit="Hz")
    network = skrf.Network(frequency=frequency, s=np.array(list(scattering.values())), z0=round(ohms, 2), name=name)
    network.comments = f" Simulated by Slotwright. {remark}"
    return network


def touchstone_text(scattering: Mapping[float, ComplexArray | complex], ohms: float, remark: str) -> str:
    network = as_network(scattering, ohms, remark)
    return str(network.write_touchstone(return_string=True, skrf_comment=False, form="ri"))
