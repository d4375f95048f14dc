"""A waveguide array's files: its apertures as a table and a drawing, its scattering matrix and its far field."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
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
from slotwright.studies.kinds.analysis import Ports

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


def guide_ports(scattering: Mapping[float, ComplexArray]) -> Ports:
    return Ports(scattering, 50, "Waves are normalised to each guide's own mode; 50 ohms is nominal.")


def touchstone_file(scattering: Mapping[float, ComplexArray]) -> dict[str, str]:
    return {f"array.s{len(next(iter(scattering.values())))}p": touchstone_text(*guide_ports(scattering))}


def scanned_fields(array: WaveguideModel, design: Mapping[str, float]) -> list[tuple[float, FarField]]:
    """At each angle of the scan, with the gain towards that."""
    network = array.network(design)
    frequency = array.deviation.frequency or array.frequency
    co_polar = np.array([np.cos(array.scan.polarization), np.sin(array.scan.polarization)], complex)

    def components(drive: ComplexArray, directions: FloatArray) -> ComplexArray:
        return field(network, drive, directions[:, :2], 0.0)

    found = []
    for angle, drive, gain in zip(*scan_gains(network, array.scan), strict=True):
        far = FarField(
            frequency,
            partial(components, drive),
            lobe_width(network.coupling),
            lifted(array.scan.directions(np.array([angle])))[0],
            co_polar,
            accepted=1 - network.returned_power(drive),
            remark=f"the pattern is that of the least gain: to {np.degrees(angle):.4g}°, at {frequency / 1e9:g} GHz",
        )
        found.append((float(gain), far))
    return found
