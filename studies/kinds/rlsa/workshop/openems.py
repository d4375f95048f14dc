"""The openEMS script: `openems_model.py`, with one antenna's figures in it."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from slotwright.models.rlsa.construction.via import Via
from slotwright.models.rlsa.model import PlateModel
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres, slabs

log = logging.getLogger("slotwright")
_PLACE = "ANTENNA: dict[str, Any] = {}\n"
_CELLS_ACROSS = 2  # a slot
_LARGE = 40e6  # cells


def _figures(name: str, model: PlateModel) -> dict[str, Any]:
    plate, stack, probe, body = model.plate, model.plate.stack, model.plate.probe, model.plate.rim.body
    assert probe and body
    lower, floor = plate.lower, plate.floor
    gap = (probe.coax.bore_diameter - probe.coax.pin_diameter) / 2
    ring = lower.ring_width if lower else np.inf
    lengths = {
        "cell": min(
            float(np.median(plate.slots.widths)) / _CELLS_ACROSS, gap / 2.5, stack.wavelength / 40, ring / _CELLS_ACROSS
        ),
        "diameter": 2 * plate.radius,
        "wall": plate.rim.wall,
        "base_thickness": body.base_thickness,
        "pin_diameter": probe.coax.pin_diameter,
        "bore_diameter": probe.coax.bore_diameter,
        "corner_radius": plate.corner_radius,
        "probe_height": probe.height,
        "head_diameter": 2 * probe.head_radius,
        "head_height": probe.head_height * probe.has_head,
        "land_diameter": 2 * probe.land.radius if isinstance(probe, Via) else 0.0,
    }
    return {
        "name": name,
        "frequency_hz": stack.frequency,
        **{key: millimetres(value) for key, value in lengths.items()},
        "plate": (millimetres(floor + stack.height), millimetres(floor + stack.height + stack.plate_thickness)),
        "lower_guide": lower
        and {
            "divider": (millimetres(lower.height), millimetres(floor)),
            "ring_radii": tuple(map(millimetres, lower.edges)),
            "radius": millimetres(lower.diameter / 2),
        },
        "shorted": plate.rim.is_shorted,
        "line_permittivity": probe.coax.permittivity,
        "line_ohms": round(probe.coax.impedance, 2),
        "aim_phi_deg": float(np.degrees(model.beam.phi)),
        "co_polar": tuple((weight.real, weight.imag) for weight in model.beam.polarization().tolist()),
        "layers": [
            {
                "bottom": millimetres(slab.bottom),
                "top": millimetres(slab.top),
                "permittivity": slab.layer.permittivity,
                "loss_tangent": slab.layer.loss_tangent,
            }
            for slab in slabs(stack, lower)
        ],
        "slots": (plate.slots.table * [1e3, 1e3, 180 / np.pi, 1e3, 1e3]).round(4).tolist(),
    }


def openems_script(name: str, model: PlateModel) -> str:
    """The study's `name` stands in it only as a string literal."""
    figures, lines = _figures(name, model), []
    for key, value in figures.items():
        remark = "  # x, y, angle in degrees, length, width" * (key == "slots")
        rows = "".join(f"        {row!a},\n" for row in value) if isinstance(value, list) else ""
        lines.append(f'    "{key}": [{remark}\n{rows}    ],\n' if rows else f'    "{key}": {value!a},\n')
    if (cells := 55 * (figures["diameter"] / figures["cell"]) ** 2) > _LARGE:
        log.warning("the openEMS model has about %.0f million cells, and will take hours", cells / 1e6)
    script, helper = (
        Path(__file__).with_name(f"{stem}.py").read_text("utf-8") for stem in ("openems_model", "staircase")
    )
    script = re.sub(r"(?m)^from slotwright.*\n", lambda _: helper + "\n", script)
    return script.replace(_PLACE, _PLACE.replace("{}", "{\n" + "".join(lines) + "}"))
