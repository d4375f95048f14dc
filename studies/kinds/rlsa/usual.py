"""Usual values of a plate's own keys, which a message offers in place of a wrong one."""

from typing import Any

from slotwright.studies.kinds.rlsa.connectors import PINS
from slotwright.studies.reading.usual import in_wavelengths

_ANTENNA = {
    "polarization": "rhcp", "polarization_angle": "0 deg", "layout": "spiral", "loss_tangent": 0.0005,
    "conductivity": "35 MS/m", "etch_bias": "0 mm", "process": "laser", "corner_radius": "0.1 mm", "roughness": "1 um",
    "rim_margin": "1 mm", "rim": "short", "body.base_thickness": "3 mm", "body.wall": "3 mm", "feed.style": "pin",
    "feed.permittivity": 2.08, "holes.diameter": "3.2 mm", "holes.count": 4, "holes.keep_out": "2 mm",
    "beam.theta": "10 deg", "beam.phi": "0 deg", "beam.transition": "10 deg",
}  # fmt: skip


def plate_values(frequency: float) -> dict[str, Any]:
    """By their dotted keys."""
    connector = next((each for each in PINS if frequency <= each.highest), PINS[-1])
    feed = {"pin_diameter": f"{connector.pin:g} mm", "bore_diameter": f"{connector.bore:g} mm"}
    antenna: dict[str, Any] = {**_ANTENNA, "feed": feed, **{f"feed.{key}": size for key, size in feed.items()}}
    lower = {"thickness": in_wavelengths(0.15, frequency), "material": "polypropylene", "permittivity": 2.26}
    antenna |= {f"lower_guide.layers.{key}": value for key, value in lower.items()}
    antenna["lower_guide.layers"] = [{key: lower[key] for key in ("thickness", "material")}]
    antenna["lower_guide.divider_thickness"] = in_wavelengths(0.02, frequency)
    ranges = {"ring_width": (0.02, 0.3), "diameter": (8, 16), "slot_width": (0.03, 0.06), "guide_height": (0.1, 0.2)}
    variables = {key: [in_wavelengths(end, frequency) for end in ends] for key, ends in ranges.items()}
    variables["pair_pitch"] = ["0.5 lambda_g", "0.7 lambda_g"]
    tables: dict[str, dict[str, Any]] = {"antenna": antenna, "variables": variables}
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}
