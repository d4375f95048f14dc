"""`[antenna.lower_guide]`: its checks, its search, and all that is made of such a design."""

import ast
import io
import tomllib
from types import SimpleNamespace

import ezdxf
import numpy as np
import pytest
import shapely
from helpers import REFERENCE, result_in
from packages import BOARD, broken, copper, hits, unzipped
from simulated_range import Range

from slotwright.models.rlsa.measurement import Errors
from slotwright.optimize.parallel.runner import Runner
from slotwright.studies import InputError, calibrate, evaluate, examples, load, new, run, verify
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.kinds.rlsa.advice import advice
from slotwright.studies.kinds.rlsa.calibration.redesign import redesign
from slotwright.studies.kinds.rlsa.ring_search import best_ring
from slotwright.studies.reading.documents import overridden
from slotwright.studies.reading.loading import candidate
from slotwright.studies.running.objects.antenna import parts_of

pytestmark = pytest.mark.xdist_group("ring")
SMALL = tomllib.loads((REFERENCE / "small-ring.toml").read_text())
LAYOUT = REFERENCE / "small-ring.csv"
RING_BOARD = overridden(
    BOARD,
    {
        "antenna.layers": [{"thickness": "62 mil", "material": "rt5880"}],
        "antenna.lower_guide": {"layers": BOARD["antenna"]["layers"]},
        "antenna.blocking_diameter": "0 mm",
        "antenna.holes": [],
        "variables.ring_diameter": "24 mm",
        "variables.ring_width": "1 mm",
        "variables.lower_diameter": "27 mm",
    },
)
FREE = {
    "variables": {"pair_pitch": "13 mm", "probe_height": "2.6 mm", "head_diameter": "3 mm", "head_height": "1 mm"},
    "constraints": {"reflection_db": {"max": -15}},
    "search": {"engine": "pymoo", "trials": 20, "steps": 20},
}


def small(changes=None):
    return load(SMALL, changes, layout=LAYOUT)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"variables.ring_diameter": "109 mm", "variables.lower_diameter": "112 mm"},
            "ring_diameter: .* outside the rim",
        ),
        ({"variables.ring_diameter": ["60 mm", "120 mm"]}, "ring_diameter: .* outside the rim"),
        ({"variables.lower_diameter": "61 mm"}, "ring_diameter: .* beyond the short"),
        ({"variables.ring_diameter": "7 mm"}, "ring_diameter: .* meets the probe"),
        ({"variables.ring_width": "12 mm"}, "ring_width: .* beyond the model"),
        ({"variables.lower_diameter": "120 mm"}, "lower_diameter .* outside the body"),
        ({"antenna.lower_guide.layers.1.thickness": "11 mm"}, "lower_guide.layers: .* second mode"),
        (
            {"antenna.lower_guide.layers.1.thickness": "10 mm", "tolerances.band": ["11 GHz", "13 GHz"]},
            "lower guide, .* second",
        ),
        ({"antenna.lower_guide.layers": []}, "lower_guide.layers must hold"),
        ({"antenna.lower_guide.layers.1.thickness": "2 mm"}, "probe_height .* taller than the guide"),
        ({"antenna.lower_guide.divider_thickness": "20 mm"}, "divider_thickness .* is over"),
        ({"antenna.holes": [{"at": ["30 mm", "0 mm"], "diameter": "2 mm"}]}, "cuts the hole"),
        ({"tolerances.layer_thickness": ["0.1 mm"] * 3}, "each of the 2 layers"),
    ],
)
def test_a_wrong_ring_is_refused_as_the_study_is_read(changes, words):
    with pytest.raises(InputError, match=words):
        load_study(SMALL, changes)


def test_a_centre_fed_study_has_no_ring_to_state():
    with pytest.raises(InputError, match=r"tolerances.ring_width needs a second guide"):
        load_study("rlsa-sheet", {"tolerances.ring_width": "0.1 mm"})
    with pytest.raises(InputError, match=r"unknown key variables.ring_width"):
        load_study("rlsa-sheet", {"variables.ring_width": "1 mm"})


def test_each_error_acts_as_the_same_change_of_the_study():
    errors = {"layer_thickness_2": 1e-4, "permittivity": 0.02, "ring_width": 1e-4, "lower_diameter": -2e-4}
    changes = {
        "antenna.lower_guide.layers": [{"thickness": "3.1 mm", "permittivity": 1.52}],
        "antenna.layers.1.permittivity": 1.52,
        "antenna.lower_guide.divider_thickness": "0.55 mm",
        "variables.ring_width": "2.1 mm",
        "variables.lower_diameter": "65.8 mm",
    }
    antenna = small()
    built = antenna.solve(errors=errors | {"divider_thickness": "10%"}).reflection
    assert built == pytest.approx(small(changes).solve().reflection, abs=1e-4)
    assert abs(built - antenna.solve().reflection) > 0.05


def test_a_process_brings_errors_for_both_guides_and_the_lower_one_may_be_searched():
    study = load_study(SMALL, {"antenna.process": "laser", "variables.lower_layer_thickness": ["3 mm", "4 mm"]})
    assert {"permittivity_2", "layer_thickness_2", "ring_width", "lower_diameter"} <= study.tolerances.bounds.keys()
    kind = candidate(study, {"lower_layer_thickness_1": 3.5e-3}).antenna
    assert (kind.fed_stack.height, kind.stack.height) == (3.5e-3, 3e-3)


def test_a_ring_at_the_rim_is_matched_against_its_wall():
    study = load_study("rlsa-double-layer", {"search.engine": "pymoo"})
    best = best_ring(study.antenna, study, Runner(), 0.296)[1]
    assert best.metrics["reflection_db"] < -25
    assert best.variables["ring_diameter"] + best.variables["ring_width"] <= 0.3 + 1e-9


@pytest.fixture(scope="module")
def designed(tmp_path_factory, store):
    folder = tmp_path_factory.mktemp("ring") / "out"
    run(SMALL, folder, FREE, tracking_uri=store)
    return folder


def test_a_small_design_finds_its_ring_and_opens_again(designed):
    result = result_in(designed)
    best, variables = result["best"]["metrics"], result["best"]["variables"]
    assert result["feasible"]
    assert best["efficiency"] > 0.6
    assert 0 <= variables["lower_diameter"] - variables["ring_diameter"] - variables["ring_width"] < 0.01  # the nearest
    assert load(designed).solve().metrics["gain_dbi"] == pytest.approx(best["gain_dbi"], abs=1e-3)
    assert "Section through the feed, the ring and the rim" in (designed / "report.html").read_text()


def test_a_run_carries_on_with_the_ring_that_its_slots_were_made_for(designed, here):
    before = result_in(designed)["best"]
    after = run(SMALL, "on", FREE | {"search.steps": 0}, start=designed)["best"]
    assert after["variables"]["ring_diameter"] == before["variables"]["ring_diameter"]
    assert after["metrics"]["efficiency"] > before["metrics"]["efficiency"] - 0.005
    with pytest.raises(InputError, match="does not say where its ring lies"):
        run(SMALL, "table", FREE, start=designed / "slots.csv")


def test_finite_elements_agree_on_the_probe_and_the_ring(designed):
    from slotwright.models.fem.build import FINE
    from slotwright.models.fem.parts import probe_reflection
    from slotwright.studies.kinds.rlsa.verification import _bare_reflection, _build

    for antenna in (load(designed), load(RING_BOARD)):
        plate = parts_of(antenna)[1].model.plate
        assert abs(_bare_reflection(plate) - probe_reflection(_build(plate, "short"), FINE)) < 0.005


@pytest.mark.slow
def test_a_small_design_passes_verify_whole(here):
    study = tomllib.loads(examples()["rlsa-ring"])
    del study["antenna"]["main_lobe_edge"]
    changes = {"antenna.diameter": "90 mm", "constraints.peak_sll_db.max": -14}
    assert run(study, "out", changes | {"tolerances.band": ["11.9 GHz", "12.1 GHz"]})["feasible"]
    found = verify("out")
    assert found.whole
    assert found.agrees, found.rows


def test_a_board_has_the_divider_as_an_inner_layer_and_a_fence_for_its_short(tmp_path):
    files = unzipped(load(RING_BOARD).export("gerber", tmp_path))
    disc, outer = sorted(copper(files["divider-copper.g2"]).geoms, key=lambda part: part.area)
    assert (disc.bounds[2], disc.distance(outer)) == pytest.approx((11.5, 1), abs=1e-3)
    for name, function in (
        ("divider-copper.g2", "L2,Inr"),
        ("inner-copper.g3", "L3,Inr"),
        ("bottom-copper.gbl", "L4,Bot"),
    ):
        assert f"Copper,{function}".encode() in files[name]
    assert b"Plated,2,4,Blind" in files["short-blind-from-bottom.drl"]
    assert b"Plated,3,4,Blind" in files["feed-via-blind.drl"]
    vias = np.array(hits(files["short-blind-from-bottom.drl"]), float)
    assert np.hypot(*vias[:, :2].T) == pytest.approx(13.5, abs=0.1)
    assert outer.contains(shapely.MultiPoint(vias[:, :2]).buffer(vias[0, 2] / 2 + 0.199))
    assert "ring of the short's vias" in broken(RING_BOARD, {"variables.lower_diameter": "25.4 mm"}) - broken(
        RING_BOARD
    )


def test_a_sheet_has_its_divider_and_its_short_as_parts(tmp_path):
    files = unzipped(small({"antenna.process": "laser"}).export("gerber", tmp_path))

    def circles(name):
        found = ezdxf.read(io.StringIO(files[name].decode())).modelspace().query("CIRCLE")
        return sorted(round(2 * each.dxf.radius, 3) for each in found)

    assert [circles(f"{name}.dxf") for name in ("inner-divider", "outer-divider", "short")] == [
        [58],
        [62, 112],
        [66, 112],
    ]
    assert (circles("spacer-1.dxf"), circles("spacer-2.dxf")) == ([110], [1.27, 3, 66])


def test_the_solids_and_the_full_wave_model_have_both_guides(tmp_path):
    from netgen import occ

    antenna = small()
    solids = occ.OCCGeometry(str(antenna.export("step", tmp_path))).shape.solids
    for volume, height in (
        (0.5 * 29**2, 3.25),
        (0.5 * (56**2 - 31**2), 3.25),
        (3 * (56**2 - 33**2), 1.5),
        (3 * 55**2, 5),
    ):
        solid = min(solids, key=lambda each: abs(each.mass - np.pi * volume))
        assert (solid.mass, solid.center[2]) == pytest.approx((np.pi * volume, height), rel=1e-5)
    script = ast.parse(antenna.export("openems", tmp_path).read_text())
    (stated,) = (ast.literal_eval(each.value) for each in script.body if isinstance(each, ast.AnnAssign))
    assert stated["lower_guide"] == {"divider": (3, 3.5), "ring_radii": (29, 31), "radius": 33}
    assert stated["plate"] == (6.5, 7)


def test_a_redesign_takes_the_fitted_permittivity_into_both_guides():
    study, outcome = parts_of(small())
    fit = SimpleNamespace(errors=Errors(0.02, 0.0, 0.1e-3), spreads_at_this_gap=np.array([1e-3, 1e-6]))
    kind = load_study(redesign(study.antenna, study, {}, outcome.model.plate, fit)).antenna
    assert [layer.permittivity for layer in kind.guide_layers] == [1, 1.52, 1.52]
    assert (kind.stack.height, kind.fed_stack.height) == pytest.approx((3.1e-3, 3e-3))


@pytest.mark.slow
def test_calibrate_finds_the_permittivity_of_a_ring_fed_antenna(here):
    evaluate(SMALL, layout=LAYOUT, out="out")
    denser = {"antenna.layers.1.permittivity": 1.53, "antenna.lower_guide.layers.1.permittivity": 1.53}
    antenna = Range(overridden(SMALL, denser), LAYOUT, here)
    found = calibrate("out", [antenna.s11(np.linspace(11.8e9, 12.2e9, 9), 85e-12), antenna.cuts(12e9)])
    assert found["explained"]
    assert found["parameters"]["permittivity"]["value"] == pytest.approx(1.53, abs=0.005)


@pytest.mark.parametrize(("name", "is_named"), [("rlsa-band", True), ("rlsa-ring", False)])
def test_a_missed_band_names_the_ring_as_a_cure_for_a_centre_feed(name, is_named):
    study = load_study(tomllib.loads(examples()[name]), {"antenna.main_lobe_edge": "4.5 deg"})
    corner = {"case": "12.25 GHz", "frequency": 12.25e9, "offsets": {}, "metrics": {"peak_sll_db": -19.0}}
    result = {
        "violations": [{"metric": "peak_sll_db", "value": -19.0}],
        "best": {"metrics": {"peak_sll_db": -25.0}},
        "tolerances": {"corners": [corner]},
    }
    for notes in (advice(study, [], result), study.antenna.forewarnings(study)):
        assert any("[antenna.lower_guide]" in note for note in notes) == is_named


@pytest.mark.slow
@pytest.mark.parametrize(("band", "has_ring"), [("500 MHz", True), ("50 MHz", False)])
def test_new_chooses_the_ring_where_the_band_calls_for_it(band, has_ring):
    study = load_study(tomllib.loads(new("12 GHz", diameter="500 mm", bandwidth=band, sidelobe=-20)))
    assert bool(study.antenna.lower_guide) == has_ring


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("rlsa-double-layer", 0.75), ("rlsa-ring", 0.63)])
def test_the_bundled_studies_hold_their_bands(name, least, here):
    result = run(name, "out")
    assert result["feasible"]
    assert result["best"]["worst_case"]["efficiency"] >= least
