"""Usual values of the keys that every kind shares, which a message offers in place of a wrong one."""

from typing import Any

from slotwright.models.base import LIGHT_SPEED

_BAND = 0.005  # of the frequency, on each side
_SEARCH: dict[str, Any] = {
    "engine": "optuna",
    "algorithm": "tpe",
    "trials": 200,
    "population": 8,
    "seed": 1,
    "polish": True,
}
_SEARCH |= {"time_limit": "30 min", "steps": 80, "levels": [-20, -25, -30], "points": 7}
_ERRORS = {
    "etch_bias": "0.05 mm", "permittivity": 0.02, "plate_thickness": "6%", "layer_thickness": "5%",
    "cover_thickness": "5%", "cover_permittivity": 0.02, "probe_height": "0.05 mm", "head_diameter": "0.05 mm",
    "registration": "0.1 mm", "depth_bias": "0.05 mm", "length": "0.02 mm", "position": "0.02 mm", "depth": "0.02 mm",
    "ring_width": "0.05 mm", "lower_diameter": "0.1 mm", "divider_thickness": "5%",
    "amplitude": 0.02, "phase": "2 deg", "samples": 50, "robust": True,
}  # fmt: skip
_MOST = {
    "peak_sll_db": -20, "first_sll_db": -20, "beyond_edge_db": -20, "reflection_db": -15, "axial_ratio_db": 3,
    "max_active_reflection_db": -10, "hpbw_deg": 10, "termination_loss": 0.1, "material_loss": 0.1, "ripple_db": 4,
    "gain_ripple_db": 1, "pointing_error_deg": 0.1, "diameter_mm": 500, "scan_ripple_db": 1,
}  # fmt: skip
_LEAST = {
    "efficiency": 0.6, "gain_dbi": 25, "min_scan_gain_dbi": 18, "xpd_db": 25, "xpd_beam_db": 20, "min_wall_mm": 0.5,
    "rim_margin_mm": 1, "front_to_back_db": 30, "bandwidth_mhz": 200, "mask_margin_db": 0, "grating_margin_db": 15,
    "yield": 0.9,
}  # fmt: skip
_VARIABLES = {"taylor_sll_db": [-60, -20], "taper_sll_db": [-45, -20], "nbar": [3, 8], "end_correction": [-0.3, 0.6]}


def in_wavelengths(count: float, frequency: float) -> str:
    """A length, to two digits."""
    return f"{float(f'{count * LIGHT_SPEED / frequency * 1e3:.2g}'):g} mm"


def shared_values(frequency: float) -> dict[str, Any]:
    """By their dotted keys."""
    band = [f"{frequency * (1 + side * _BAND) / 1e9:.5g} GHz" for side in (-1, 1)]
    tables: dict[str, dict[str, Any]] = {
        "antenna": {"frequency": f"{frequency / 1e9:g} GHz", "band": band},
        "variables": _VARIABLES,
        "objectives": dict.fromkeys(_MOST, "min") | {name: "max" for name in _LEAST if name != "yield"},
        "constraints": {name: {"max": x} for name, x in _MOST.items()}
        | {name: {"min": x} for name, x in _LEAST.items()},
        "search": _SEARCH,
        "tolerances": {"band": band, **_ERRORS},
    }
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}
