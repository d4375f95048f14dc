"""A plate's files: its slots as a table and a drawing, and the periodic cell's pairs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from slotwright.models.base import FloatArray, decibels, rows_of
from slotwright.models.rlsa.construction.holes import Hole
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.layouts.pairs import PairFamily
from slotwright.models.rlsa.slots import Slots
from slotwright.studies.files.dxf import Circle, dxf_text
from slotwright.studies.files.placement import Placement, Reading
from slotwright.studies.files.tables import csv_text, read_table
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres
from slotwright.studies.reading.units import unit_factor

MOST_SLOTS = 60_000
_SLOT_COLUMNS = {"x": "length", "y": "length", "angle": "angle", "length": "length", "width": "length"}


def read_slots(
    path: Path,
    diameter: float,
    wavelengths: Mapping[str, float],
    placement: Placement | None = None,
    corner_radius: float = 0.0,
) -> tuple[Slots, Reading]:
    """From a table or a DXF drawing of a plate about `diameter` across; a drawing needs the wavelength `lambda_g`.

    `corner_radius` is that with which the study's slots are drawn.
    """
    placement = placement or Placement()
    if path.suffix.lower() == ".dxf":
        from slotwright.studies.files.drawing.plate import read_plate

        rows, reading = read_plate(path, diameter, wavelengths["lambda_g"], MOST_SLOTS, placement, corner_radius)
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


def slot_outlines(plate: Plate) -> FloatArray:
    """The slots' corners (slots, 4, 2); or where those are round, their ends (slots, 4, 2, 2)."""
    return plate.slots.arcs(plate.corner_radius) if plate.corner_radius else plate.slots.corners()


def hole_circles(holes: Sequence[Hole]) -> list[Circle]:
    return [(millimetres(hole.x), millimetres(hole.y), millimetres(hole.diameter)) for hole in holes]


def slot_files(package: Package, stem: str = "slots") -> dict[str, str]:
    """The outline is that of the part which has the slots; or the rim, where the study has no process and no holes."""
    drawn = package.plate
    radius = package.diameter / 2e3 if package.process or drawn.holes else drawn.radius
    drawing = dxf_text({"SLOTS": slot_outlines(drawn)}, radius, hole_circles(package.holes))
    return {f"{stem}.csv": slots_csv(drawn.slots), f"{stem}.dxf": drawing}


def cell_csv(family: PairFamily) -> str:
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
