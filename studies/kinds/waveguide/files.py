"""A waveguide array's files: its apertures as a table and a drawing, its drives, its scattering and its far field."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.pattern.charts import lifted
from slotwright.models.waveguide.apertures import Opening
from slotwright.models.waveguide.model import WaveguideModel
from slotwright.models.waveguide.network import Network
from slotwright.models.waveguide.radiation import Scan, field, lobe_width, scan_gains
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
        "amplitude": "amplitude",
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
        if role == "short":
            row.pop("amplitude", None)
        elif "amplitude" in table.units and "amplitude" not in row:
            raise InputError(f"{path}: aperture {number} is driven, and has no amplitude")
        elif table.units.get("amplitude") == "db":
            row["amplitude"] = 10 ** (row["amplitude"] / 20)
        openings.append(Opening(driven=role == "driven", **row))
    return tuple(openings), table.reading(path, "apertures")


def aperture_files(openings: Sequence[Opening]) -> dict[str, str]:
    """The table and the drawing. The table has `permittivity` and `amplitude` only where some guide's is not 1."""
    filled = any(opening.permittivity != 1 for opening in openings)
    is_tapered = any(opening.amplitude != 1 for opening in openings)
    rows = [
        {f"{name}_mm": round(getattr(opening, name) * 1e3, 9) for name in ("x", "y", "width", "height")}
        | {"role": "driven" if opening.driven else "short", "depth_mm": round(opening.depth * 1e3, 9)}
        | ({"permittivity": opening.permittivity} if filled else {})
        | ({"amplitude": opening.amplitude if opening.driven else None} if is_tapered else {})
        for opening in openings
    ]
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    layers = {
        layer: [square * [o.width, o.height] + [o.x, o.y] for o in openings if o.driven == driven]
        for layer, driven in (("DRIVEN", True), ("STUBS", False))
    }
    return {"apertures.csv": csv_text(rows), "apertures.dxf": dxf_text(layers)}


def drives_csv(network: Network, scan: Scan) -> str:
    """The wave that is sent to each port of the Touchstone file, with its phase at each end of the scan."""
    coupling = network.coupling
    guides = coupling.owner[coupling.ports]
    low, high = scan.drives(network, np.array([scan.low, scan.high]))
    columns = {
        "port": np.arange(len(guides)) + 1,
        "aperture": guides + 1,
        "x_mm": coupling.centres[guides, 0].round(12) * 1e3,
        "y_mm": coupling.centres[guides, 1].round(12) * 1e3,
        "amplitude": np.abs(low) / np.abs(low).max(),
        "power_share": np.abs(low) ** 2,
        "low_scan_phase_deg": np.degrees(np.angle(low)).round(6),
        "high_scan_phase_deg": np.degrees(np.angle(high)).round(6),
    }
    return csv_text([{name: column[row].item() for name, column in columns.items()} for row in range(len(guides))])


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
