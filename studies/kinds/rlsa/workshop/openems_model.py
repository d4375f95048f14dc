"""An FDTD model of one radial line slot antenna for openEMS, written by Slotwright.

Run it with a Python that has openEMS, such as Debian's with python3-openems. It prints the realised gain and the
reflection, and writes summary.json, pattern.csv and antenna.s1p, with model.xml for AppCSXCAD.

All metal is perfect, and staircased. Each slot is resized for the mesh so that it resonates as the true one does;
--as-drawn leaves that out. Repeat with a smaller --cell to see how far the figures have settled.
Lengths are in millimetres, with z = 0 on the base. Time dependence is exp(+jwt).
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.ports import UI_data

from slotwright.studies.kinds.rlsa.workshop.staircase import Sheet, meshed_size

ANTENNA: dict[str, Any] = {}

LIGHT_SPEED, FREE_SPACE_OHMS = 299_792_458.0, 376.7303
FREQUENCY = ANTENNA["frequency_hz"]
WAVELENGTH = 1e3 * LIGHT_SPEED / FREQUENCY
PIN, BORE = ANTENNA["pin_diameter"] / 2, ANTENNA["bore_diameter"] / 2
RIM, OUTSIDE = ANTENNA["diameter"] / 2, ANTENNA["diameter"] / 2 + ANTENNA["wall"]
LAYERS = ANTENNA["layers"]
UNDERSIDE, FACE = ANTENNA["plate"]
LOWER = ANTENNA["lower_guide"]
DIVIDER = LOWER["divider"] if LOWER else (0.0, 0.0)
RECESS = 0.35
"""A staircase's nodes lie within the metal, so its currents along z flow about this share of a cell further in. Its
charges do not, so the coaxial line and the probe, which depend on both, are given half of it."""
TRANSITS = 10
"""Of the guided wave across all guides. A shorted guide rings for far longer, in modes that hardly radiate."""
LINE_STEP = round((BORE - PIN) / 3, 3)
"""The coaxial line is ten such steps long, with its source at the bottom and its voltages read in the middle."""
BASE = LINE_STEP * round(ANTENNA["base_thickness"] / LINE_STEP)  # a thin cell would shorten the time step


def spaced(fixed: list[float], cell: float) -> list[float]:
    """Lines at most `cell` apart, through each of the `fixed` ones that is not crowded by one before it."""
    kept: list[float] = []
    for place in fixed:
        if all(abs(place - other) > cell / 4 for other in kept):
            kept.append(place)
    kept.sort()
    lines = kept[:1]
    for low, high in zip(kept, kept[1:], strict=False):  # noqa: RUF007
        lines += np.linspace(low, high, int(np.ceil((high - low) / cell - 1e-6)) + 1)[1:].tolist()
    return lines


def growing(start: float, cell: float, sign: int) -> list[float]:
    """Lines through a third of a wavelength of air, and then through the eight cells of the absorber."""
    coarse, lines = max(WAVELENGTH / 16, cell), [start]
    while abs(lines[-1] - start) < WAVELENGTH / 3 + 8 * coarse:
        cell = min(1.35 * cell, coarse)
        lines.append(lines[-1] + sign * cell)
    return lines[1:]


def mesh(grid: Any, cell: float) -> None:
    grid.SetDeltaUnit(1e-3)
    neck = ANTENNA["probe_height"] - ANTENNA["head_height"]
    half = (cell * np.arange(int(OUTSIDE / cell) + 3)).tolist()
    half += growing(half[-1], cell, 1)
    for axis in "xy":
        grid.SetLines(axis, np.round([-place for place in half[:0:-1]] + half, 6))
    faces = [UNDERSIDE, FACE, *DIVIDER, ANTENNA["probe_height"], neck, *(layer["top"] for layer in LAYERS), -BASE]
    heights = spaced([-step * LINE_STEP for step in range(12)] + faces + [FACE + 2 * cell], cell)
    grid.SetLines("z", np.round(growing(heights[0], cell, -1)[::-1] + heights + growing(heights[-1], cell, 1), 6))
    cells = np.prod([len(grid.GetLines(axis)) for axis in "xyz"], dtype=float)
    print(f"{cells / 1e6:.1f} million cells, which take about {cells * 1.2e-7:.1f} GB", flush=True)


def disc(part: Any, radius: float, bottom: float, top: float, priority: int) -> None:
    """A part of higher priority displaces it."""
    part.AddCylinder([0, 0, bottom - 1e-5], [0, 0, top + 1e-5], radius, priority=priority)


def outline_of(length: float, width: float, radius: float) -> Any:
    """About a slot's centre, as complex numbers, with corners of this `radius`."""
    core = np.array([-1, 1, 1, -1]) * (length / 2 - radius) + 1j * np.array([-1, -1, 1, 1]) * (width / 2 - radius)
    quarters = np.arange(2, 6)[:, None] + (np.linspace(0, 1, 7) if radius else 0)
    return (core[:, None] + radius * np.exp(0.5j * np.pi * quarters)).ravel()


def cut_slots(air: Any, face: float, cell: float, as_drawn: bool) -> None:
    beside = [layer["permittivity"] for layer in LAYERS if layer["top"] == UNDERSIDE or layer["bottom"] == FACE]
    sheet, misses = Sheet(face - UNDERSIDE, sum([*beside, 1][:2])), []
    period = 8 * max(slot[3] for slot in ANTENNA["slots"])
    for slot in ANTENNA["slots"]:
        length, width, miss = slot[3], slot[4], 0.0
        radius = min(ANTENNA["corner_radius"], width / 2)
        if not as_drawn:  # the mesh cannot follow a round corner, so it is given the rectangle of the same area
            rectangle = [*slot[:3], length - (4 - np.pi) * radius**2 / width, width]
            length, width, miss = meshed_size(rectangle, cell, sheet, period)
        outline = outline_of(length, width, radius if as_drawn else 0.0)
        corners = slot[0] + 1j * slot[1] + outline * np.exp(1j * np.radians(slot[2]))
        air.AddLinPoly([corners.real, corners.imag], "z", UNDERSIDE - 1e-5, face - UNDERSIDE + 2e-5, priority=3)
        misses.append(miss)
    if not as_drawn:
        print(f"The meshed slots resonate within {np.sqrt(np.mean(np.square(misses))):.1%} rms of the true", flush=True)


def shell(part: Any, inner: float, outer: float, bottom: float, top: float, priority: int) -> None:
    part.AddCylindricalShell(
        [0, 0, bottom - 1e-5], [0, 0, top + 1e-5], (inner + outer) / 2, outer - inner, priority=priority
    )


def lower_guide(metal: Any, cell: float) -> None:
    """The divider with its ring, and the short."""
    recess, (inner, outer) = RECESS * cell, LOWER["ring_radii"]
    top = DIVIDER[1] if cell / 4 < DIVIDER[1] - DIVIDER[0] else DIVIDER[0]  # a foil is a sheet
    outside = max(OUTSIDE + recess, LOWER["radius"] - recess + 1.5 * cell)
    disc(metal, inner + recess / 2, DIVIDER[0], top, 2)
    shell(metal, outer - recess / 2, outside, DIVIDER[0], top, 2)
    shell(metal, LOWER["radius"] - recess, outside, 0, DIVIDER[0], 2)


def build(structure: Any, cell: float, as_drawn: bool) -> None:
    metal, recess = structure.AddMetal("metal"), RECESS * cell
    for number, layer in enumerate(LAYERS, 1):
        loss = 2 * np.pi * FREQUENCY * layer["permittivity"] * layer["loss_tangent"] / (LIGHT_SPEED * FREE_SPACE_OHMS)
        material = structure.AddMaterial(f"layer{number}", epsilon=layer["permittivity"], kappa=loss)
        within = RIM + cell * ANTENNA["shorted"]  # up to the staircase of the wall
        within = LOWER["radius"] + cell if layer["top"] <= DIVIDER[0] else within
        disc(material, within if layer["top"] <= UNDERSIDE else OUTSIDE, layer["bottom"], layer["top"], 1)
    face = FACE if cell / 4 < FACE - UNDERSIDE else UNDERSIDE  # a foil is a sheet
    disc(metal, OUTSIDE + recess, -BASE, 0, 2)
    disc(metal, OUTSIDE + recess, UNDERSIDE, face, 2)
    if ANTENNA["shorted"]:
        wall = max(ANTENNA["wall"] + 2 * recess, 1.5 * cell)  # a thinner staircase would leak
        shell(metal, RIM - recess, RIM - recess + wall, DIVIDER[0], face, 2)
    if LOWER:
        lower_guide(metal, cell)
    cut_slots(structure.AddMaterial("air", epsilon=1), face, cell, as_drawn)
    end, tip = -10 * LINE_STEP, ANTENNA["probe_height"]
    line = structure.AddMaterial("line", epsilon=ANTENNA["line_permittivity"])
    disc(line, BORE + 2 * cell, end, 0, 1)
    disc(metal, BORE + 2 * cell, end - LINE_STEP, 0, 2)
    disc(line, BORE - recess / 2, end + 1e-4, 0, 3)
    disc(metal, PIN + recess / 2, end + LINE_STEP, tip, 4)
    if ANTENNA["head_height"]:
        neck = tip - ANTENNA["head_height"] if cell / 4 < ANTENNA["head_height"] else tip  # a pad is a sheet
        disc(metal, ANTENNA["head_diameter"] / 2 + recess / 2, neck, tip, 4)
    if ANTENNA["land_diameter"]:
        disc(metal, ANTENNA["land_diameter"] / 2 + recess / 2, 0, 0, 4)


def port(structure: Any, cell: float) -> None:
    """A resistive source in the pin's gap; three voltages and the two currents between them."""
    half = cell * max(int((PIN + RECESS / 2 * cell) / cell / 2**0.5), 0.01)
    gap = [-half, -half, -10 * LINE_STEP], [half, half, -9 * LINE_STEP]
    structure.AddLumpedElement("resistor", ny=2, caps=True, R=ANTENNA["line_ohms"]).AddBox(*gap, priority=5)
    structure.AddExcitation("source", exc_type=0, exc_val=[0, 0, -1]).AddBox(*gap, priority=5)
    heights = structure.GetGrid().GetLines("z")
    middle, loop = int(np.argmin(abs(heights + 4 * LINE_STEP))), cell * (int(PIN / cell + RECESS / 2) + 0.5)
    for number in range(3):
        z = heights[middle - 1 + number]
        structure.AddProbe(f"voltage{number}", p_type=0).AddBox([0, 0, z], [BORE + cell, 0, z])
    for number in range(2):
        z = heights[middle - 1 + number : middle + 1 + number].mean()
        structure.AddProbe(f"current{number}", p_type=1, norm_dir=2).AddBox([-loop, -loop, z], [loop, loop, z])


def waves(folder: Path, frequencies: Any) -> tuple[Any, Any]:
    """The incident power, and S11 at the floor. The line's impedance is that of its staircase, from the readings."""
    voltage, current = (
        UI_data([f"{name}{number}" for number in range(count)], str(folder), frequencies).ui_f_val
        for name, count in (("voltage", 3), ("current", 2))
    )
    volts, amperes = voltage[1], (current[0] + current[1]) / 2
    ohms = np.sqrt(volts * (voltage[2] - voltage[0]) / 2 / (amperes * (current[1] - current[0]))).real
    forward, backward = (volts + ohms * amperes) / 2, (volts - ohms * amperes) / 2
    phase = 2 * np.pi * frequencies / LIGHT_SPEED * ANTENNA["line_permittivity"] ** 0.5 * 4e-3 * LINE_STEP
    return abs(forward) ** 2 / (2 * ohms), backward / forward * np.exp(2j * phase)


def report(folder: Path, box: Any) -> None:
    frequencies = FREQUENCY * np.linspace(0.95, 1.05, 101)
    power, s11 = waves(folder, frequencies)
    rows = "".join(f"{f:.0f} {s.real:.6f} {s.imag:.6f}\n" for f, s in zip(frequencies, s11, strict=True))
    (folder / "antenna.s1p").write_text(f"! Simulated by openEMS\n# Hz S RI R {ANTENNA['line_ohms']}\n{rows}")

    step = 2.0 if OUTSIDE < 3 * WAVELENGTH else 0.5
    theta, phi = np.arange(0, 180 + step / 2, step), ANTENNA["aim_phi_deg"] % 15 + np.arange(0, 360, 15.0)
    far = box.CalcNF2FF(str(folder), FREQUENCY, theta, phi, center=[0, 0, FACE * 1e-3])
    cosine, sine = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    x, y = far.E_theta[0] * cosine - far.E_phi[0] * sine, far.E_theta[0] * sine + far.E_phi[0] * cosine  # Ludwig 3
    on_x, on_y = (complex(*weight) for weight in ANTENNA["co_polar"])
    fields = np.array([on_x * x + on_y * y, on_x.conjugate() * y - on_y.conjugate() * x])
    gains = 10 * np.log10(2 * np.pi * abs(fields) ** 2 / FREE_SPACE_OHMS / power[50] + 1e-20)
    table = np.column_stack([part.ravel() for part in (*np.meshgrid(theta, phi, indexing="ij"), *gains)])
    np.savetxt(folder / "pattern.csv", table, "%.3f", ",", header="theta_deg,phi_deg,co_dbi,cross_dbi", comments="")

    summary = {
        "name": ANTENNA["name"],
        "gain_dbi": float(gains[0].max()),
        "reflection_db": float(20 * np.log10(abs(s11[50]))),
        "radiated": float(far.Prad[0] / power[50]),
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=1))
    print(
        "Realised gain {gain_dbi:.2f} dBi; reflection {reflection_db:.1f} dB; radiated {radiated:.3f}".format(**summary)
    )
    print(f"The files are in {folder}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cell", type=float, default=ANTENNA["cell"], help="the mesh across the plate, in mm")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_suffix(""), help="the folder for the results")
    parser.add_argument("--as-drawn", action="store_true", help="do not resize the slots for the mesh")
    parser.add_argument("--transits", type=float, default=TRANSITS, help="the longest run, in crossings of the antenna")
    parser.add_argument("--model-only", action="store_true", help="write model.xml, and do not solve")
    options = parser.parse_args()
    folder = options.out.resolve()
    folder.mkdir(parents=True, exist_ok=True)

    across = 2e-3 * (RIM + (LOWER["radius"] if LOWER else 0.0))
    transit = across * max(layer["permittivity"] for layer in LAYERS) ** 0.5 / LIGHT_SPEED
    solver, structure = openEMS(EndCriteria=1e-4), ContinuousStructure()
    solver.SetMaxTime(9 / FREQUENCY + options.transits * transit)
    solver.SetCSX(structure)
    solver.SetGaussExcite(FREQUENCY, FREQUENCY / 5)
    solver.SetBoundaryCond(["PML_8"] * 6)
    mesh(structure.GetGrid(), options.cell)
    build(structure, options.cell, options.as_drawn)
    port(structure, options.cell)
    box = solver.CreateNF2FFBox(frequency=[FREQUENCY], opt_resolution=[WAVELENGTH / 16] * 3)
    structure.Write2XML(str(folder / "model.xml"))
    if not options.model_only:
        solver.Run(str(folder))
        report(folder, box)


if __name__ == "__main__":
    main()
