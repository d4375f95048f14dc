"""An array's table of elements, and its far field."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from slotwright.models.arrays.model import ArrayModel, Drives, Excitation
from slotwright.models.base import ComplexArray, FloatArray, rows_of
from slotwright.studies.errors import InputError
from slotwright.studies.files.patterns import FarField
from slotwright.studies.files.placement import Reading
from slotwright.studies.files.tables import csv_text, read_table

MOST_ELEMENTS = 10_000
_POSITION_COLUMNS = dict.fromkeys("xyz", "length") | dict.fromkeys(("nx", "ny", "nz"), "number")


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


def elements_csv(driven: Excitation) -> str:
    """Each element's place, its normal if it has its own, and the wave that reaches it."""
    columns = {f"{axis}_mm": values * 1e3 for axis, values in zip("xyz", driven.elements.positions.T, strict=True)}
    if driven.elements.normals is not None:
        columns |= {f"n{axis}": values for axis, values in zip("xyz", driven.elements.normals.T, strict=True)}
    columns |= {"amplitude": np.abs(driven.feed.waves), "phase_deg": np.degrees(np.angle(driven.feed.waves))}
    if driven.feed.couplings is not None:
        columns["coupling"] = driven.feed.couplings
    return csv_text(rows_of(columns))


def array_field(model: ArrayModel, design: Mapping[str, float]) -> FarField:
    """Dipoles have their own polarisation. The other elements have none, and are given that along y."""
    driven, (metrics, lobes) = model.excite(design), model.measured(design)
    elements, scale = driven.elements, np.sqrt(10 ** (metrics["gain_dbi"] / 10) / lobes.peak)

    def field(directions: FloatArray) -> ComplexArray:
        turned = np.full(len(directions), 1j)  # x + jy
        if model.element == "dipole":
            phi = np.arctan2(directions[:, 1], directions[:, 0])
            turned = np.exp(1j * (phi + np.arctan2(np.cos(phi), directions[:, 2] * np.sin(phi))))
        return scale * elements.field(driven.currents, model.k, directions) * np.array([turned.real, turned.imag])

    return FarField(
        model.deviation.frequency or model.frequency,
        field,
        model.lobe_width(elements),
        lobes.direction,
        np.array([0, 1 + 0j]),
        accepted=metrics["feed_efficiency"] / driven.feed.efficiency,
        finite=model.element != "cosine" or elements.normals is not None,
        remark="these elements have no polarisation; the file has a wave along y" * (model.element != "dipole"),
    )
