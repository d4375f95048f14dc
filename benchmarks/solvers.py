"""The models beside plain ways of doing the same work."""

import itertools
import resource
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import phased_array
from scipy import integrate, linalg, optimize, special
from timing import Ratio, require, seconds

from slotwright.models import array_factor_grid, circular_taylor, wavenumber
from slotwright.models.base import FloatArray, rows_of
from slotwright.models.rlsa.aperture import Aperture, TaperModel, power_budget
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import LowerGuide, RingFeed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.rim import Body, ShortedRim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.layouts.pairs import pair_family
from slotwright.models.rlsa.layouts.spiral import spiral
from slotwright.models.rlsa.solver.system import System
from slotwright.models.waveguide import exterior, network
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.waveguide.kind import WaveguideKind


def far_field() -> Iterator[Ratio]:
    random, k, axis = np.random.default_rng(0), 2 * np.pi, np.linspace(-1, 1, 256)
    positions, weights = random.uniform(-12, 12, (2000, 2)), np.exp(2j * np.pi * random.random(2000))
    u, v = np.meshgrid(axis, axis, indexing="ij")
    exact = []
    theirs = seconds(lambda: exact.append(phased_array.array_factor_uv(u, v, *positions.T, weights, k)), 2)
    error = np.linalg.norm(array_factor_grid(positions, weights, k, axis, axis) - exact[0]) / np.linalg.norm(exact[0])
    require(error < 1e-6, f"the far field is off by {error:.1e}")
    ours = seconds(lambda: array_factor_grid(positions, weights, k, axis, axis), 50)
    yield Ratio("Far field of 2,000 elements, beside array_factor_uv", ours, theirs, 1000, note=f"Error {error:.1e}.")


def _by_quadrature(design: dict[str, float]) -> tuple[float, float]:
    """Efficiency and peak sidelobe of one design, with adaptive quadrature to 1e-5 and the radius as the unit."""
    roots = np.append(0, special.jn_zeros(1, int(design["nbar"]))[:-1])
    nodes = np.linspace(0, 1, 24)
    samples = circular_taylor(nodes, design["taylor_sll_db"], int(design["nbar"])) + design["end_correction"]
    terms = np.linalg.lstsq(special.j0(np.outer(nodes, roots)), samples)[0]

    def amplitude(r: float) -> float:
        return float(terms @ special.j0(roots * r))

    def integral(function: Callable[[float], float], start: float = 0.1) -> float:
        return float(integrate.quad(lambda r: function(r) * r, start, 1, epsabs=1e-6, epsrel=1e-5)[0])

    def pattern(u: float) -> float:
        return abs(integral(lambda r: amplitude(r) * special.j0(u * r)))

    rim = max(
        r * amplitude(r) ** 2 / (2 * 23.8 * 0.25) - integral(lambda s: amplitude(s) ** 2, r)
        for r in np.linspace(0.1, 1, 20)
    )
    u = np.linspace(0, wavenumber(12e9) * 0.25, 81)
    levels = np.array([pattern(place) for place in u])
    first = int((np.diff(levels) > 0).argmax())
    top = first + int(levels[first:].argmax())
    peak = -optimize.minimize_scalar(
        lambda x: -pattern(x), bounds=(u[top - 1], u[top + 1]), options={"xatol": 1e-2}
    ).fun
    return 2 * levels[0] ** 2 / (integral(lambda r: amplitude(r) ** 2) + max(rim, 0)), 20 * np.log10(peak / levels[0])


def aperture() -> Iterator[Ratio]:
    random, model = np.random.default_rng(0), TaperModel(Aperture(12e9, 0.25, 0.025), 23.8)
    designs = {
        "taylor_sll_db": random.uniform(-35, -22, 1000),
        "nbar": random.integers(3, 9, 1000) * 1.0,
        "end_correction": random.uniform(0, 0.3, 1000),
    }
    with one_blas_thread():
        ours, batch, plain = seconds(lambda: model.evaluate(designs), 20), model.evaluate(designs), []
        theirs = seconds(lambda: plain.extend(map(_by_quadrature, rows_of(designs))))
    errors = np.abs(np.array(plain) - np.column_stack([batch["efficiency"], batch["peak_sll_db"]]))
    require((np.percentile(errors, 95, axis=0) < [1e-4, 0.01]).all(), "the aperture model and quad disagree")
    yield Ratio("Aperture model, 1,000 designs, beside quad", ours, theirs, 300)


_THIN = Stack.filled(12e9, 3e-3, 1.5)
_BUILT = Stack(12e9, (Layer(1.575e-3, 2.2, 0.0009), Layer(2e-3, 1.07, 0.0005)), (), 0.5e-3, 3.5e7)


def _with_gradient(plate: Plate) -> FloatArray:
    system = System(plate)
    solution = system.solve()
    fields = np.zeros((len(solution.faces), 2, *system.mesh.shape), np.complex64)
    fields[0] = system.footprints.spread(solution.faces[0]).conj()
    return system.gradient(solution, fields)


def _plate(diameter: float, stack: Stack = _THIN, entry: float = 0.0) -> Plate:
    disc = Aperture(12e9, diameter / 2, 0.0 if entry else 0.025, entry)
    family = pair_family(stack, 12e-3, 1e-3, 0.4e-3)
    coupling = power_budget(disc, circular_taylor(disc.radii / disc.radius, -28.0, 5), family.max_coupling)[0]
    return Plate(stack, disc.radius, spiral(family, disc, coupling, 0.4e-3))


def whole_plate() -> Iterator[Ratio]:
    """Every solve builds its own matrix and preconditioner; only the guide's tables are kept from before."""
    small, large = _plate(0.5), _plate(1.6)
    with one_blas_thread():
        both, one, ten = (
            seconds(lambda: _with_gradient(small), 4),
            seconds(lambda: System(small).solve(), 4),
            seconds(lambda: System(large).solve(), 2),
        )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    require(gigabytes < 4, f"the large plate took {gigabytes:.1f} GB")
    matrix = np.random.default_rng(0).standard_normal((5100, 10200)).view(complex).T
    bare = seconds(lambda: linalg.lu_factor(matrix, overwrite_a=True, check_finite=False), 2)
    yield Ratio(
        f"Solve and gradient, {len(small.slots):,} slots, beside one LU", both, bare, 1, False, "The aim is 0.25."
    )
    yield Ratio(
        f"Solve of {len(large.slots):,} slots, beside that of {len(small.slots):,}",
        ten,
        one,
        40,
        False,
        f"Peak memory {gigabytes:.2f} GB.",
    )


def built_plate() -> Iterator[Ratio]:
    """A 0.5 mm sheet on two lossy layers."""
    thin, small, large = _plate(0.5), _plate(0.5, _BUILT), _plate(1.6, _BUILT)
    with one_blas_thread():
        plain, thick, ten = (
            seconds(partial(_with_gradient, plate), n) for plate, n in ((thin, 4), (small, 4), (large, 2))
        )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    require(gigabytes < 4, f"the large plate took {gigabytes:.1f} GB")
    yield Ratio(
        f"Solve and gradient, {len(small.slots):,} slots, thick on two layers beside thin", thick, plain, 2.5, False
    )
    name = f"The same for {len(large.slots):,} thick slots, beside {len(small.slots):,}"
    yield Ratio(name, ten, thick, 20, False, f"Peak memory {gigabytes:.2f} GB.")


def ring_feed() -> Iterator[Ratio]:
    """The construction of `rlsa-ring`, with each of the three feeds. As above, only the guides' tables are kept."""
    layers, probe = (Layer(3e-3, 1.5, 0.0005),), Probe(Coax(), 2.7e-3, 3e-3, 2.1e-3)
    stack = Stack(12e9, layers, (), 0.5e-3, 3.5e7)
    feeds = {
        0.0: probe,
        0.12: RingFeed(LowerGuide(layers, 0.5e-3, 0.24, 2.3e-3, 0.245), probe),
        0.25: RingFeed(LowerGuide(layers, 0.5e-3, 0.498, 2e-3, 0.5), probe),
    }
    plates = [
        replace(_plate(0.5, stack, entry), feed=feed, rim=ShortedRim(Body(3e-3))) for entry, feed in feeds.items()
    ]
    with one_blas_thread():
        centre, *rings = (seconds(partial(_with_gradient, plate), 4) for plate in plates)
    for place, plate, ours in zip(("half way out", "at the rim"), plates[1:], rings, strict=True):
        name = f"Solve and gradient, {len(plate.slots):,} slots, a ring {place} beside the centre feed"
        yield Ratio(name, ours, centre, 2, False)


def stubs() -> Iterator[Ratio]:
    study = load_study("stub-array")
    assert isinstance(study.antenna, WaveguideKind)
    array, depths = (
        study.antenna.array,
        np.random.default_rng(0).uniform(0, 0.5, (40, 3)) * study.wavelengths["lambda_g"],
    )
    designs = itertools.cycle([{f"stub_depth_{n}": depth for n, depth in enumerate(row, 1)} for row in depths])

    def rebuild() -> None:
        network.coupling_for.cache_clear()
        exterior._correlations.cache_clear()
        array.network(next(designs))

    with one_blas_thread():
        theirs, ours = (
            seconds(rebuild, 2),
            seconds(lambda: [array.network(next(designs)) for _ in depths], 2) / len(depths),
        )
    yield Ratio(
        "One set of stub depths, beside rebuilding the coupling", ours, theirs, 100, note="Mean of 40 random sets."
    )
