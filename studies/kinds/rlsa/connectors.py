"""Kinds of connector, from the largest to the smallest. Sizes are in millimetres, and typical."""

from typing import NamedTuple


class Connector(NamedTuple):
    """With its 50 ohm line in PTFE, and the highest frequency that it is sold for."""

    words: str
    pin: float
    bore: float
    highest: float


PINS = (
    Connector("A flange-mounted SMA", 1.27, 4.1, 18e9),
    Connector("A flange-mounted 2.92 mm connector, on a short line in PTFE", 0.51, 1.68, 40e9),
    Connector("A flange-mounted 1.85 mm connector, on a short line in PTFE", 0.29, 0.94, 67e9),
)
VIAS = (
    Connector("An upright, surface-mounted SMA", 1.0, 3.3, 18e9),
    Connector("An upright, surface-mounted SMP", 0.5, 1.63, 30e9),
    Connector("An upright, surface-mounted SMPM", 0.4, 1.3, 65e9),
)
