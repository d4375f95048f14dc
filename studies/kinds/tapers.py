"""The variables of a taper, which arrays of elements and of waveguides share."""

from slotwright.studies.reading.schema import SIDELOBE, Quantity
from slotwright.studies.reading.study import Parameter

TAPER_LEVEL = Parameter(SIDELOBE, (-60, -15))
NBAR = Parameter(Quantity("number", 1, 100, integer=True), (2, 10))
END_CORRECTION = Parameter(Quantity("number", -10, 1e6))


def taper_parameters(taper: str) -> dict[str, Parameter]:
    """Of one that has a level."""
    nbar = {"nbar": NBAR} if "taylor" in taper else {}
    return {"taper_sll_db": TAPER_LEVEL, **nbar, "end_correction": END_CORRECTION}
