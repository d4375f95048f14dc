"""What a solved ring means for the power: its currents in the upper guide, and the heat in and under it."""

import numpy as np
from scipy import special

from slotwright.models.base import ComplexArray, FloatArray, gauss_panels
from slotwright.models.rlsa.solver.basis import point_currents
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.ring import Ring
from slotwright.models.rlsa.solver.ring_edge import RingEdge

_AROUND = 3  # points on the ring for each of its orders, so that none folds onto a wavenumber that is integrated
_PANELS = 2  # in a guide wavelength, of six points each
_TAIL = np.linspace(0, 4, 17)  # nepers of wavenumber beyond the cut-off; what lies further is under 2%


def _solved_ring(solution: Solution) -> tuple[Ring, ComplexArray, ComplexArray] | None:
    """With the fields (orders, 2, unknowns) in its upper face and in its lower one."""
    if not isinstance(edge := solution.edge, RingEdge) or solution.waves is None:
        return None
    upper, lower = np.split(edge.fields(solution.waves), 2, axis=2)
    return edge.ring, upper, lower


def guide_currents(solution: Solution) -> tuple[FloatArray, ComplexArray]:
    """As `point_currents`: the slots' inner faces, and those in the plate that launch a ring's guided wave."""
    places, moments = point_currents(solution.plate.slots, solution.plate.functions, solution.faces[-1])
    if (found := _solved_ring(solution)) is None:
        return places, moments
    ring, upper, _ = found
    annulus, count = ring.annulus, _AROUND * len(upper) + 8
    order, phi = np.arange(len(upper)), 2 * np.pi * np.arange(count) / count
    turns = np.exp(1j * np.outer(phi, order)) * np.where(order, 1, 0.5**0.5)
    clockwise, anticlockwise = turns.conj() @ upper[:, 0], turns @ upper[:, 1]
    # M is E turned anticlockwise by a right angle.
    radial = np.where(annulus.is_radial, 0, -1j * (anticlockwise - clockwise))
    around = np.where(annulus.is_radial, anticlockwise + clockwise, 0)
    cosine, sine = np.cos(phi)[:, None], np.sin(phi)[:, None]
    currents = np.array([radial * cosine - around * sine, radial * sine + around * cosine])
    currents *= ring.upper.floor_over_ceiling(0) * annulus.areas * phi[1]
    on_ring = np.stack([annulus.radii * cosine, annulus.radii * sine], -1)
    return np.vstack([places, on_ring.reshape(-1, 2)]), np.hstack([moments, currents.reshape(2, -1)])


def ring_tail(solution: Solution, cut_off: float) -> float:
    """What a ring's field adds to the upper guide's ∫|ψ|² beyond this wavenumber, where the ring is as if straight."""
    if (found := _solved_ring(solution)) is None:
        return 0.0
    ring, upper, _ = found
    annulus, (nepers, weights) = ring.annulus, gauss_panels(_TAIL, 4)
    k, across = cut_off * np.exp(nepers), upper * annulus.areas * annulus.is_radial
    spectra = across @ np.exp(1j * np.outer(annulus.radii - annulus.inner, np.append(k, -k)))
    squares = (np.abs(spectra) ** 2).sum(axis=(0, 1)) * np.abs(ring.upper.floor_over_ceiling(0)) ** 2
    return float(squares @ np.tile(weights / k, 2) / annulus.radii.mean())


def _guided_heat(ring: Ring, lower: ComplexArray, source: complex) -> float:
    """Of the lower guide's guided wave: from ∫|ψ|², from the short, and from its trade with the line `source`."""
    guide, annulus, first = ring.lower, ring.annulus, np.arange(1)
    kappa, weight = guide.kappa[0], guide.weights[0]
    of_line, echo = guide.line_source()
    source *= 0.5**0.5  # as the fields of order 0 have it
    of_ring = guide.potentials(annulus.sources[0] @ lower.swapaxes(1, 2), first)[:, 0]
    at_nodes = of_ring - source * guide.potentials(of_line, first)[:, 0]
    square = float((annulus.areas[~annulus.is_radial] @ np.abs(at_nodes) ** 2).sum())

    for end, start, stop in ((0, 0.0, annulus.inner), (-1, annulus.outer, guide.wall)):
        panels = int(_PANELS * (stop - start) / guide.stack.wavelength) + 2
        radii, weights = gauss_panels(np.linspace(start, stop, panels + 1), 6)
        shapes = guide.continued(radii, first, end)[0]
        wave = shapes * at_nodes[:, None, end]
        if not end:
            own = special.hankel2(0, kappa * radii[:, None]) - special.hankel2(0, kappa * annulus.inner) * shapes[0]
            wave[0] -= source * own / 4j
        square += float((radii * weights @ np.abs(wave) ** 2).sum())

    at_short = guide.continued(np.array([guide.wall]), first, -1)[1] * at_nodes[:, None, -1]
    in_short = guide.stack.metal.imag * (np.abs(at_short) ** 2).sum() / guide.wall
    on_axis = of_ring[0, 0] / special.jv(0, kappa * annulus.inner)
    traded = 2 * (abs(source) ** 2 * echo - np.conj(source) * on_axis.sum()).real
    return float(2 * np.pi * weight.real * (in_short - (kappa**2).imag * square) - weight.imag * traded)


def ring_heat(solution: Solution) -> dict[str, float]:
    """The share of the power that the ring's near field leaves in the upper guide, and the lower guide's share."""
    if (found := _solved_ring(solution)) is None:
        return {}
    ring, *faces = found
    above, below = (
        float((face.conj() @ loss * face).sum().real) for face, loss in zip(faces, ring.near_loss, strict=True)
    )
    below += _guided_heat(ring, faces[1], ring.lower.stack.unit_source * solution.drive)
    return {"over_ring": above * solution.plate.stack.below.lossy, "lower_guide": below * ring.lower.stack.below.lossy}
