import pytest
from helpers import rows_in

from slotwright.studies import evaluate, run


def test_the_array_studies(here):
    series = run("series-line", overrides={"search.trials": 200})
    assert series["feasible"]
    assert max(float(row["coupling"]) for row in rows_in("runs/series-line/elements.csv")) == pytest.approx(0.15)
    shaped = evaluate("cosecant-beam", {"variables.taper_sll_db": -25, "variables.taper_ripple_db": 1.4}, out="shaped")[
        "metrics"
    ]
    assert (shaped["ripple_db"], shaped["peak_sll_db"]) == pytest.approx((1.4, -25), abs=0.1)


@pytest.mark.parametrize(
    ("antenna", "variables", "level"),
    [
        ({"count": [10, 10], "layout": "rectangular", "taper": "chebyshev"}, {"taper_sll_db": -30}, -29.9),
        (
            {"count": [10, 10], "layout": "triangular", "feed": "space", "element": "cosine"},
            {"feed_distance": "4 lambda", "feed_exponent": 12},
            -17,
        ),
        (
            {"count": 24, "taper": "convex", "nulls": ["40 deg"], "scan": "10 deg"},
            {"taper_sll_db": -30, "main_lobe_edge": "8 deg"},
            -29.8,
        ),
        (
            {"count": 24, "layout": "arc", "arc_radius": "15 lambda", "element": "cosine", "taper": "taylor"},
            {"taper_sll_db": -25, "nbar": 4},
            -22,
        ),
        (
            {"count": 100, "taper": "taylor", "realise": "thinning"},
            {"taper_sll_db": -25, "nbar": 4, "thinning_seed": 1},
            -14,
        ),
        ({"count": 40, "taper": "taylor", "realise": "spacing"}, {"taper_sll_db": -20, "nbar": 3}, -17),
        ({"count": 30, "taper": "fourier", "beam": {"shape": "sector", "angles": ["-20 deg", "20 deg"]}}, {}, -25),
    ],
)
def test_kinds_of_array(antenna, variables, level, tmp_path):
    study = {"antenna": {"kind": "array", "frequency": "1 GHz", **antenna}, "variables": variables}
    metrics = evaluate(study, out=tmp_path)["metrics"]
    assert metrics["peak_sll_db"] < level
    assert 0 < metrics["efficiency"] <= 1 + 1e-9


def test_an_arrays_positions_can_come_from_its_own_export(tmp_path):
    study = {
        "antenna": {
            "kind": "array",
            "frequency": "1 GHz",
            "count": 12,
            "layout": "arc",
            "arc_radius": "2 m",
            "element": "cosine",
        }
    }
    first = evaluate(study, out=tmp_path)["metrics"]
    assert evaluate(study, layout=tmp_path / "elements.csv")["metrics"] == pytest.approx(first, abs=1e-6)
