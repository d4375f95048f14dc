"""The unit of a drawing: the one that it states, unless that is absurd and one other fits the antenna."""

from collections.abc import Sequence

import numpy as np

from slotwright.models.base import FloatArray

_SURVEY_FOOT = 1200 / 3937
UNITS = {
    1: ("inches", 0.0254), 2: ("feet", 0.3048), 3: ("miles", 1609.344), 4: ("mm", 1e-3), 5: ("cm", 1e-2),
    6: ("metres", 1.0), 7: ("km", 1e3), 8: ("microinches", 2.54e-8), 9: ("mils", 2.54e-5), 10: ("yards", 0.9144),
    11: ("ångströms", 1e-10), 12: ("nm", 1e-9), 13: ("µm", 1e-6), 14: ("decimetres", 0.1), 15: ("decametres", 10.0),
    16: ("hectometres", 100.0), 17: ("gigametres", 1e9), 18: ("astronomical units", 149_597_870_700.0),
    19: ("light years", 9_460_730_472_580_800.0), 20: ("parsecs", 3.085_677_581_491_367e16),
    21: ("US survey feet", _SURVEY_FOOT), 22: ("US survey inches", _SURVEY_FOOT / 12),
    23: ("US survey yards", 3 * _SURVEY_FOOT), 24: ("US survey miles", 5280 * _SURVEY_FOOT),
}  # fmt: skip
"""By `$INSUNITS`: each unit's name, and its size in metres."""
_MILLIMETRES, _USUAL = 4, (4, 1, 5, 6, 9, 13, 2)


def choose_unit(
    code: int, oblongs: FloatArray, rims: Sequence[float], diameter: float, wavelength: float
) -> tuple[float, str | None]:
    """Metres a unit, and a note if that is not what `code` states. Raises ValueError where no one unit fits.

    `oblongs` are rows of `Slots.table` and `rims` the diameters of circles about them, in the drawing's unit. The
    antenna's `diameter` and guide `wavelength` are in metres.
    """
    length = float(np.median(oblongs[:, 3]))
    centres = oblongs[np.abs(np.log(oblongs[:, 3] / length)) < 1.1, :2] if len(oblongs) > 2 else oblongs[:, :2]
    size = 2 * float(np.quantile(np.hypot(*(centres - np.median(centres, axis=0)).T), 0.9)) + length

    def has_rim(unit: int, within: float) -> bool:
        return any(abs(np.log(rim * UNITS[unit][1] / diameter)) < within for rim in rims)

    def fits(unit: int) -> bool:
        return has_rim(unit, 0.1) or 0.5 < size * UNITS[unit][1] / diameter < 1.2

    def possible(unit: int) -> bool:
        return wavelength / 12 < length * UNITS[unit][1] < wavelength and size * UNITS[unit][1] < 5 * diameter

    fitting = [unit for unit in _USUAL if fits(unit) and possible(unit)]
    if code in UNITS:
        doubtful = length * UNITS[code][1] < wavelength / 5 or any(has_rim(unit, 0.02) for unit in fitting)
        if fits(code) or (possible(code) and not (fitting and doubtful)):
            return UNITS[code][1], None
        cause = (
            f"states its unit as {UNITS[code][0]}, in which its slots are {length * UNITS[code][1] * 1e3:.4g} mm long"
        )
    else:
        cause = "states no units" if code == 0 else f"states an unknown unit ($INSUNITS {code})"
        if not fitting and possible(_MILLIMETRES):
            return 1e-3, f"{cause}; assumed mm, in which its slots have a likely length"
    if len(fitting) != 1:
        names = " and ".join(UNITS[unit][0] for unit in fitting)
        found = f"both {names} fit" if fitting else "no usual unit fits"
        raise ValueError(f"{cause}, and {found} antenna.diameter; give the unit with --units")
    name, metres = UNITS[fitting[0]]
    return metres, f"{cause}; assumed {name}, in which its size fits antenna.diameter"
