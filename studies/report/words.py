"""The keys of metrics, variables and errors, in words and with their units."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

from slotwright.optimize.problem import Constraint

_WORDS = {
    "axial_ratio_db": "axial ratio",
    "bandwidth_mhz": "1 dB gain bandwidth",
    "beam_deg": "beam's angle from the axis",
    "beyond_edge_db": "level beyond the main lobe's edge",
    "bound_efficiency": "bound on efficiency",
    "coverage_gain_dbi": "least gain over the coverage",
    "cross_mask_margin_db": "margin under the cross-polar mask",
    "diameter_mm": "diameter",
    "directivity_dbi": "directivity",
    "element_count": "number of elements",
    "feed_efficiency": "feed efficiency",
    "first_sll_db": "first sidelobe",
    "front_to_back_db": "front-to-back ratio",
    "gain_dbi": "gain",
    "gain_ripple_db": "spread of the gain over the band",
    "grating_margin_db": "margin over grating lobes",
    "hpbw_deg": "half-power beamwidth",
    "hpbw_narrow_deg": "narrower beamwidth",
    "hpbw_wide_deg": "wider beamwidth",
    "load_loss": "share lost in the load, or spilt",
    "mask_margin_db": "margin under the mask",
    "material_loss": "share lost as heat",
    "max_active_reflection_db": "highest active reflection",
    "max_coupling": "strongest coupling",
    "min_scan_gain_dbi": "least gain over the scan",
    "min_wall_mm": "thinnest wall between slots",
    "peak_sll_db": "peak sidelobe",
    "pointing_error": "pointing error in half beamwidths",
    "pointing_error_deg": "pointing error",
    "pointing_loss_db": "pointing loss",
    "power_balance": "sum of all powers",
    "reflection_db": "reflection",
    "rim_margin_mm": "metal at the rim",
    "ripple_db": "ripple",
    "scan_ripple_db": "ripple over the scan",
    "slot_count": "number of slots",
    "surface_wave_loss": "share lost to surface waves",
    "taper_efficiency": "taper efficiency",
    "termination_loss": "share lost at the rim",
    "usual_loss_db": "gain lost to usual errors",
    "xpd_beam_db": "least discrimination within the beam",
    "xpd_db": "cross-polar discrimination",
    # Variables and errors
    "cover_permittivity": "cover permittivity",
    "cover_thickness": "cover thickness",
    "delay": "connector's delay",
    "depth_bias": "depth bias",
    "divider_thickness": "divider thickness",
    "end_correction": "end correction",
    "etch_bias": "etch bias",
    "head_diameter": "head diameter",
    "layer_thickness": "layer thickness",
    "lower_diameter": "lower guide's diameter",
    "model_error": "the model's own error",
    "nbar": "Taylor's n̄",
    "plate_thickness": "plate thickness",
    "probe_height": "probe height",
    "registration_x": "registration along x",
    "registration_y": "registration along y",
    "ring_diameter": "ring diameter",
    "ring_width": "ring width",
    "sll_target_db": "sidelobe level aimed at",
    "taper_sll_db": "taper's sidelobe level",
    "taylor_sll_db": "Taylor sidelobe level",
}
_UNITS = {"db": "dB", "dbi": "dBi", "deg": "°", "mm": "mm", "mhz": "MHz"}
_KEY = re.compile(r"(?<![\w./\\-])[a-z]+(?:_[a-z\d]+)+(?![\w/\\-]|\.\w)")  # not part of a dotted key, or of a path


class Named(str):
    """Words that stand for a `key`, which a page shows as their tooltip."""

    key: str

    def __new__(cls, words: str, key: str = "") -> Self:
        named = super().__new__(cls, words)
        named.key = key
        return named


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def unit_of(key: str) -> str:
    return _UNITS.get(re.sub(r"\.(min|max)$", "", key).rpartition("_")[2], "")


def words_for(key: str) -> str:
    """Any other key is its own words. A study's dotted key is taken part by part."""
    if "." in key:
        return ", ".join(map(words_for, key.split(".")))
    if key.startswith("target_"):
        return f"{words_for(key.removeprefix('target_'))} aimed at"
    return _WORDS.get(key) or (key.rpartition("_")[0] if unit_of(key) else key).replace("_", " ")


def name(key: str) -> Named:
    return Named(capital(words_for(key)), key)


def heading(key: str) -> Named:
    """With the unit."""
    return Named(name(key) + f" ({unit_of(key)})" * bool(unit_of(key)), key)


def number(key: str, value: float | None, small: bool = False) -> str:
    """To the digits that matter. One that may be `small`, as a margin is, never rounds to nothing."""
    if value is None:
        return ""
    if key not in _WORDS and not unit_of(key) and 0 < abs(value) < 0.01:  # a user's own figure may be of any size
        return f"{value:.3g}".replace("-", "−")
    places = 0 if key.endswith("_count") else 2 if unit_of(key) else 4
    if small and value:
        places = min(max(places, -math.floor(math.log10(abs(value)))), 6)
    return f"{round(value, places) + 0.0:.{places}f}".replace("-", "−")


def numbers(keys: Iterable[str], metrics: Mapping[str, float]) -> list[str]:
    return [number(key, metrics.get(key)) for key in keys]


def _with_unit(key: str, digits: str) -> str:
    return digits + "\xa0" * (unit_of(key) not in "°") + unit_of(key)


def amount(key: str, value: float | None) -> str:
    return "" if value is None else _with_unit(key, number(key, value))


def difference(key: str, value: float) -> str:
    """Between two values of a metric. That of two gains is in dB."""
    return _with_unit(key, number(key, value, small=True)).replace("dBi", "dB")


def asked(limit: Constraint) -> str:
    ends = [f"{sign}\xa0{end:g}" for sign, end in (("≥", limit.low), ("≤", limit.high)) if math.isfinite(end)]
    return " and ".join(_with_unit(limit.metric, end.replace("-", "−")) for end in ends)


def pieces(text: str) -> Iterator[str]:
    """A message of ours, with the keys that stand alone in it as `Named` words."""
    done = 0
    for found in _KEY.finditer(text):
        if found[0] in _WORDS or found[0].rstrip("_0123456789") in (*_WORDS, "permittivity"):
            words = words_for(found[0])
            yield from (text[done : found.start()], Named(words if found.start() else capital(words), found[0]))
            done = found.end()
    yield text[done:]


def spoken(text: str) -> Named:
    return Named("".join(pieces(text)), text)
