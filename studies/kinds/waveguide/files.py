"""A waveguide array's files: its apertures as a table and a drawing, its scattering matrix and its far field."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from slotwright.models.base import ComplexArray, Deviation
from slotwright.models.pattern.charts import lifted
from slotwright.models.waveguide.apertures import Opening
from slotwright.models.waveguide.model import WaveguideModel
from slotwright.models.waveguide.radiation import field, lobe_width, scan_gains
from slotwright.studies.errors import InputError
from slotwright.studies.files.dxf import dxf_text
from slotwright.studies.files.patterns import FarField
from slotwright.studies.files.placement import Reading
from slotwright.studies.files.tables import csv_text, read_table
from slotwright.studies.files.touchstone import touchstone_text

MOST_APERTURES = 2_000


def read_apertures(
    path: Path, wavelengths: Mapping[str, float], unit: float | None = None
) -> tuple[tuple[Opening, ...], Reading]:
    columns = dict.fromkeys(("x", "y", "width", "height", "depth"), "length") | {
        "role": "text",
        "permittivity": "number",
    }
    openings = []
    table = read_table(path, columns, ["x", "y", "width", "height"], MOST_APERTURES, wavelengths, unit)
    for number, row in enumerate(table.rows, 1):
        if row.get("depth") and not {"role", "permittivity"} & set(row):
            raise InputError(f"{path}: aperture {number} has a depth and no role; say whether it is driven or short")
        role = row.pop("role", "driven")
        if role not in ("driven", "short"):
            raise InputError(f"{path}: aperture {number} has the role {role[:20]!r}; it must be driven or short")
        if role == "short" and "depth" not in row:
            raise InputError(f"{path}: aperture {number} is a short, and needs a depth")
        openings.append(Opening(driven=role == "driven", **row))
    return tuple(openings), table.reading(path, "apertures")


def aperture_files(openings: Sequence[Opening]) -> dict[str, str]:
    """The table, with a `permittivity` column only where a guide is filled, and the drawing."""
    filled = any(opening.permittivity != 1 for opening in openings)
    rows = [
        {f"{name}_mm": round(getattr(opening, name) * 1e3, 9) for name in ("x", "y", "width", "height")}
        | {"role": "driven" if opening.driven else "short", "depth_mm": round(opening.depth * 1e3, 9)}
        | ({"permittivity": opening.permittivity} if filled else {})
        for opening in openings
    ]
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    layers = {
        layer: [square * [o.width, o.height] + [o.x, o.y] for o in openings if o.driven == driven]
        for layer, driven in (("DRIVEN", True), ("STUBS", False))
    }
    return {"apertures.csv": csv_text(rows), "apertures.dxf": dxf_text(layers)}


def touchstone_file(scattering: Mapping[float, ComplexArray]) -> dict[str, str]:
    remark = "Waves are normalised to each guide's own mode; 50 ohms is nominal."
    return {f"array.s{len(next(iter(scattering.values())))}p": touchstone_text(scattering, 50, remark)}


def weakest_field(array: WaveguideModel, design: Mapping[str, float], frequencies: Sequence[float]) -> FarField:
    """At the scan angle and the frequency of the least gain, which is the gain that is reported."""
    networks = {frequency: array.at(Deviation(frequency)).network(design) for frequency in frequencies}
    frequency = min(networks, key=lambda each: scan_gains(networks[each], array.scan)[2].min())
    network, (angles, drives, gains) = networks[frequency], scan_gains(networks[frequency], array.scan)
    angle, drive = angles[[gains.argmin()]], drives[gains.argmin()]
    return FarField(
        frequency,
        lambda directions: field(network, drive, directions[:, :2], 0.0),
        lobe_width(network.coupling),
        lifted(array.scan.directions(angle))[0],
        np.array([np.cos(array.scan.polarization), np.sin(array.scan.polarization)], complex),
        accepted=1 - network.returned_power(drive),
        remark=f"the pattern is that of the least gain: to {np.degrees(angle[0]):.4g}°, at {frequency / 1e9:g} GHz",
    )
