"""An FDTD model of one radial line slot antenna for openEMS, written by Slotwright.

Run it with a Python that has openEMS, such as Debian's with python3-openems. It prints the realised gain and the
reflection, and writes summary.json, pattern.csv and antenna.s1p, with model.xml for AppCSXCAD.

All metal is perfect. The slots are staircased, so repeat with a smaller --cell to see how far the figures have settled.
Lengths are in millimetres, with z = 0 on the guide's floor. Time dependence is exp(+jwt).
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS
from openEMS.ports import UI_data

ANTENNA: dict[str, Any] = {}

LIGHT_SPEED, FREE_SPACE_OHMS = 299_792_458.0, 376.7303
FREQUENCY = ANTENNA["frequency_hz"]
WAVELENGTH = 1e3 * LIGHT_SPEED / FREQUENCY
PIN, BORE = ANTENNA["pin_diameter"] / 2, ANTENNA["bore_diameter"] / 2
RIM, OUTSIDE = ANTENNA["diameter"] / 2, ANTENNA["diameter"] / 2 + ANTENNA["wall"]
LAYERS, BASE = ANTENNA["layers"], ANTENNA["base_thickness"]
UNDERSIDE, FACE = ANTENNA["plate"]
LINE_STEP = round((BORE - PIN) / 3, 3)
"""The coaxial line is ten such steps long, with its source at the bottom and its voltages read in the middle."""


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
    head, neck = ANTENNA["head_diameter"] / 2, ANTENNA["probe_height"] - ANTENNA["head_height"]
    half = spaced([0, PIN, head, BORE, RIM, OUTSIDE], cell)
    half += growing(half[-1], cell, 1)
    for axis in "xy":
        grid.SetLines(axis, np.round([-place for place in half[:0:-1]] + half, 6))
    faces = [UNDERSIDE, FACE, ANTENNA["probe_height"], neck, *(layer["top"] for layer in LAYERS), -BASE]
    heights = spaced([-step * LINE_STEP for step in range(12)] + faces, cell)
    grid.SetLines("z", np.round(growing(heights[0], cell, -1)[::-1] + heights + growing(heights[-1], cell, 1), 6))
    cells = np.prod([len(grid.GetLines(axis)) for axis in "xyz"], dtype=float)
    print(f"{cells / 1e6:.1f} million cells, which take about {cells * 1.2e-7:.1f} GB", flush=True)


def disc(part: Any, radius: float, bottom: float, top: float, priority: int) -> None:
    """A polygon, since a cylinder cannot be a sheet of no thickness. A part of higher priority displaces it."""
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    prism(part, (radius + 1e-3) * np.array([np.cos(angles), np.sin(angles)]), bottom, top, priority)


def prism(part: Any, corners: Any, bottom: float, top: float, priority: int) -> None:
    part.AddLinPoly(corners, "z", bottom - 1e-5, top - bottom + 2e-5, priority=priority)


def build(structure: Any, cell: float) -> None:
    metal, air = structure.AddMetal("metal"), structure.AddMaterial("air", epsilon=1)
    for number, layer in enumerate(LAYERS, 1):
        loss = 2 * np.pi * FREQUENCY * layer["permittivity"] * layer["loss_tangent"] / (LIGHT_SPEED * FREE_SPACE_OHMS)
        material = structure.AddMaterial(f"layer{number}", epsilon=layer["permittivity"], kappa=loss)
        disc(material, RIM if layer["top"] <= UNDERSIDE else OUTSIDE, layer["bottom"], layer["top"], 1)
    disc(metal, OUTSIDE, -BASE, 0, 2)
    face = FACE if cell / 4 < FACE - UNDERSIDE else UNDERSIDE  # a foil is a sheet
    disc(metal, OUTSIDE, UNDERSIDE, face, 2)
    if ANTENNA["shorted"]:
        wall = max(ANTENNA["wall"], 1.5 * cell)  # a thinner staircase would leak
        metal.AddCylindricalShell([0, 0, 0], [0, 0, face], RIM + wall / 2 - 1e-3, wall, priority=2)
    for x, y, angle, length, width in ANTENNA["slots"]:
        turned = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
        corners = x + 1j * y + (turned.real * length + 1j * turned.imag * width) * np.exp(1j * np.radians(angle))
        prism(air, np.array([corners.real, corners.imag]), UNDERSIDE, face, 3)
    end = -10 * LINE_STEP
    disc(metal, BORE + 2 * cell, end - LINE_STEP, 0, 2)
    disc(structure.AddMaterial("line", epsilon=ANTENNA["line_permittivity"]), BORE - 2e-3, end + 1e-4, 0, 3)
    disc(metal, PIN, end + LINE_STEP, ANTENNA["probe_height"], 4)
    if ANTENNA["head_height"]:
        tip = ANTENNA["probe_height"]
        disc(metal, ANTENNA["head_diameter"] / 2, tip - ANTENNA["head_height"], tip, 4)


def port(structure: Any) -> None:
    """A resistive source in the pin's gap; three voltages and the two currents between them."""
    gap = [-PIN, -PIN, -10 * LINE_STEP], [PIN, PIN, -9 * LINE_STEP]
    structure.AddLumpedElement("resistor", ny=2, caps=True, R=ANTENNA["line_ohms"]).AddBox(*gap, priority=5)
    structure.AddExcitation("source", exc_type=0, exc_val=[0, 0, -1]).AddBox(*gap, priority=5)
    heights = structure.GetGrid().GetLines("z")
    middle, loop = int(np.argmin(abs(heights + 4 * LINE_STEP))), (PIN + BORE) / 2.7
    for number in range(3):
        z = heights[middle - 1 + number]
        structure.AddProbe(f"voltage{number}", p_type=0).AddBox([0, 0, z], [BORE, 0, z])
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
    print("Realised gain {gain_dbi:.2f} dBi; reflection {reflection_db:.1f} dB".format(**summary))
    print(f"The files are in {folder}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cell", type=float, default=ANTENNA["cell"], help="the mesh across the plate, in mm")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_suffix(""), help="the folder for the results")
    parser.add_argument("--model-only", action="store_true", help="write model.xml, and do not solve")
    options = parser.parse_args()
    folder = options.out.resolve()
    folder.mkdir(parents=True, exist_ok=True)

    solver, structure = openEMS(EndCriteria=1e-4), ContinuousStructure()
    solver.SetCSX(structure)
    solver.SetGaussExcite(FREQUENCY, FREQUENCY / 6)
    solver.SetBoundaryCond(["PML_8"] * 6)
    mesh(structure.GetGrid(), options.cell)
    build(structure, options.cell)
    port(structure)
    box = solver.CreateNF2FFBox(frequency=[FREQUENCY], opt_resolution=[WAVELENGTH / 16] * 3)
    structure.Write2XML(str(folder / "model.xml"))
    if not options.model_only:
        solver.Run(str(folder))
        report(folder, box)


if __name__ == "__main__":
    main()
