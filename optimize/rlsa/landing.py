"""Landing a plate on its limits: a few least steps, aimed by a `Sketch` and checked on the steps' own model.

A stiff penalty would hold the limits too, but it slows the descent. So the descent runs a little over them, and each
design that is to be checked is landed first.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage, sparse, special

from slotwright.models.base import ComplexArray, FloatArray, IntArray, ModelError
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.radiation.fields import gain_weights
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.sketch import Sketch
from slotwright.models.threads import on_threads
from slotwright.optimize.refining.cone import Cone, Linear
from slotwright.optimize.refining.extrapolation import Extrapolation
from slotwright.optimize.rlsa.limits import Limits
from slotwright.optimize.rlsa.merit import PlateReading
from slotwright.optimize.rlsa.rules import Rules, kept_to, slacks

_NEAR = 6.0  # lobes from the aim, within which the whole pattern is followed
_WATCHED, _FAR_WATCHED, _FAR_PEAKS = 0.6, 0.7, 60  # shares of the limit from which a figure is followed
_SHARED = 0.9  # of the limit, from which a figure is followed though another corner's is higher there
_STEPS, _CLOSE = 7, 1.002
_PRICE = 0.02  # of an excess; it keeps a step within about a tenth of the aperture's field


class NearModes:
    """The pattern near the aim as a few modes of the aperture, each of unit power."""

    def __init__(self, plate: Plate, limits: Limits) -> None:
        size, aim = plate.stack.k_air * plate.radius, limits.directions[0]
        lobe, steps = np.pi / size, np.arange(-2 * _NEAR, 2 * _NEAR + 1)
        lattice = aim + 0.85 * lobe * (steps[:, None] + steps * np.exp(1j * np.pi / 3)).reshape(-1, 1).view(float)
        self.directions = lattice[(np.hypot(*(lattice - aim).T) <= (_NEAR + 0.5) * lobe) & (np.hypot(*lattice.T) <= 1)]

        def kernel(directions: FloatArray) -> FloatArray:
            apart = size * np.linalg.norm(directions[:, None] - self.directions, axis=2) + 1e-9
            return 2 * special.j1(apart) / apart

        values, vectors = np.linalg.eigh(kernel(self.directions))
        kept = values > 0.05 * values[-1]
        self.mixtures = (vectors[:, kept] / np.sqrt(values[kept])).T
        near = np.hypot(*(limits.directions - aim).T) <= _NEAR * lobe
        near[1] = False  # the other polarisation
        self.row = np.append(np.where(near, np.cumsum(near) - 1, -1), -1)
        """Of each figure in `spread`; −1 for those that are not near."""
        self.spread = (kernel(limits.directions[near]) @ self.mixtures.T).astype(np.float32)
        if limits.goal.pointing:
            self.spread[self.row[2:6]] = limits.offsets(self.spread[self.row[2:6]])


def _peaks(limits: Limits, sizes: FloatArray) -> tuple[FloatArray, IntArray]:
    """How much higher than each sample the pattern rises beside it, and the samples that are highest about them."""
    level, lines = np.full((len(limits.axis), len(limits.axis)), np.nan), []
    level.flat[limits.masked] = np.log(sizes[limits.loose : -1] + 1e-12)
    for axis in (0, 1):
        before, after = np.roll(level, 1, axis), np.roll(level, -1, axis)
        crest = (level >= before) & (level >= after)
        lines.append(np.where(crest, (after - before) ** 2 / (8 * (2 * level - before - after) + 1e-9), 0))
    level = np.nan_to_num(level, nan=-99)
    top = level == ndimage.maximum_filter(level, 3)
    rise = np.where(top, np.minimum(lines[0] + lines[1], 0.06), np.minimum(np.maximum(*lines), 0.035))
    loose = sizes[: limits.loose]
    highest = np.concatenate(
        [(loose >= np.roll(loose, 1)) & (loose >= np.roll(loose, -1)), top.ravel()[limits.masked], [True]]
    )
    highest[1] = True
    return np.exp(np.pad(rise.ravel()[limits.masked], (limits.loose, 1))), np.flatnonzero(highest)


class PlateCorner:
    """A steered corner's `reading`, and the corners that follow it most closely, which share its slopes.

    `figures` holds each one's pattern and reflection in turn, raised to the peaks between the samples.
    """

    def __init__(
        self, reading: PlateReading, figures: ComplexArray, limits: Limits, modes: NearModes, target: float
    ) -> None:
        self.reading, self._limits, self._modes = reading, limits, modes
        kept = np.append(np.arange(limits.front), len(limits.scales) - 2)
        rises, self._highest = zip(*(_peaks(limits, np.abs(row[kept])) for row in figures), strict=True)
        self._scales = limits.scales[kept] * rises / target
        self._ratios = reading.figures[kept] / np.maximum(limits.scales[kept], 1e-9)
        self._ratios[0] = 1
        self.figures = (figures[:, kept] * rises / target).ravel()

    def linear(self, sketch: Sketch) -> tuple[IntArray, Linear]:
        """The figures that are worth following, and their model, with each slot's x, y, angle and length in turn."""
        limits, modes, sizes = self._limits, self._modes, np.abs(self.figures).reshape(self._scales.shape)
        followed = (sizes > _SHARED) | ((sizes == sizes.max(axis=0)) & (sizes > _WATCHED))
        followed[:, 2:4] |= bool(limits.goal.pointing)
        peaks = np.zeros(sizes.shape, bool)
        for row, highest in zip(peaks, self._highest, strict=True):
            row[highest] = True
        followed[:, modes.row < 0] &= (peaks & (sizes > _FAR_WATCHED))[:, modes.row < 0]
        levels = (sizes * followed).max(axis=0) * (modes.row < 0)
        far = np.argsort(-levels[:-1])[: min(_FAR_PEAKS, np.count_nonzero(levels[:-1]))]
        far = np.union1d(far, np.flatnonzero(self._scales[0, 1:2]) + 1)
        directions = np.vstack([modes.directions, limits.directions[far]])
        polarizations = limits.polarizations[:, np.append(np.zeros(len(modes.directions), int), far)]
        weights = gain_weights(self.reading.system.plate.stack, polarizations, directions)
        rows = sketch.jacobian(directions, weights, linalg.block_diag(modes.mixtures, np.eye(len(far))))
        rows, count = rows.reshape(len(rows), -1), len(modes.mixtures)
        rows[:-1] = np.divide(rows[:-1], self.reading.aim)
        beam = modes.spread[0] @ rows[:count]
        amplitudes = np.linalg.lstsq(modes.spread[::7], self._ratios[modes.row >= 0][::7], 0.03)[0]
        rows[:-1] -= np.append(amplitudes, self._ratios[far]).astype(np.complex64)[:, None] * beam
        own = np.append(far, [sizes.shape[1] - 1] * bool(self._scales[0, -1])).astype(int)  # each has its own row
        followed[:, np.setdiff1d(np.flatnonzero(modes.row < 0), own)] = False
        followed[sizes[:, own].argmax(axis=0), own] = True
        sample = np.nonzero(followed)[1]
        near = modes.row[sample] >= 0
        spread = np.hstack([modes.spread[modes.row[sample]] * near[:, None], sample[:, None] == own])
        crowding = followed.sum(axis=0)[sample] * np.where(near, 3.0, 1.0)
        return np.flatnonzero(followed), Linear(
            rows[: count + len(own)], spread * self._scales[followed][:, None], crowding
        )


Drafts = Callable[[Slots, bool], Sequence[PlateReading]]
"""From slots to their readings at the steered corners; with True, ready for a `Sketch`."""


def _excess(corners: Sequence[PlateCorner]) -> float:
    return max(float(np.abs(corner.figures).max()) for corner in corners)


def _aim(corners: Sequence[PlateCorner], slopes: sparse.csr_array) -> tuple[list[IntArray], FloatArray, Cone]:
    """The figures to follow, the size of a unit step in each variable, and the cone.

    A unit changes any slot's field by about as much.
    """

    def model(corner: PlateCorner) -> tuple[Sketch, IntArray, Linear]:
        sketch = Sketch(corner.reading.system, corner.reading.solution)
        return sketch, *corner.linear(sketch)

    sketches, chosen, models = zip(*on_threads(model, corners), strict=True)
    shares = np.mean([sketch.powers / sketch.powers.sum() for sketch in sketches], axis=0)
    rates = np.tile([corners[0].reading.system.plate.stack.k.real] * 2 + [1.5, 0], (len(shares), 1))
    rates[:, 3] = np.max([sketch.detuning for sketch in sketches], axis=0)
    units = (1 / (rates * np.sqrt(2 * shares + 1 / len(shares))[:, None])).ravel().astype(np.float32)
    return (
        list(chosen),
        units,
        Cone([replace(each, rows=each.rows * units) for each in models], sparse.csr_array(slopes * units)),
    )


def land(plate: Plate, rules: Rules, limits: Limits, watched: Extrapolation, target: float, drafts: Drafts) -> Slots:
    """The slots of `plate`, which keep the `rules`, moved as near to the limits as a few steps take them."""
    slots, wavelength, modes = plate.slots, plate.stack.wavelength, NearModes(plate, limits)

    def solver(slots: Slots, whole: bool) -> list[PlateCorner]:
        readings = drafts(slots, whole)
        figures, leaders = watched(readings)[1], watched.weights.argmax(axis=1)
        return [PlateCorner(each, figures[leaders == n], limits, modes, target) for n, each in enumerate(readings)]

    corners, price, cone = solver(slots, True), _PRICE, None
    for _ in range(_STEPS):
        if (excess := _excess(corners)) < _CLOSE:
            break
        if cone is None:
            corners = corners if slots is plate.slots else solver(slots, True)
            origin, (slack, slopes) = slots, slacks(slots, rules, plate.radius, wavelength, wavelength / 200)
            chosen, units, cone = _aim(corners, slopes)
        spare = slack + slopes @ (slots.table - origin.table)[:, :4].ravel() - wavelength / 4000
        step = cone.step([corner.figures[rows] for corner, rows in zip(corners, chosen, strict=True)], spare, price)
        moved = kept_to(
            Slots(slots.table + np.pad((step * units).reshape(-1, 4), ((0, 0), (0, 1)))),
            rules,
            plate.radius,
            wavelength,
        )
        try:
            found = solver(moved, False) if moved else None
        except ModelError:
            found = None
        if moved and found and _excess(found) < excess:
            slots, corners = moved, found
        else:
            price /= 8
        unwatched = (
            np.delete(np.abs(corner.figures), rows).max() for corner, rows in zip(corners, chosen, strict=True)
        )
        if max(unwatched) > max(_CLOSE, 1 + (_excess(corners) - 1) / 2):
            cone = None
    return slots
