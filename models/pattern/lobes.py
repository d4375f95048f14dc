"""The one routine that measures a pattern: it finds the beam, and from there the beamwidths and sidelobes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import BoolArray, FloatArray
from slotwright.models.pattern.charts import Chart, Cones, lifted, unit
from slotwright.models.pattern.cuts import Cuts, cut_lobes
from slotwright.models.pattern.peaks import ChartPower, Crests, climb, highest, strongest, summit
from slotwright.models.pattern.widths import SpherePower, beam_widths

PowerPattern = Callable[[FloatArray], FloatArray]
"""Power in directions (..., d), given as direction cosines."""
Edge = float | FloatArray | Callable[[float], float]
"""Where a main lobe must have ended: a distance on the chart from the aim; a matrix that takes an offset from the
aim to length 1 there; or a function that gives the distance from the pattern's own peak sidelobe, a power ratio."""

_LEAST_STRETCHES = 4  # lobes from the beam; the first sidelobe of a tapered disc has its crest within three


@dataclass(frozen=True)
class Lobes:
    """A pattern's beam, and its sidelobes as power ratios to the beam's peak. Widths are in radians."""

    peak: float
    direction: FloatArray
    beamwidth: float
    first_sidelobe: float
    peak_sidelobe: float
    beyond_edge: float = 0.0
    principal_widths: tuple[float, float] = (np.pi, np.pi)
    """The narrower first."""


def in_front(power: PowerPattern) -> SpherePower:
    """The pattern over the sphere of an antenna on an endless ground plane, from its `power` at (..., 2) of u and v."""
    return lambda directions: power(directions[..., :2]) * (directions[..., 2] >= -1e-12)


def _beam(
    power: SpherePower, chart: Chart, aim: FloatArray, width: float, crests: Crests | None
) -> tuple[FloatArray, float]:
    """The beam's direction and power: of the highest of the `crests`, or without them of the lobe at `aim`.

    Where other directions are as strong as it, the one nearest `aim` is taken.
    """

    def on_chart(points: FloatArray) -> FloatArray:
        return power(chart.directions(points))

    near = chart.point(aim)
    start = climb(on_chart, near[None], width)[0][0] if crests is None else strongest(on_chart, crests, near)
    top = chart.directions(summit(on_chart, start, width)[None])[0]
    choices = np.array([aim, chart.beside(top, aim), top])
    levels = power(choices)
    best = int((levels >= levels.max() * (1 - 1e-9)).argmax())
    return choices[best], float(levels[best])


def _headings(chart: Chart, beam: FloatArray, tangent: FloatArray, width: float) -> FloatArray:
    """The ways (n, d) in which cuts leave the beam; the first follows `tangent`."""
    if chart.dimensions == 1:
        return np.array([[1.0], [-1.0]])
    ahead, behind = (chart.point(unit(beam + side * 1e-3 * tangent, beam)) for side in (1, -1))
    first = np.arctan2(*(ahead - behind)[::-1])
    phi = first + np.linspace(0, 2 * np.pi, 4 * int(np.ceil(7 / width)), endpoint=False)
    return np.stack([np.cos(phi), np.sin(phi)], -1)


def _cuts(power: ChartPower, points: FloatArray, stretch: int) -> tuple[FloatArray, Cuts]:
    """The levels along cuts of `points`, and their lobes.

    They go on by a `stretch` of points at a time, until each has passed its first sidelobe by that much.
    """
    sampled = power(points[:, : _LEAST_STRETCHES * stretch])
    while True:
        cuts = cut_lobes(sampled)
        count = sampled.shape[1]
        is_past = np.arange(count - 1) > cuts.main_lobe_end[:, None]
        has_fallen = ((np.diff(sampled, axis=1) < 0) & is_past)[:, :-stretch].any(axis=1)
        if count == points.shape[1] or has_fallen.all():
            return sampled, cuts
        sampled = np.hstack([sampled, power(points[:, count : count + max(stretch, count // 2)])])


def _beyond(
    power: ChartPower, near: Crests, far: Crests, centre: FloatArray, scaling: FloatArray, headings: FloatArray
) -> float:
    """The highest level where the offset from `centre`, times `scaling`, has a length of 1 or more."""

    def is_outside(points: FloatArray) -> BoolArray:
        return np.linalg.norm((points - centre) @ scaling.T, axis=-1) >= 1 - 1e-9

    def outside(points: FloatArray) -> FloatArray:
        return power(points) * is_outside(points)

    ring = centre + headings / np.maximum(np.linalg.norm(headings @ scaling.T, axis=1, keepdims=True), 1e-3)
    candidates = np.vstack([near.points, ring[np.linalg.norm(ring, axis=1) <= 1]])
    found = highest(outside, candidates, outside(candidates), near.spacing) if len(candidates) else 0.0
    return far.only(is_outside(far.points)).highest(outside, found)


def measure_lobes(
    power: SpherePower,
    aim: FloatArray,
    lobe_width: float,
    chart: Chart | None = None,
    edge: Edge | None = None,
    steered: bool = False,
) -> Lobes:
    """The lobes of `power` on `chart`, by default the front hemisphere; `direction` is a unit vector.

    `aim` is the commanded direction, a unit vector, and `lobe_width` is λ/D. The beam is the highest lobe wherever it
    lies, or with `steered` the lobe at `aim` even if another is higher. Peaks are located between samples.
    """
    chart = chart or Chart()
    width = chart.scale * min(lobe_width, 0.5)

    def on_chart(points: FloatArray) -> FloatArray:
        return power(chart.directions(points))

    everywhere = None if steered else Crests.over_chart(on_chart, chart.dimensions, width)
    beam, peak = _beam(power, chart, aim, width, everywhere)
    widths = beam_widths(power, beam, peak, min(lobe_width, 0.5), chart.along(beam))
    centre, headings = chart.point(beam), _headings(chart, beam, widths.tangent, width)
    along = headings @ centre
    reach = np.maximum(np.sqrt(np.maximum(along**2 + 1 - centre @ centre, 0)) - along, 0)
    density, least = (32, 600) if chart.dimensions == 1 else (12, 0)
    count = max(int(reach.max() * density / width) + 3, least)
    points = centre + (reach[:, None] * np.linspace(0, 1, count))[..., None] * headings[:, None]
    # Cuts find where the main lobe ends. The lobes beyond their ends are on the grid, which has far fewer points.
    has_grid = everywhere is not None and chart.dimensions == 2 and reach.min() > reach.max() / 2
    sampled, cuts = _cuts(on_chart, points, int(width / reach.max() * count) if has_grid else count)
    kept = sampled.shape[1]
    points = points[:, :kept]
    far = Crests(np.zeros((0, chart.dimensions)), np.zeros(0), 0.0)
    if everywhere is not None and kept < count:
        offsets = everywhere.points - centre
        turns = np.angle((offsets @ [1, 1j]) / (headings[0] @ [1, 1j])) / (2 * np.pi)
        ends = reach[np.rint(turns * len(headings)).astype(int)] * (kept - 1) / (count - 1)
        far = everywhere.only(np.linalg.norm(offsets, axis=1) > ends - 2 * everywhere.spacing)

    padded = np.pad(sampled, ((0, 0), (1, 1)))
    crest = (sampled >= padded[:, :-2]) & (sampled >= padded[:, 2:])
    if chart.dimensions == 2:
        crest &= (sampled >= np.roll(sampled, 1, axis=0)) & (sampled >= np.roll(sampled, -1, axis=0))
    step = float(reach.max()) / (count - 1) * (1 if chart.dimensions == 1 else 1.5)
    # Only crests clear of the main lobe may climb; a shoulder would climb into the beam.
    clear = crest & ((np.arange(kept) - cuts.main_lobe_end[:, None]) * reach[:, None] / (count - 1) > 1.5 * step)
    scale = max(peak, 1e-300)
    on_cuts = max(float(cuts.peak_sidelobe.max()), highest(on_chart, points[clear], sampled[clear], step))
    sidelobe = far.highest(on_chart, on_cuts) / scale
    first, beyond = float(cuts.first_sidelobe.max()) / scale, 0.0
    if not steered:  # a lobe that ties with the beam can be higher by a rounding error
        first, sidelobe = min(first, 1.0), min(sidelobe, 1.0)
    if edge is not None:
        edge = edge(sidelobe) if callable(edge) else edge
        scaling = edge if isinstance(edge, np.ndarray) else np.eye(chart.dimensions) / max(edge, 1e-12)
        near = Crests(points[crest], sampled[crest], step)
        beyond = _beyond(on_chart, near, far, chart.point(aim), scaling, headings) / scale
    return Lobes(peak, beam, widths.usual, first, sidelobe, beyond, widths.principal)


def find_lobes(power: PowerPattern, near: FloatArray, lobe_width: float, edge: float | None = None) -> Lobes:
    """Lobes over all visible directions: of a line along x (`near` holds u) or a plane (`near` holds u and v).

    `power` takes direction cosines (..., d), and `lobe_width` is λ/D. The beam is the highest lobe, or of several
    equally high ones that nearest to `near`. `beyond_edge` is the highest level more than `edge` from `near`.
    `beamwidth` is the mean of all cuts, in radians; a cut that reaches the horizon goes on in its mirror image.
    """
    dimensions, x = len(near), np.array([1.0, 0, 0])
    aim = lifted(np.asarray(near, float) / max(float(np.linalg.norm(near)), 1))
    chart = Cones(x, x) if dimensions == 1 else Chart()
    lobes = measure_lobes(lambda directions: power(directions[..., :dimensions]), aim, lobe_width, chart, edge)
    return replace(lobes, direction=lobes.direction[:dimensions])
