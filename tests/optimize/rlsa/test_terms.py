"""Every registered term, as a limit and as an objective."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL_PLATE
from plate_merits import BUILT, SLOTS, STACK, assert_gradient, steering_for

from slotwright.models.pattern.mask import Mask
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Coax, Probe
from slotwright.models.rlsa.construction.rim import Body, Rim
from slotwright.models.rlsa.model import plate_metrics
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.shape import Shape
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.system import System, solve
from slotwright.optimize import Constraint, Objective
from slotwright.optimize.rlsa.gauge import Gauge
from slotwright.optimize.rlsa.terms import TERMS
from slotwright.optimize.rlsa.terms.polarization import BeamCrossPolar
from slotwright.studies import load, run

PLATE = Plate(BUILT, SLOTS.reach + 1e-3, SLOTS, feed=Probe(Coax(), 2.6e-3, 3e-3, 1e-3), rim=Rim(Body()))
SHOULDER = Mask((0.6,), (-15,), False)
BEAMS = {
    "pencil": Beam(1, 0.25, mask=Mask((0.3, 1.0), (2, -10)), cross_mask=Mask((0.0, 1.0), (5, -10))),
    "tilted": Beam(1, 0.25, theta=0.02),
    "shaped": Beam(1, shape=Shape((0.0, 0.06), (0.0, -1.0), (0.0, 0.4), 2.0), mask=SHOULDER, cross_mask=SHOULDER),
}
ONLY_FOR = {"pointing_error_deg": ["tilted"], "ripple_db": ["shaped"]}


@pytest.fixture(scope="module")
def solved():
    system = System(PLATE)
    solution = system.solve()
    measures = [term.measure for term in TERMS]
    return system, solution, {beam: plate_metrics(solution, beam, measures) for beam in BEAMS.values()}


def cases():
    for term in TERMS:
        for name in ONLY_FOR.get(term.metrics[0], ["pencil", "shaped"]):
            if term.applies(name == "shaped", PLATE.rim):
                yield pytest.param(term, BEAMS[name], id=f"{term.__name__}-{name}")


def limit_on(term, value):
    return Constraint(term.metrics[0], **{"low" if term.is_better_high else "high": value})


@pytest.mark.xdist_group("terms")
@pytest.mark.parametrize(("term", "beam"), list(cases()))
def test_its_gradient_equals_differences(term, beam, solved):
    """With random weights on its figures, and as an objective, so that no part of its adjoint goes unused."""
    value = solved[2][beam][term.metrics[0]]
    steering = steering_for(PLATE, beam, [limit_on(term, value)], Objective(term.metrics[0], term.is_better_high))
    gauge, nearby = Gauge(mesh_for(PLATE.stack, PLATE.extent), PLATE, steering), solved[0]
    figures = gauge(*solved[:2]).figures
    random = np.random.default_rng(0)
    # Mostly along the figures themselves, as a penalty's are; the rest tries their phases.
    weights = figures.conj() * (1 + 0.5j * random.normal(size=len(figures))) / (np.abs(figures) ** 2).sum()

    def function(slots):
        system = System(replace(PLATE, slots=slots), nearby, 2e-6)
        found = gauge(system, system.solve())
        return found.loss + (weights @ found.figures.astype(complex)).real, lambda: found.gradient(1.0, weights)

    assert_gradient(function, 0.01, kinds=[np.ones(4)])


@pytest.mark.xdist_group("terms")
@pytest.mark.parametrize(("term", "beam"), list(cases()))
def test_its_greatest_figure_is_its_metric(term, beam, solved):
    """Some are cautious estimates, which may lie higher."""
    metric = "beyond_edge_db" if "beyond_edge_db" in term.metrics else term.metrics[0]
    limit = replace(limit_on(term, solved[2][beam][metric]), metric=metric)
    steering = steering_for(PLATE, beam, [limit])
    figures = steering.terms.at_crests(Gauge(solved[0].mesh, PLATE, steering)(*solved[:2]).figures)
    is_estimate = metric in ("first_sll_db", "pointing_error_deg", "ripple_db") or beam.shape
    assert (0.9 if beam.shape else 0.97) < np.abs(figures).max() < (3 if is_estimate else 1.03)


def test_the_discrimination_within_the_beam_is_the_least_that_a_fine_grid_finds():
    radiation = Radiation(solve(Plate(STACK, 0.08, SLOTS)), Beam())
    lobes = radiation.lobes()
    grid = np.stack(np.meshgrid(*[np.linspace(-0.15, 0.15, 601)] * 2), -1)
    co, cross = radiation.gain(grid), radiation.gain(grid, cross=True)
    least = 10 * np.log10((co / cross)[co >= lobes.peak / 2].min())
    assert BeamCrossPolar.measure(radiation, lobes)["xpd_beam_db"] == pytest.approx(least, abs=0.05)


SMALL = SMALL_PLATE | {"antenna.diameter": "150 mm", "constraints.peak_sll_db.max": -16, "search.steps": 40}


def test_the_discrimination_within_the_beam_is_steered_to_30_db(here):
    result = run("rlsa-12ghz", "out", SMALL | {"constraints.xpd_beam_db.min": 30})
    assert result["feasible"]
    assert result["stages"][-2]["metrics"]["xpd_beam_db"] < 25
    assert result["best"]["metrics"]["xpd_beam_db"] >= 30
    assert result["best"]["metrics"]["efficiency"] > 0.7


@pytest.mark.parametrize(
    ("metric", "better_by"), [("hpbw_deg", 0.5), ("peak_sll_db", 6), pytest.param("xpd_db", 15, marks=pytest.mark.slow)]
)
def test_another_term_is_the_objective_while_gain_is_a_limit(metric, better_by, here):
    changes = {key: value for key, value in SMALL.items() if "constraints" not in key}
    aim = {"objectives": {metric: "max" if metric == "xpd_db" else "min"}, "constraints": {"efficiency": {"min": 0.6}}}
    result = run("rlsa-12ghz", "out", changes | aim)
    start, end = (stage["metrics"][metric] for stage in result["stages"][-2:])
    assert result["feasible"]
    assert (end - start if metric == "xpd_db" else start - end) > better_by
    assert not any("nothing steers" in note for note in result["notes"])


def test_a_cross_polar_mask_is_steered_and_drawn(here):
    mask = {"angles": ["0 deg", "30 deg"], "cross_levels_db": [-27, -24]}
    result = run("rlsa-12ghz", "out", SMALL | {"mask": mask})
    assert result["stages"][-2]["metrics"]["cross_mask_margin_db"] < -2
    assert result["feasible"]
    theta, phi = np.radians(np.arange(0, 90.1, 0.25))[:, None], np.radians(np.arange(360))
    co, cross = np.abs(load("out").solve().far_field(theta, phi))
    margins = np.interp(theta, [0, np.pi / 6], [-27, -24]) - 20 * np.log10(cross / co.max())
    assert margins.min() == pytest.approx(result["cross_mask"]["margin_db"], abs=0.05)
    assert "Cross-polar envelope against its mask" in (here / "out/report.html").read_text()


@pytest.mark.parametrize("robust", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_gains_ripple_is_steered_whether_or_not_other_limits_hold_across_the_band(robust, here):
    band = {"tolerances": {"band": ["11.85 GHz", "12.15 GHz"], "robust": robust}, "search.steps": 20}
    result = run("rlsa-12ghz", "out", SMALL | band | {"constraints.gain_ripple_db.max": 0.1})
    assert result["stages"][1]["metrics"]["gain_ripple_db"] > 0.2
    assert result["feasible"]
    antenna = load("out")
    gains = [antenna.solve(each).metrics["gain_dbi"] for each in np.linspace(11.85e9, 12.15e9, 9)]
    assert np.ptp(gains) == pytest.approx(result["best"]["metrics"]["gain_ripple_db"], abs=0.02)
