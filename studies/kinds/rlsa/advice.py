"""What to tell a user whose requirement is out of reach, or is met less surely than it seems."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from slotwright.models.base import columns_of, rows_of
from slotwright.models.rlsa.construction.processes import PROCESSES
from slotwright.models.rlsa.drift import WORTH_A_RING, drift
from slotwright.optimize.problem import Constraint, Trial
from slotwright.optimize.refining.state import HAS_CONVERGED
from slotwright.optimize.rlsa.steering import USUAL_LOSS
from slotwright.optimize.robust import worst
from slotwright.optimize.tolerancing.space import BAND
from slotwright.studies.kinds.rlsa.errors import USUAL_ERRORS
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.stages import STILL_IMPROVING
from slotwright.studies.kinds.rlsa.steering import unsteered_limits
from slotwright.studies.reading.study import YIELD, Study
from slotwright.studies.reading.tolerances import error_key, error_size
from slotwright.studies.reading.units import shown
from slotwright.studies.report.usual import MOST_LOST, MOST_LOST_DB, Usual
from slotwright.studies.report.words import counted

_SPREAD = 18**-0.5  # the standard deviation of radius over a disc, as a share of its rim's
_ONE_DB = 0.48  # radians of phase error, rms, that cost it
_OVER_SIDELOBE = 1.5  # how far the error's own field may exceed the limit; refinement takes back about as much
CIRCULAR_DB, LINEAR_DB = 3.0, 15.0  # the usual bound of circular polarisation, and the same purity of a linear one
_NARROWER = "a narrower tolerances.band, a smaller antenna.diameter or a lower permittivity"
_RING = (
    "a second guide that feeds the plate through a ring ([antenna.lower_guide]; see `slotwright examples rlsa-ring`)"
)
_SPOILT_BY_BAND = (
    "peak_sll_db",
    "hpbw_deg",
    "gain_dbi",
    "efficiency",
    "mask_margin_db",
    "gain_ripple_db",
    "bandwidth_mhz",
)
_CURES = {
    "peak_sll_db": "a smaller antenna.blocking_diameter, a larger antenna.diameter or a wider antenna.main_lobe_edge",
    "hpbw_deg": "a larger antenna.diameter, or a higher limit on sidelobes",
    "gain_dbi": "a larger antenna.diameter, materials of lower loss, or a higher limit on sidelobes",
    "efficiency": "materials of lower loss, a smaller antenna.blocking_diameter, or a higher limit on sidelobes",
    "reflection_db": "wider ranges for the probe, if there is one, or slots that couple less (antenna.max_coupling)",
    "termination_loss": 'slots that couple more, as in a lower guide, or antenna.rim = "short"',
    "material_loss": "materials of lower loss, or a higher guide",
    "xpd_db": "a larger antenna.diameter, which has more turns",
    "front_to_back_db": 'antenna.rim = "short", a wider antenna.rim_margin, or a larger antenna.diameter',
    "mask_margin_db": "a larger antenna.diameter, a smaller antenna.blocking_diameter, or a higher permittivity",
    "ripple_db": "a narrower shape, a larger antenna.diameter, or a higher permittivity",
    "min_wall_mm": "narrower slots, or a larger pair_pitch",
    "slot_count": "a larger pair_pitch, or a smaller antenna.diameter",
    "gain_ripple_db": _NARROWER,
    "bandwidth_mhz": "a smaller antenna.diameter or a lower permittivity",
}
_ALIKE = {
    "beyond_edge_db": "peak_sll_db", "first_sll_db": "peak_sll_db", "axial_ratio_db": "xpd_db",
    "hpbw_narrow_deg": "hpbw_deg", "hpbw_wide_deg": "hpbw_deg", "taper_efficiency": "efficiency",
    "coverage_gain_dbi": "ripple_db", "cross_mask_margin_db": "xpd_db",
}  # fmt: skip


def _ring_cure(study: Study) -> str:
    """To go before the other cures of a band that is missed, where the plate is fed at its centre."""
    assert isinstance(study.antenna, RlsaKeys)
    return "" if study.antenna.lower_guide or study.antenna.feed_mode else f"{_RING}; "


def _is_wide(study: Study) -> bool:
    """Whether the band alone puts a phase on the aperture that costs it a good part of a decibel."""
    kind, band = study.antenna, study.tolerances and study.tolerances.band
    assert isinstance(kind, RlsaKeys)
    reach = max(abs(end - kind.frequency) for end in band) if band and study.is_hardened else 0.0
    return reach * drift(kind.aperture, kind.stack.wavelength) >= WORTH_A_RING


def band_warning(kind: RlsaKeys, study: Study) -> list[str]:
    """A rule of thumb, equation (24): off its frequency the guided wave puts a conical phase on the aperture."""
    if kind.is_shaped or not (study.tolerances and (band := study.tolerances.band)):
        return []
    aperture = kind.usual_aperture(study)
    # The beam may widen; and the errors of two waves make no cone, so that the forecast is the better guide.
    level = (
        None if study.is_hardened and (kind.main_lobe_edge is None or len(aperture.ways) > 1) else study.sidelobe_limit
    )
    allowed = min(_ONE_DB, math.inf if level is None else _OVER_SIDELOBE * 10 ** (level / 20))
    holds = allowed / (_SPREAD * drift(aperture, kind.stack.wavelength))
    if (asked := max(abs(end - kind.frequency) for end in band)) <= holds:
        return []
    what = "its gain within 1 dB" if allowed == _ONE_DB else f"sidelobes of {level:g} dB"
    holds = float(f"{holds / 1e6:.2g}")
    return [
        f"tolerances.band reaches {asked / 1e6:.4g} MHz from the design frequency, and a plate of "
        f"{shown(kind.diameter, 'length')} holds {what} over about ±{holds:g} MHz. Expect a missed limit or a "
        f"low efficiency. What would help: {_ring_cure(study)}{_NARROWER}"
    ]


def grating_warning(kind: RlsaKeys) -> list[str]:
    """Where the turns lie furthest apart, their second harmonic comes into view: equation (28)."""
    sine, permittivity = math.sin(kind.tilt), kind.stack.effective_permittivity
    if not sine or permittivity >= (needed := (1 + 2 * sine) ** 2):
        return []
    lobe = math.degrees(math.asin(abs(permittivity**0.5 - 2 * sine)))
    return [
        f"a tilt of {shown(kind.tilt, 'angle')} brings a grating lobe, about {lobe:.0f}° from the axis, which costs "
        f"efficiency and raises the sidelobes. A guide with a permittivity of {math.ceil(100 * needed) / 100:g} or "
        f"more would avoid it; this one has {permittivity:.3g}"
    ]


def process_warning(kind: RlsaKeys) -> list[str]:
    least = PROCESSES[kind.process].least_slot.of(kind.plate_thickness) if kind.process else 0.0
    if (kind.slot_width or 0) - kind.etch_bias >= least * (1 - 1e-9):
        return []
    return [
        f"antenna.slot_width ({shown(kind.slot_width or 0, 'length')}) is under the {shown(least, 'length')} that "
        f'process "{kind.process}" usually cuts in this plate; ask the shop'
    ]


def _yield_advice(study: Study, result: Mapping[str, Any], missed: Mapping[str, Any]) -> str:
    costs = [row for row in result["tolerances"].get("costs", ()) if row["error"] != "model_error"]
    error = max(costs, key=lambda row: (row["yield"] or 0, row["pattern_db"]), default={"error": BAND})["error"]
    cure = (
        f"{_ring_cure(study)}a narrower tolerances.band"
        if error == BAND
        else f"a tighter tolerances.{error_key(error)}"
    )
    broken = [entry["limit"] for entry in result["violations"] if entry is not missed]
    cause = f", and builds break {' and '.join(broken)} most" if broken else ""
    return (
        f"{missed['limit']} is the limit that binds: the best design reaches {missed['value']:.3g}{cause}. What would "
        f"help: {cure}, more search.steps, or less strict limits"
    )


def _cure(study: Study, limit: Constraint, result: Mapping[str, Any]) -> tuple[str, str]:
    """Where the limit is worst, and what would help: less of the error that does most, if one does much."""
    usual = _CURES.get(_ALIKE.get(limit.metric, limit.metric), "another construction, which [variables] can search")
    if not study.robust:
        return "", usual
    corners = [row for row in result["tolerances"]["corners"] if "metrics" in row]
    drawn = limit.excess(result["best"]["metrics"][limit.metric])

    def harm(row: Mapping[str, Any]) -> float:
        return limit.excess(row["metrics"][limit.metric]) - drawn

    furthest = max(corners, key=harm)
    alone = [row for row in corners if len(row["offsets"]) + bool(row["frequency"]) == 1]
    if not alone or harm(furthest) < drawn / 4:
        return f" ({furthest['case']})", usual
    offsets = max(alone, key=harm)["offsets"]
    error = error_key(next(iter(offsets), ""))
    return f" ({furthest['case']})", f"a tighter tolerances.{error}" if error else _NARROWER


def advice(study: Study, trials: Sequence[Trial], result: Mapping[str, Any]) -> list[str]:
    """The limit that is missed by the most binds. A run that was stopped has not shown any to."""
    if not result["violations"]:
        return []
    if result.get("stopped"):
        return [f"the run was stopped ({result['stopped']}) before it had met its limits; the same command goes on"]
    if missed := next((entry for entry in result["violations"] if entry["metric"] == YIELD), None):
        return [_yield_advice(study, result, missed)]
    missed = max(result["violations"], key=lambda entry: study.limit(entry["metric"]).excess(entry["value"]))
    limit = study.limit(missed["metric"])
    assert isinstance(study.antenna, RlsaKeys)
    if any(
        each.metric == limit.metric and each.excess(missed["value"]) > 0
        for each in unsteered_limits(study.antenna, study)
    ):
        return [
            f"{limit} is the limit that binds: the best design reaches {missed['value']:.4g}. Nothing steered for it, "
            "so that does not show it to be out of reach; limit a figure that is steered, or search the construction"
        ]
    place, cure = _cure(study, limit, result)
    is_of_band = cure == _NARROWER or limit.metric == "bandwidth_mhz" or _is_wide(study)
    if is_of_band and _ALIKE.get(limit.metric, limit.metric) in _SPOILT_BY_BAND:
        cure = _ring_cure(study) + cure
    *before, last = [limit.excess(t.metrics[limit.metric]) for t in trials if "slot_count" in t.metrics] or [math.inf]
    gaining = last < 0.9 * min(before[-1:], default=math.inf)
    return [
        f"{limit} is the limit that binds: the best design reaches {missed['value']:.4g}{place}. What would help: "
        f"{'more search.steps, since the last ones still gained; ' * gaining}{cure}; or a limit no stricter than that"
    ]


def endings(refinements: Sequence[Mapping[str, Any]]) -> list[str]:
    """Of those that were still improving, or that ended before their steps were spent."""
    notes = [
        f"refinement ({row['stage']}) ended after {counted(row['steps'], 'step')}: {row['ended']}"
        for row in refinements
        if row["ended"] not in (STILL_IMPROVING, HAS_CONVERGED)
    ]
    improving = [row for row in refinements if row["ended"] == STILL_IMPROVING and not row["is_settled"]]
    if improving:
        steps = max(row["steps"] for row in improving)
        note = f"refinement was still improving after {counted(steps, 'step')}, so more search.steps would do better"
        if len(refinements) > 1:
            note += (
                f". That holds for {len(improving)} of the {len(refinements)} plates; the front misstates the trade-off"
            )
        notes.append(note)
    return notes


def usual_figures(kind: RlsaKeys, study: Study) -> list[Usual]:
    """Besides the rim's loss. A limit on either figure of polarisation stands for both."""
    found = [
        Usual(Constraint("material_loss", high=MOST_LOST), "that share of the power becomes heat"),
        Usual(Constraint("surface_wave_loss", high=MOST_LOST), "that share of the power runs off along the cover"),
        Usual(Constraint("reflection_db", high=MOST_LOST_DB), "over a quarter of the power goes back into the feed"),
    ]
    if {"xpd_db", "axial_ratio_db"} & {limit.metric for limit in study.constraints}:
        return found
    if kind.hand:
        return [*found, Usual(Constraint("axial_ratio_db", high=CIRCULAR_DB), "the wave is elliptical, not circular")]
    return [
        *found,
        Usual(Constraint("xpd_db", low=LINEAR_DB), "the wave is not linear in the plane that was asked for"),
    ]


def between_corners(study: Study, sweep: Sequence[Mapping[str, Any]]) -> list[str]:
    """A caution where a robust design, which is held to its limits at its corners, exceeds one between them."""
    low, high = (study.robust and study.tolerances and study.tolerances.band) or (0, 0)
    rows = [row for row in sweep if "metrics" in row and low < row["frequency"] < high]
    found = [
        (limit.excess(value := row["metrics"][limit.metric]), f"at {row['case']}, {limit.metric} is {value:.4g}")
        for row in rows
        for limit in study.constraints
    ]
    excess, words = max(found, default=(0, ""))
    return [f"between the frequencies at which the limits were held, {words}"] * (excess > 0)


def usual_errors(study: Study, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """For result.json: the worst that the usual errors, each alone, leave of the objective and of the sidelobes."""
    solved = [columns_of([row["metrics"]]) for row in rows if "metrics" in row]
    if len(solved) < 2:
        return {}
    found = rows_of(worst(solved, study.metric_objectives, study.constraints, study.badness))[0]
    broken = [limit.metric for limit in study.constraints if limit.excess(found[limit.metric]) > 0]
    names = dict.fromkeys([study.metric_objectives[0].metric, "peak_sll_db", *broken])
    sizes = {name: error_size(name, size) for name, size in USUAL_ERRORS.bounds.items()}
    return {
        "usual_errors": {"errors": sizes, "metrics": {name: found[name] for name in names if name != "beyond_edge_db"}}
    }


def fragility(study: Study, errors: Sequence[Mapping[str, Any]]) -> list[str]:
    """A caution where a design for one point loses much gain to one of the usual `errors`, the first of which is none.

    Refinement prevents that in proportion to the wavelength and the size, so this is of other plates.
    """
    gains = [(row["metrics"]["gain_dbi"], row["case"]) for row in errors if "metrics" in row]
    if study.is_hardened or not gains or (lost := gains[0][0] - min(gains)[0]) <= USUAL_LOSS.high:
        return []
    return [
        f"this design is fragile: {min(gains)[1]} costs it {lost:.1f} dB of gain, so a built one may fall well short "
        "of these figures. State your tolerances or your process, and a limit on the yield"
    ]
