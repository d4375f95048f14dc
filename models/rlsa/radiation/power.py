"""Where the power that stays in the guide ends: at the rim, or as heat. Neither uses the matrix or the mesh."""

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.farfield import array_factor
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.solver.basis import self_blocks, slot_rule
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.kernels import evanescent_loss_kernel
from slotwright.models.rlsa.solver.reactions import pair_blocks
from slotwright.models.threads import compiled, split

_DISTANT_SOURCES = 4


def rim_power(solution: Solution, radiation: Radiation) -> float:
    """The power that the rim takes, from the cylindrical harmonics of the outgoing guided wave."""
    plate, wave = solution.plate, OutgoingWave(solution.plate)
    k, headings = plate.stack.k, wave.headings
    if plate.stack.lossy:
        spectra = np.array([radiation.moments @ np.exp(1j * k * (radiation.places @ way)) for way in headings]).T
    else:
        spectra = array_factor(radiation.places, radiation.moments, k.real, headings)
    return wave.power(wave.harmonics(solution.drive, spectra))


@compiled
def _guided_field(
    start: int, stop: int, points: FloatArray, table: FloatArray, places: FloatArray, strengths: ComplexArray,
    slopes: ComplexArray, step: float, out: ComplexArray,
) -> None:  # fmt: skip
    """Add the slots' guided field. A slot's first few sources stand for it from afar, and the others from nearby."""
    cosine, sine = np.cos(table[:, 2]), np.sin(table[:, 2])
    for point in range(start, stop):
        x, y, total = points[point, 0], points[point, 1], 0j
        for slot in range(len(table)):
            near = (table[slot, 0] - x) ** 2 + (table[slot, 1] - y) ** 2 < 4 * table[slot, 3] ** 2
            for source in range(_DISTANT_SOURCES if near else 0, places.shape[1] if near else _DISTANT_SOURCES):
                dx, dy = places[slot, source, 0] - x, places[slot, source, 1] - y
                slope = slopes[int(np.sqrt(dx * dx + dy * dy) / step)]
                total += slope * strengths[slot, source] * (cosine[slot] * dy - sine[slot] * dx)
        out[point] += total


def _guided_wave_heat(solution: Solution) -> float:
    """−Im k² ∫|u|² over the disc, sampled on a sunflower lattice that is even in radius."""
    plate = solution.plate
    stack, slots = plate.stack, plate.slots
    count = 20_000
    radius = plate.radius * (np.arange(count) + 0.5) / count
    phi = np.arange(count) * np.pi * (3 - np.sqrt(5))
    field = stack.unit_source * solution.drive * stack.guided_wave(radius)
    distant, few, _ = slot_rule(plate.functions, _DISTANT_SOURCES)
    along, many, _ = slot_rule(plate.functions, 64)
    across = slot_rule(1, 4)[0]
    places = slots.points(np.append(distant, np.repeat(along, 4)), np.append(0 * distant, np.tile(across, 64)))
    strengths = solution.voltages @ np.hstack([few, np.repeat(many, 4, axis=1) / 4]) * slots.lengths[:, None]
    strengths[:, :_DISTANT_SOURCES] *= 1 - (stack.k.real * slots.widths[:, None]) ** 2 / 16  # J₀(kw/2)
    step = stack.wavelength / 1000
    distance = step * (np.arange(int(2.1 * plate.extent / step)) + 0.5)
    core = stack.wavelength / 200  # blurs the point sources into a sheet
    slopes = stack.guided_slope(distance) / distance * -np.expm1(-((distance / core) ** 2))
    points = radius[:, None] * np.column_stack([np.cos(phi), np.sin(phi)])
    split(_guided_field, count, points, np.ascontiguousarray(slots.table), places, strengths, slopes, step, field)
    return float(
        -(stack.k**2).imag * stack.wave_height * 2 * np.pi * plate.radius * np.mean(np.abs(field) ** 2 * radius)
    )


def dissipated_power(solution: Solution) -> float:
    """Heat in the guided wave, and in the evanescent field around each slot."""
    plate, voltages = solution.plate, solution.voltages
    if not plate.stack.lossy:
        return 0.0
    kernel = evanescent_loss_kernel(plate.stack)
    pairs = plate.slots.neighbours(kernel.reach)
    own = np.einsum("im,imn,in->", voltages.conj(), self_blocks(kernel, plate.slots, plate.functions).imag, voltages)
    blocks = pair_blocks(kernel, plate.slots, pairs, plate.functions).imag
    mutual = np.einsum("pm,pmn,pn->", voltages[pairs[:, 0]].conj(), blocks, voltages[pairs[:, 1]])
    return _guided_wave_heat(solution) - float((own + 2 * mutual).real)
