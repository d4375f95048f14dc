"""Fitting the plate of `run --from` to a new study: its hand, its scale and its size. Its probe is not yet known."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from slotwright.models.base import Deviation, ModelError, decibels, rows_of
from slotwright.models.rlsa.construction.feed import Feed
from slotwright.models.rlsa.construction.lower_guide import RING_VARIABLES, RingFeed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.drift import drift
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.nearby import solved
from slotwright.models.rlsa.tuning import coherence
from slotwright.models.threads import on_threads
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.problem import is_in_decibels
from slotwright.optimize.rlsa.directions import Sky
from slotwright.optimize.rlsa.rules import Rules, brought_within
from slotwright.studies.errors import InputError
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.kinds.rlsa.lower_guide import ring_ranges
from slotwright.studies.kinds.start import Start
from slotwright.studies.reading.study import Study, canonical
from slotwright.studies.reading.units import shown

MOST_SCALE = 1.25
"""Either way. Slots and walls keep their widths, so a plate that is scaled further is no longer the same design."""
_SCALE_STEP = 0.6  # radians of guided phase from the centre to the rim, between the scales that are solved
_SCALE_STEPS = 8  # at most, from the first guess towards the best scale
_WORTH_CHANGING = 1.05  # a gain of 0.2 dB; refinement finds less than that by itself
_LEAST_KEPT = 0.4  # of the slots, and of the disc's area that they cover
_LEAST_GAIN = 0.1  # of a usual plate's; refinement keeps the turns that it is given, and cannot form a beam from none
_LEAST_PURITY = 2.0  # a wave of the wrong sort has as much in the other polarisation
_FILLED = 0.75  # guide wavelengths; a wider rim without slots would have room for another turn
_NEAR_DB = 2.0  # by which a bound may move, and the plate still lie close to its new optimum
_NEAR_SHARE = 0.1  # the same for a bound that is not in decibels
_LOOSE = 1e-3  # the tolerance of these solves


def _bounds(study: Study) -> dict[str, float]:
    limits = [study.limit(metric) for metric in sorted(study.named_metrics)]
    ends = {f"{side} {limit.metric}": getattr(limit, side) for limit in limits for side in ("low", "high")}
    return {key: end for key, end in ends.items() if math.isfinite(end)}


def made_for(kind: RlsaKeys, study: Study) -> dict[str, Any]:
    """`guide` is one for one guide, feed and frequency; and `task` for studies that differ only in their bounds."""
    guide = kind.stack.frequency, kind.stack.layers, kind.stack.cover, kind.plate_thickness, kind.feed_mode
    tolerances = study.tolerances and (study.tolerances.band, study.tolerances.bounds)
    asked = study.objectives, sorted(study.named_metrics), study.mask, study.cross_mask, tolerances, study.robust
    style = [kind.feed.style] if kind.feed and kind.feed.is_via else []
    lower = [kind.lower_with({})] if kind.lower_guide else []
    share = [study.least_yield] if study.least_yield else []
    return {
        "wavelength": kind.stack.wavelength,
        "guide": digest(canonical([guide, kind.feed and kind.feed.coax, *style, *lower])),
        "task": digest(canonical([kind.identity(), asked, *share])),
        "bounds": _bounds(study),
    }


def is_near(kind: RlsaKeys, study: Study, start: Start) -> bool:
    """True of a plate that was refined for this very study, but for bounds that have moved a little."""
    if start.changes or start.made_for.get("task") != made_for(kind, study)["task"]:
        return False
    before, now = start.made_for["bounds"], _bounds(study)
    return before.keys() == now.keys() and all(
        abs(now[key] - bound) <= (_NEAR_DB if is_in_decibels(key) else _NEAR_SHARE * abs(bound))
        for key, bound in before.items()
    )


@dataclass(frozen=True)
class _Trial:
    """A plate at one `scale`, and its gain in each polarisation over that of a usual plate."""

    scale: float
    slots: Slots
    gain: float = 0.0
    cross_gain: float = 0.0
    error: str = ""


@dataclass(frozen=True)
class _Fitting:
    kind: RlsaKeys
    study: Study
    start: Start

    def ring(self, scale: float) -> dict[str, float]:
        """The start's own, as near as the study's ranges allow; none where the plate is fed at its centre."""
        if not self.kind.lower_guide:
            return {}
        ranges, known = ring_ranges(self.study), self.start.variables
        if "ring_diameter" not in known and ranges[0].low < ranges[0].top:
            raise InputError("it does not say where its ring lies; give variables.ring_diameter one value")
        sizes = {
            each.name: scale * known[each.name] if each.name in known else (each.low + each.top) / 2 for each in ranges
        }
        return self.kind.ring_room.buildable(ranges, sizes)

    @property
    def beam(self) -> Beam:
        return self.kind.wanted_beam(self.study, self.study.sidelobe_limit)

    def _in_place(self, slots: Slots, scale: float) -> Slots:
        """Scaled, with the study's width, and within its disc."""
        kind = self.kind
        table = slots.table * [scale, scale, 1, scale, 0] + [0, 0, 0, 0, kind.slot_width or 0]
        rules = Rules(kind.blocking_diameter / 2, kind.min_wall(self.study), kind.margin(self.study), kind.drilled)
        return within_disc(Slots(table), rules, kind.diameter / 2, kind.stack.wavelength)

    def tried(self, slots: Slots, scale: float) -> _Trial:
        kind = self.kind
        feed = Feed() if kind.feed or kind.lower_guide else kind.feed_with({})
        if lower := kind.lower_with(self.ring(scale)):
            feed = RingFeed(lower, feed)
        try:
            placed = self._in_place(slots, scale)
            plate = Plate(
                kind.stack, kind.diameter / 2, placed, feed=feed, rim=kind.ending, corner_radius=kind.rounding
            )
            radiation = Radiation(solved(plate, Deviation(), _LOOSE)[1], self.beam)
        except ModelError as error:
            return _Trial(scale, slots, error=str(error))
        sky = Sky(math.pi / kind.aperture.lobe_width, self.beam)
        usual = np.abs(sky.usual_fields(sky.covered)[0])
        co, cross = (np.abs(radiation.both_fields(sky.covered)) / usual).mean(axis=1) ** 2
        return _Trial(scale, placed, float(co), float(cross))

    def laid_out_for(self, slots: Slots) -> tuple[float, bool]:
        """The scale at which the slots add up best towards the aim, and whether their mirror image does better."""
        scales = np.geomspace(MOST_SCALE**-2, MOST_SCALE**2, 801)
        hands = [slots, slots.mirrored()] if self.kind.hand else [slots]
        feed = self.kind.feed_mode, self.kind.fed_aperture(self.ring(1.0)).entry
        sums = np.array([coherence(each, self.kind.stack, self.beam, scales, *feed) for each in hands])
        hand, place = np.unravel_index(sums.argmax(), sums.shape)
        return float(scales[place]), bool(hand)

    def climbed(self, slots: Slots, guess: float) -> _Trial:
        """From a scale to the nearest peak of the gain."""
        kind = self.kind
        step = min(_SCALE_STEP / (drift(kind.aperture, kind.stack.wavelength) * kind.frequency), 0.03)
        found: dict[int, _Trial] = {}
        best = 0
        for _ in range(_SCALE_STEPS):
            places = [place for place in (best - 1, best, best + 1) if place not in found]
            trials = on_threads(lambda place: self.tried(slots, round(guess + place * step, 4)), places)
            found |= zip(places, trials, strict=True)
            best = max(sorted(found, key=abs), key=lambda place: found[place].gain)
        return found[best]


def within_disc(slots: Slots, rules: Rules, radius: float, wavelength: float) -> Slots:
    """Less those that lie mostly in the centre or beyond the rim; the others are nudged to keep the rules."""
    reach = radius - rules.rim_margin
    slots = slots.select((slots.radii > max(rules.blocking_radius, 0.2 * wavelength)) & (slots.radii < reach))
    if len(slots) and slots.reach > reach:
        slots = slots.within(reach - 1e-6)
    return brought_within(slots, rules, radius, wavelength).rounded()


def _best_trial(fitting: _Fitting, start: Start, slots: Slots) -> tuple[_Trial, bool]:
    """With whether it is mirrored. A plate that was made for this guide keeps its scale."""
    kind = fitting.kind
    wavelength = start.made_for.get("wavelength")
    if wavelength:
        guess, is_mirrored = kind.stack.wavelength / wavelength, False
    else:
        guess, is_mirrored = (1.0, False) if kind.is_shaped else fitting.laid_out_for(slots)
    if not 1 / MOST_SCALE <= guess <= MOST_SCALE:
        raise InputError(
            f"it suits a guide wavelength of about {kind.stack.wavelength / guess * 1e3:.3g} mm, and this study's is "
            f"{kind.stack.wavelength * 1e3:.3g} mm; a plate can be scaled by at most {MOST_SCALE:g} times"
        )
    first = fitting.tried(slots.mirrored() if is_mirrored else slots, round(guess, 4) if wavelength else 1.0)
    if kind.hand and wavelength and first.cross_gain > first.gain:
        is_mirrored = True
        first = fitting.tried(slots.mirrored(), first.scale)
    if start.made_for.get("guide") == made_for(kind, fitting.study)["guide"]:
        return first, is_mirrored
    climbed = fitting.climbed(slots.mirrored() if is_mirrored else slots, guess)
    return (climbed if climbed.gain > _WORTH_CHANGING * first.gain else first), is_mirrored


def _check_serves(kind: RlsaKeys, trial: _Trial, count: int) -> None:
    if trial.error:
        raise InputError(trial.error)
    diameter = f"antenna.diameter ({shown(kind.diameter, 'length')})"
    if len(trial.slots) < _LEAST_KEPT * count:
        raise InputError(f"only {len(trial.slots)} of its {count} slots fit within {diameter} and the rules")
    if (2 * trial.slots.reach / kind.diameter) ** 2 < _LEAST_KEPT:
        raise InputError(f"its slots span {2e3 * trial.slots.reach:.4g} mm, which leaves most of {diameter} empty")
    if trial.gain < _LEAST_GAIN:
        raise InputError(
            f"its gain in the beam and the polarisation that the study asks for is {-decibels(trial.gain):.0f} dB "
            "under a usual plate's; it was made for another beam, or another guide"
        )
    if trial.gain < _LEAST_PURITY * trial.cross_gain:
        raise InputError(f"it does not radiate the polarisation that the study asks for ({kind.polarization})")


def _as_given(kind: RlsaKeys, study: Study, start: Start, slots: Slots) -> dict[str, float] | None:
    """With its own feed or the study's, where that is one design."""
    names = kind.feed_variables
    feed = {each.name: each.low for each in study.variables if each.name in names and each.top == each.low}
    feed = {name: start.variables[name] for name in names if name in start.variables} | feed
    if feed.keys() != set(names):
        return None
    try:
        return rows_of(kind.plate_model(study, slots, feed).evaluate({}))[0]
    except ModelError:
        return None


def fitted(kind: RlsaKeys, study: Study, start: Start) -> Start:
    """The plate that refinement is to begin with, and what was changed. Raises InputError if it cannot serve."""
    slots = Slots(np.array(start.slots))
    fitting = _Fitting(kind, study, start)
    trial, is_mirrored = _best_trial(fitting, start, slots)
    _check_serves(kind, trial, len(slots))
    changes = []
    if is_mirrored:
        changes.append(f"mirrored it, since it radiated the other hand than {kind.polarization}")
    if trial.scale != 1:
        changes.append(
            f"scaled its places and lengths by {trial.scale:g}, to suit {shown(kind.frequency, 'frequency')}"
        )
    if not np.allclose(slots.widths, kind.slot_width or 0, rtol=0, atol=1e-7):
        changes.append(f"gave its slots the width of antenna.slot_width, {shown(kind.slot_width or 0, 'length')}")
    scaled = (slots.mirrored() if is_mirrored else slots).table * [trial.scale, trial.scale, 1, trial.scale, 1]
    changes += ruled(Slots(scaled), trial.slots, "the rules of manufacture")
    as_given = _as_given(kind, study, start, slots) if changes else None
    if (bare := kind.diameter / 2 - kind.margin(study) - trial.slots.reach) > _FILLED * kind.stack.wavelength:
        changes.append(f"added no slots to the outer {bare * 1e3:.3g} mm of its radius, where a fresh design has some")
    if trial.scale != 1 and start.variables.keys() >= set(RING_VARIABLES):
        start = replace(start, variables={**start.variables, **fitting.ring(trial.scale)})
    return replace(start, slots=trial.slots.table.tolist(), changes=[*start.changes, *changes], as_given=as_given)


def ruled(before: Slots, after: Slots, rules: str) -> list[str]:
    """What bringing slots within these `rules` has done to them."""
    distances, nearest = cKDTree(before.centres).query(after.centres)
    moves = np.maximum(distances, np.abs(before.lengths[nearest] - after.lengths))
    changes = []
    if lost := len(before) - len(after):
        changes.append(f"left out {lost} of its {len(before)} slots, to keep {rules}")
    if moved := int((moves > 1e-6).sum()):  # less than a micrometre is rounding
        changes.append(f"moved or resized {moved} of its slots by up to {moves.max() * 1e3:.2g} mm, to keep {rules}")
    return changes
