"""What refinement starts from: the matched probe, and layouts with the limits and rules that they are held to."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from slotwright.models.base import FloatArray, ModelError, columns_of
from slotwright.models.rlsa.aperture import taylor_amplitude
from slotwright.models.rlsa.construction.probe import VARIABLES
from slotwright.models.rlsa.layouts.layout import Layout, clearance
from slotwright.models.rlsa.layouts.turns import Turns
from slotwright.models.rlsa.model import LayoutEstimate, ProbeMatch
from slotwright.models.rlsa.slots import Slots
from slotwright.optimize.parallel.runner import Runner
from slotwright.optimize.problem import Constraint, Objective, Problem, Trial
from slotwright.optimize.refining.subject import Refinement
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.optimize.rlsa.rules import Rules, brought_within, rule_penalty
from slotwright.optimize.rlsa.shaping import ApertureField, shaped_fields
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.optimize.searching.search import SearchError, Settings, search
from slotwright.studies.kinds.rlsa.fitting import made_for, ruled, within_disc
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.steering import steered_corners, steered_objective, steering_of
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.study import Study

_INHERITED_STEPS = 80  # that an earlier run's plate is taken to have had, so that its penalty starts stiff
_PROBE_TRIALS = 144
Job = Refinement[PlateSubject]


def _own_probe(kind: RlsaKeys, study: Study, start: Start | None) -> dict[str, float]:
    """That of a plate which was made for this guide, and whose slots cancel its reflection; if the study allows it."""
    if start is None or start.made_for.get("guide") != made_for(kind, study)["guide"]:
        return {}
    ranges = [variable for variable in study.variables if variable.name in VARIABLES]
    if all(each.low <= start.variables.get(each.name, -1) <= each.top for each in ranges):
        return {each.name: start.variables[each.name] for each in ranges}
    return {}


def match_probe(
    kind: RlsaKeys, study: Study, runner: Runner, earlier: WarmStart
) -> tuple[list[Trial], dict[str, float]]:
    """The probe that reflects least in the bare guide, over the band. The slots then cancel the rest."""
    if kind.feed is None:
        return [], {}
    if kept := _own_probe(kind, study, earlier.given):
        return [], kept
    errors = study.tolerances.alone() if study.tolerances and study.robust else []
    stacks = [
        kind.stack.as_built(each)
        for each in errors
        if each.frequency or any(error.startswith("layer_thickness") for error in each.offsets)
    ]
    model = ProbeMatch(
        kind.feed.coax, tuple(stacks) if any(each.frequency for each in errors) else (kind.stack, *stacks)
    )
    problem = Problem(model, [v for v in study.variables if v.name in VARIABLES], [Objective("reflection_db", False)])
    settings = Settings(study.settings.engine, trials=_PROBE_TRIALS, seed=study.search.seed, population=12)
    try:
        found = search(problem, settings, runner, earlier.designs[:1])
    except SearchError as error:
        raise ModelError(f"variables.probe_height: {error}") from None
    return [replace(trial, stage=f"estimate probe {trial.stage}") for trial in found.trials], dict(found.best.variables)


@dataclass(frozen=True)
class Starts:
    """Each is to hold at the study's corners if it is robust, and keeps its sidelobes under a `level` in dB."""

    kind: RlsaKeys
    study: Study
    runner: Runner
    probe: Mapping[str, float]
    """The dimensions that `match_probe` found."""
    _fields: dict[float | None, list[ApertureField]] = field(default_factory=dict)

    @cached_property
    def estimate(self) -> LayoutEstimate:
        return self.kind.model(self.study, self.runner)

    @property
    def _layout(self) -> Layout:
        return self.kind.arrangement(self.study, self.probe)

    @property
    def _rules(self) -> Rules:
        """A robust design keeps its walls when every slot has grown by the etch bias."""
        study, kind = self.study, self.kind
        growth = study.tolerances.bounds.get("etch_bias", 0.0) if study.tolerances and study.robust else 0.0
        return Rules(
            max(kind.blocking_diameter / 2, clearance(kind.stack, kind.feed_with(self.probe))),
            kind.min_wall(study) + 1.5 * growth,
            kind.margin(study) + 0.75 * growth,
        )

    def _job(self, label: str, slots: Slots, variables: dict[str, float], level: float | None) -> Job:
        """At a level of a trade-off, that level is the limit and the other objective the aim."""
        variables = {**self.probe, **variables}
        start = replace(
            self.kind.plate_model(self.study, slots, variables), beam=self.kind.wanted_beam(self.study, level)
        )
        rules = self._rules
        bounds = rules, start.plate.radius, start.plate.stack.wavelength
        if not np.isfinite(rule_penalty(slots, *bounds)[0]):  # from there no step would be allowed
            start = start.with_slots(brought_within(slots, *bounds).rounded())
            label += ", brought within the rules"
            if lost := len(slots) - len(start.plate.slots):
                label += f" without {lost} slots"
        judge = Problem(start, [], self.study.objectives, self.study.constraints)
        if level is not None and level != self.study.sidelobe_limit:
            limits = [
                *judge.constraints,
                Constraint("peak_sll_db", high=level),
                Constraint("beyond_edge_db", high=level),
            ]
            judge = replace(judge, objectives=[steered_objective(self.kind, self.study)], constraints=limits)
        steering = steering_of(self.kind, self.study, start.beam, judge.constraints)
        subject = PlateSubject(start, steering, rules, self.study.robust)
        return Refinement(label, subject, judge, variables, steered_corners(self.study, steering), self.study.badness)

    def _lowest_sidelobe(self, level: float | None) -> float | None:
        """The level in dB that a start is made for: the lowest that any of its sidelobes must keep."""
        if level != self.study.sidelobe_limit:
            return level
        lowest = min(self.study.limit(metric).high for metric in ("peak_sll_db", "beyond_edge_db", "first_sll_db"))
        return lowest if lowest < 0 else None

    def _laid_out(
        self, label: str, layout: Layout, amplitude: FloatArray, pitch: float, level: float | None
    ) -> list[Job]:
        label += f" for {level:g} dB" if level != self.study.sidelobe_limit else ""
        jobs = []
        for words, variant in layout.variants().items():
            with suppress(ModelError):
                slots = variant.slots(amplitude, pitch)
                jobs.append(self._job(f"{label} at {pitch * 1e3:.3g} mm{words}", slots, {"pair_pitch": pitch}, level))
        return jobs

    def _shaped(self, pitch: float, level: float | None) -> list[Job]:
        """The fields are found once, for the strongest coupling; each pitch lays out the best two."""
        kind, layout = self.kind, self._layout
        assert isinstance(layout, Turns)
        if level not in self._fields:
            beam, limit = kind.wanted_beam(self.study, level), max(self.estimate.limits)
            self._fields[level] = shaped_fields(kind.aperture, beam, kind.stack.k.real, limit, kind.has_even_rings)
        return [
            job
            for number, each in enumerate(self._fields[level][:2], 1)
            for job in self._laid_out(
                f"shaped field {number}", replace(layout, advance=each.advance), each.amplitude, pitch, level
            )
        ]

    def synthesised(self, pitch: float, level: float | None, masked: bool = True) -> list[Job]:
        """The best continuous aperture, if there is one. Unless it is `masked`, it pays no heed to level or mask."""
        if self.kind.is_shaped:
            return self._shaped(pitch, level)
        limit, mask = float(self.estimate.max_coupling(np.array(pitch))), self.study.held_mask if masked else None
        held = self._lowest_sidelobe(level)
        edge = self.kind.edge(held)
        bound = aperture_bound(self.kind.aperture, limit, held if masked else None, edge, mask=mask)
        return self._laid_out("convex optimum", self._layout, bound.amplitude, pitch, level) if bound else []

    def searched(self, found: Trial, level: float | None) -> Job:
        """The layout of the taper that was found; a shaped beam has none, and takes its best field."""
        pitch = found.variables["pair_pitch"]
        if self.kind.is_shaped:
            if not (jobs := self._shaped(pitch, level)):
                raise ModelError("no turn of slots fits")
            return jobs[0]
        amplitude = taylor_amplitude(self.kind.aperture, columns_of([dict(found.variables)]))[0]
        return self._job("searched taper", self._layout.slots(amplitude, pitch), dict(found.variables), level)

    def inherited(self, earlier: WarmStart, name: str, level: float | None) -> list[Job]:
        """An earlier run's plate, cut back if it was made before the rim's margin was held."""
        if name not in earlier.layouts:
            return []
        slots, reach = Slots(earlier.layouts[name]), self.kind.diameter / 2 - self.kind.margin(self.study)
        if slots.reach > reach:
            slots = slots.within(reach - 1e-6).rounded()
        held = Problem(self.estimate, self.study.variables, []).design({**self.probe, **(earlier.designs or [{}])[0]})
        job = self._job("earlier best", slots, {name: held[name] for name in self.probe}, level)
        return [replace(job, inherited=True, earlier_steps=_INHERITED_STEPS)]

    def given(self, start: Start, level: float | None) -> tuple[Job, list[str]]:
        """The plate of `run --from`, and what was changed in it now that the probe is known."""
        fitted = Slots(np.array(start.slots))
        slots = within_disc(fitted, self._rules, self.kind.diameter / 2, self.kind.stack.wavelength)
        changes = ruled(fitted, slots, "the rules beside the probe and at every corner")
        if any(start.variables.get(name, value) != value for name, value in self.probe.items()):
            changes.append("gave it the probe that is the best match within this study's ranges")
        label = "given plate" + (f" for {level:g} dB" if level != self.study.sidelobe_limit else "")
        job = self._job(label, slots, {}, level)
        is_refined = start.made_for.get("guide") == made_for(self.kind, self.study)["guide"]
        return replace(job, inherited=is_refined, earlier_steps=_INHERITED_STEPS * is_refined), changes
