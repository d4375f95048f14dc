"""What refinement starts from: layouts, with the limits and rules that they are held to."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from slotwright.models.base import Deviation, FloatArray, ModelError, columns_of
from slotwright.models.rlsa.aperture import taylor_amplitude
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.layouts.layout import Layout, clearance
from slotwright.models.rlsa.layouts.turns import Turns
from slotwright.models.rlsa.model import LayoutEstimate
from slotwright.models.rlsa.radiation.band import across_band
from slotwright.models.rlsa.slots import Slots
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.problem import Constraint, Problem, Trial
from slotwright.optimize.refining.driver import race
from slotwright.optimize.refining.subject import Refinement
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.optimize.rlsa.rules import Rules, brought_within, rule_penalty
from slotwright.optimize.rlsa.shaping import ApertureField, shaped_fields
from slotwright.optimize.rlsa.steering import BANDWIDTH, USUAL_LOSS
from slotwright.optimize.rlsa.subject import PlateSubject
from slotwright.studies.kinds.rlsa.errors import extreme_corners, growth, usual_corners
from slotwright.studies.kinds.rlsa.fitting import made_for, ruled, within_disc
from slotwright.studies.kinds.rlsa.forecast import Forecast, forecast_words
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.steering import steered_corners, steered_objective, steering_of
from slotwright.studies.kinds.start import Start, WarmStart
from slotwright.studies.reading.study import Study

log = logging.getLogger("slotwright")
_INHERITED_STEPS = 80  # that an earlier run's plate is taken to have had, so that its penalty starts stiff
_EVEN_PHASE = 0.05  # radians across the aperture, which is less than laying slots out gets wrong
Job = Refinement[PlateSubject]


def _solvable(plate: Plate, corners: Sequence[Deviation]) -> list[Deviation]:
    """Less any that the model cannot hold, as where the guide would carry a second mode."""
    held = []
    for corner in corners:
        with suppress(ModelError):
            plate.as_built(corner)
            held.append(corner)
    return held


@dataclass(frozen=True)
class Starts:
    """Each is to hold at the study's corners if it is robust, and keeps its sidelobes under a `level` in dB."""

    kind: RlsaKeys
    study: Study
    runner: Runner
    feed: Mapping[str, float]
    """The dimensions that `match_feed` found."""
    _fields: dict[float | None, list[ApertureField]] = field(default_factory=dict)

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.kind, self.study, self.estimate)

    @cached_property
    def estimate(self) -> LayoutEstimate:
        return self.kind.model(self.study, self.runner, self.feed)

    def announced(self, subject: str) -> dict[str, Any]:
        """What the band and the errors will cost, as a further key of result.json. It is logged too."""
        if not self.kind.drift(self.study):
            return {}
        records = self.runner.journal.records
        if (key := f"forecast {self.study.requirement}") not in records:
            try:
                self.runner.journal.add({key: self.forecast.record()})
            except Stopped:
                return {}
        log.info("%s: %s", subject, forecast_words(self.study, records[key]))
        return {"forecast": records[key]}

    @property
    def is_widened(self) -> bool:
        """True where the drift calls for a wider beam than the design frequency alone would."""
        level = self.study.sidelobe_limit
        return self.kind.edge(level, self.study) != self.kind.edge(level)

    @property
    def racing_corners(self) -> list[Deviation]:
        """The two at which starts are compared, where they are to hold at several."""
        study = self.study
        if study.tolerances is None or not study.is_hardened:
            return [Deviation()]
        return extreme_corners(self.kind.stack, study.tolerances, None if study.robust else study.least_yield)

    @property
    def _layout(self) -> Layout:
        return self.kind.arrangement(self.study, self.feed)

    @property
    def _rules(self) -> Rules:
        """A design for its tolerances keeps its walls under them."""
        study, kind = self.study, self.kind
        at_walls, at_rim = 0.0, 0.0
        if study.tolerances and study.is_hardened:
            at_walls, at_rim = growth(study.tolerances, has_scatter=study.least_yield is not None)
        return Rules(
            max(kind.blocking_diameter / 2, clearance(kind.stack, kind.feed_with(self.feed))),
            kind.min_wall(study) + at_walls,
            kind.margin(study) + at_rim,
            tuple(replace(hole, keep_out=hole.keep_out + at_rim) for hole in kind.drilled),
        )

    def _usual_corners(self, plate: Plate) -> list[Deviation]:
        rules, width = self._rules, self.kind.slot_width or 0.0
        room = min(width / 4, rules.min_wall / 2, rules.rim_margin / 2 or np.inf, (plate.stack.widest_slot - width) / 2)
        return _solvable(plate, usual_corners(self.kind.aperture, room))

    def _job(self, label: str, slots: Slots, variables: dict[str, float], level: float | None) -> Job:
        """At a level of a trade-off, that level is the limit and the other objective the aim."""
        variables = {**self.feed, **variables}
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
        judge = Problem(start, [], self.study.metric_objectives, self.study.constraints)
        if level is not None and level != self.study.sidelobe_limit:
            limits = [
                *judge.constraints,
                Constraint("peak_sll_db", high=level),
                Constraint("beyond_edge_db", high=level),
            ]
            judge = replace(judge, objectives=[steered_objective(self.kind, self.study)], constraints=limits)
        steering = steering_of(self.kind, self.study, start.beam, judge.constraints)
        steering = replace(steering, usual=self._usual_corners(start.plate))
        if (least := self.study.limit(BANDWIDTH).low) > 0:
            steering = replace(steering, band=_solvable(start.plate, across_band(start.plate, least * 1e6)))
        if steering.usual:
            judge = replace(judge, constraints=[*judge.constraints, USUAL_LOSS])
        subject = PlateSubject(start, steering, rules, self.study.is_hardened)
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
            self._fields[level] = shaped_fields(layout.aperture, beam, kind.stack.k.real, limit, kind.has_even_rings)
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
        edge = self.kind.edge(held, self.study)
        bound = aperture_bound(self._layout.aperture, limit, held if masked else None, edge, mask=mask)
        return self._laid_out("convex optimum", self._layout, bound.amplitude, pitch, level) if bound else []

    def for_drift(self, pitch: float, level: float | None) -> list[Job]:
        """The best continuous aperture under the study's drift, if it has any."""
        if not self.kind.drift(self.study):
            return []
        optimum, layout = self.forecast.optimum(level), self._layout
        if not optimum.keeps_limits:
            return []
        if np.ptp(optimum.advance) > _EVEN_PHASE:
            layout = replace(layout if isinstance(layout, Turns) else Turns(**vars(layout)), advance=optimum.advance)
        return self._laid_out("optimum for the drift", layout, optimum.amplitude, pitch, level)

    def best_apertures(self, pitch: float, level: float | None) -> list[Job]:
        return self.for_drift(pitch, level) or self.synthesised(pitch, level)

    def rivals(self, level: float | None) -> list[Job]:
        """The best aperture, laid out at each pitch; or on a large plate, at every other."""
        pitches = () if self.runner.stopped else self.estimate.pitches[:: 2 if self.kind.is_large else 1]
        return [job for jobs in on_threads(lambda pitch: self.best_apertures(pitch, level), pitches) for job in jobs]

    def most_promising(self, level: float | None) -> Job:
        """The winner of a race among the `rivals`; or if there are none, a plate that pays no heed to the level."""
        jobs = self.rivals(level) or self.synthesised(self.estimate.pitches[-1], level, masked=False)
        if not jobs:
            raise ModelError("no turn of slots fits")
        return race(self.runner, jobs, self.racing_corners, are_alike=True)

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
        """An earlier run's plate of this name, if it has one."""
        return [self.handed_on(earlier, earlier.layouts[name], level)] if name in earlier.layouts else []

    def handed_on(self, earlier: WarmStart, table: FloatArray, level: float | None) -> Job:
        """It is cut back if it was made before the rim's margin was held."""
        slots, reach = Slots(table), self.kind.diameter / 2 - self.kind.margin(self.study)
        if slots.reach > reach:
            slots = slots.within(reach - 1e-6).rounded()
        held = Problem(self.estimate, self.study.variables, []).design({**self.feed, **(earlier.designs or [{}])[0]})
        job = self._job("earlier best", slots, {name: held[name] for name in self.feed}, level)
        return replace(job, inherited=True, earlier_steps=_INHERITED_STEPS)

    def continued(self, table: FloatArray, variables: dict[str, float], level: float | None) -> Job:
        """From the plate of a neighbour on a front, and with its `variables`."""
        return replace(self._job("continued", Slots(table), variables, level), earlier_steps=_INHERITED_STEPS)

    def given(self, start: Start, level: float | None) -> tuple[Job, list[str]]:
        """The plate of `run --from`, and what was changed in it now that the probe is known."""
        fitted = Slots(np.array(start.slots))
        slots = within_disc(fitted, self._rules, self.kind.diameter / 2, self.kind.stack.wavelength)
        changes = ruled(fitted, slots, "the rules beside the probe and at every corner")
        if any(start.variables.get(name, value) != value for name, value in self.feed.items()):
            changes.append("gave it the feed that is the best match within this study's ranges")
        job = self._job("given plate", slots, {}, level)
        is_refined = start.made_for.get("guide") == made_for(self.kind, self.study)["guide"]
        return replace(job, inherited=is_refined, earlier_steps=_INHERITED_STEPS * is_refined), changes
