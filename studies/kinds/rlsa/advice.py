"""What to tell a user whose requirement is out of reach, or is met less surely than it seems."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from slotwright.models.rlsa.drift import drift
from slotwright.optimize.problem import Constraint, Trial
from slotwright.optimize.refining.state import HAS_CONVERGED
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.stages import STILL_IMPROVING
from slotwright.studies.kinds.rlsa.steering import unsteered_limits
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import shown
from slotwright.studies.report.usual import MOST_LOST, MOST_LOST_DB, Usual

_SPREAD = 18**-0.5  # the standard deviation of radius over a disc, as a share of its rim's
_ONE_DB = 0.48  # radians of phase error, rms, that cost it
_OVER_SIDELOBE = 1.5  # how far the error's own field may exceed the limit; refinement takes back about as much
_CIRCULAR_DB, _LINEAR_DB = 3.0, 15.0  # the usual bound of circular polarisation, and the same purity of a linear one
_NARROWER = "a narrower tolerances.band, a smaller antenna.diameter or a lower permittivity"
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


def band_warning(kind: RlsaKeys, study: Study) -> list[str]:
    """A rule of thumb, equation (24): off its frequency the guided wave puts a conical phase on the aperture."""
    if kind.is_shaped or not (study.tolerances and (band := study.tolerances.band)):
        return []
    level = study.sidelobe_limit
    allowed = min(_ONE_DB, math.inf if level is None else _OVER_SIDELOBE * 10 ** (level / 20))
    holds = allowed / (_SPREAD * drift(kind.aperture, kind.stack.wavelength))
    if (asked := max(abs(end - kind.frequency) for end in band)) <= holds:
        return []
    what = "its gain within 1 dB" if allowed == _ONE_DB else f"sidelobes of {level:g} dB"
    holds = float(f"{holds / 1e6:.2g}")
    return [
        f"tolerances.band reaches {asked / 1e6:.4g} MHz from the design frequency, and a plate of "
        f"{shown(kind.diameter, 'length')} holds {what} over about ±{holds:g} MHz. Expect a missed limit or a "
        f"low efficiency; {_NARROWER} would help"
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


def _cure(study: Study, limit: Constraint, result: Mapping[str, Any]) -> tuple[str, str]:
    """Where the limit is worst, and what would help: less of the error that does most, if one does much."""
    usual = _CURES.get(_ALIKE.get(limit.metric, limit.metric), "another construction, which [variables] can search")
    if not study.robust:
        return "", usual
    corners = [row for row in result["tolerances"]["corners"] if "metrics" in row]
    drawn = limit.excess(result["best"]["metrics"][limit.metric])

    def harm(row: Mapping[str, Any]) -> float:
        return limit.excess(row["metrics"][limit.metric]) - drawn

    worst = max(corners, key=harm)
    alone = [row for row in corners if len(row["offsets"]) + bool(row["frequency"]) == 1]
    if not alone or harm(worst) < drawn / 4:
        return f" ({worst['case']})", usual
    offsets = max(alone, key=harm)["offsets"]
    error = next(iter(offsets), "").rstrip("_0123456789")
    return f" ({worst['case']})", f"a tighter tolerances.{error}" if error else _NARROWER


def advice(study: Study, trials: Sequence[Trial], result: Mapping[str, Any]) -> list[str]:
    """The limit that is missed by the most binds. A run that was stopped has not shown any to."""
    if not result["violations"]:
        return []
    if result.get("stopped"):
        return [f"the run was stopped ({result['stopped']}) before it had met its limits; the same command goes on"]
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
    *before, last = [limit.excess(t.metrics[limit.metric]) for t in trials if "slot_count" in t.metrics] or [math.inf]
    gaining = last < 0.9 * min(before[-1:], default=math.inf)
    return [
        f"{limit} is the limit that binds: the best design reaches {missed['value']:.4g}{place}. What would help: "
        f"{'more search.steps, since the last ones still gained; ' * gaining}{cure}; or a limit no stricter than that"
    ]


def endings(refinements: Sequence[Mapping[str, Any]]) -> list[str]:
    """Of those that were still improving, or that ended before their steps were spent."""
    notes = [
        f"refinement ({row['stage']}) ended after {row['steps']} steps: {row['ended']}"
        for row in refinements
        if row["ended"] not in (STILL_IMPROVING, HAS_CONVERGED)
    ]
    improving = [row for row in refinements if row["ended"] == STILL_IMPROVING]
    if improving:
        steps = max(row["steps"] for row in improving)
        note = f"refinement was still improving after {steps} steps, so more search.steps would do better"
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
        return [*found, Usual(Constraint("axial_ratio_db", high=_CIRCULAR_DB), "the wave is elliptical, not circular")]
    return [
        *found,
        Usual(Constraint("xpd_db", low=_LINEAR_DB), "the wave is not linear in the plane that was asked for"),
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


def fragility(study: Study, errors: Sequence[Mapping[str, Any]]) -> list[str]:
    """A caution where a design for one point loses a decibel to one of the usual `errors`, the first of which is none.

    A long refinement makes the plate resonate, and the model's own small errors then cost as much as these do.
    """
    gains = [(row["metrics"]["gain_dbi"], row["case"]) for row in errors if "metrics" in row]
    if study.robust or not gains or (lost := gains[0][0] - min(gains)[0]) < 1:
        return []
    return [
        f"this design is fragile: {min(gains)[1]} costs it {lost:.1f} dB of gain, so a built one may fall well short "
        "of these figures. State your tolerances, and set tolerances.robust = true"
    ]
