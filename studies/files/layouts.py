"""Layout files: slots, waveguide apertures and element positions."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from slotwright.models.arrays.model import Drives
from slotwright.models.base import ComplexArray, FloatArray, decibels, rows_of
from slotwright.models.rlsa.slots import Slots
from slotwright.models.waveguide.apertures import Opening
from slotwright.studies.errors import InputError
from slotwright.studies.files.dxf import dxf_text
from slotwright.studies.files.reading import Placement, Reading
from slotwright.studies.files.tables import csv_text, read_table
from slotwright.studies.units import unit_factor

if TYPE_CHECKING:
    from slotwright.models.rlsa.pairs import PairFamily

MOST_SLOTS = 60_000
MOST_APERTURES = 2_000
MOST_ELEMENTS = 10_000
_POSITION_COLUMNS = dict.fromkeys("xyz", "length") | dict.fromkeys(("nx", "ny", "nz"), "number")
_SLOT_COLUMNS = {"x": "length", "y": "length", "angle": "angle", "length": "length", "width": "length"}


def read_slots(
    path: Path, diameter: float, wavelengths: Mapping[str, float], placement: Placement | None = None
) -> tuple[Slots, Reading]:
    """From a table or a DXF drawing of a plate about `diameter` across; a drawing needs the wavelength `lambda_g`."""
    placement = placement or Placement()
    if path.suffix.lower() == ".dxf":
        from slotwright.studies.files.drawing.plate import read_plate

        rows, reading = read_plate(path, diameter, wavelengths["lambda_g"], MOST_SLOTS, placement)
        return Slots(rows), reading
    table = read_table(path, _SLOT_COLUMNS, list(_SLOT_COLUMNS), MOST_SLOTS, wavelengths, placement.unit)
    rows = np.array([[row[name] for name in _SLOT_COLUMNS] for row in table.rows])
    if (feed := placement.feed(unit_factor(table.units["x"], "length", wavelengths) or 1e-3)) is not None:
        rows[:, :2] -= feed
    return Slots(rows), table.reading(path, "slots")


def slots_csv(slots: Slots) -> str:
    rows = slots.table * [1e3, 1e3, 180 / np.pi, 1e3, 1e3]
    return "x_mm,y_mm,angle_deg,length_mm,width_mm\n" + "".join(
        ",".join(f"{value:.4f}" for value in row) + "\n" for row in rows
    )


def slot_files(slots: Slots, radius: float, stem: str = "slots") -> dict[str, str]:
    return {f"{stem}.csv": slots_csv(slots), f"{stem}.dxf": dxf_text({"SLOTS": slots.corners()}, radius)}


def cell_csv(family: "PairFamily") -> str:
    """The periodic cell's matched pairs."""
    columns = {
        "inner_length_mm": family.lengths[:, 0] * 1e3,
        "outer_length_mm": family.lengths[:, 1] * 1e3,
        "inner_tilt_deg": np.degrees(family.tilts[:, 0]),
        "outer_tilt_deg": np.degrees(family.tilts[:, 1]),
        "separation_mm": family.separation * 1e3,
        "period_mm": family.period * 1e3,
        "coupling_per_m": family.coupling,
        "phase_deg": np.degrees(family.phase),
        "reflection_db": decibels(family.reflection**2),
        "axial_ratio_db": family.axial_ratio_db,
    }
    return csv_text(rows_of(columns))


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


def touchstone_file(frequencies: Sequence[float], scattering: Sequence[ComplexArray]) -> dict[str, str]:
    import skrf

    network = skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=np.array(scattering), name="array"
    )
    network.comments = " Simulated by Slotwright. Waves are normalised to each guide's own mode; 50 ohms is nominal."
    return {f"array.s{network.nports}p": network.write_touchstone(return_string=True, skrf_comment=False, form="ri")}


def read_drives(path: Path, wavelengths: Mapping[str, float], unit: float | None = None) -> tuple[Drives, Reading]:
    """The `amplitude` and `phase` columns of a table of elements, where it has them; an amplitude may be in dB."""
    columns = _POSITION_COLUMNS | {"amplitude": "amplitude", "phase": "angle", "coupling": "text"}
    table = read_table(path, columns, ["x"], MOST_ELEMENTS, wavelengths, unit)
    found: dict[str, FloatArray] = {}
    for name in table.units.keys() & {"amplitude", "phase"}:
        if missing := [number for number, row in enumerate(table.rows, 1) if name not in row]:
            raise InputError(f"{path}: element {missing[0]} has no {name}")
        found[name] = np.array([row[name] for row in table.rows])
    if table.units.get("amplitude") == "db":
        found["amplitude"] = 10 ** (found["amplitude"] / 20)
    return Drives(found.get("amplitude"), found.get("phase")), table.reading(path, "elements")


def read_positions(
    path: Path, wavelengths: Mapping[str, float], unit: float | None = None
) -> tuple[FloatArray, FloatArray | None, Reading]:
    """Elements' positions (n, 3), and their unit normals if the file has `nx`, `ny` or `nz`."""
    read = read_table(path, _POSITION_COLUMNS, ["x"], MOST_ELEMENTS, wavelengths, unit)
    table = np.array([[row.get(name, 0.0) for name in _POSITION_COLUMNS] for row in read.rows])
    reading = read.reading(path, "elements")
    first = np.unique(table[:, :3] + 0.0, axis=0, return_index=True)[1]
    if len(first) < len(table):
        raise InputError(
            f"{path}: element {np.setdiff1d(range(len(table)), first)[0] + 1} is at the same place as another"
        )
    sizes = np.linalg.norm(table[:, 3:], axis=1)
    if not sizes.any():
        return table[:, :3], None, reading
    if not sizes.all():
        raise InputError(f"{path}: element {sizes.argmin() + 1} has no normal, though others have")
    return table[:, :3], table[:, 3:] / sizes[:, None], reading
