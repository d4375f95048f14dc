"""A plate that the user gives, as it is: from a file or from an array."""

from dataclasses import replace

from slotwright.models.rlsa.construction.holes import room_to_spare
from slotwright.models.rlsa.layouts.layout import clearance
from slotwright.models.rlsa.slots import Slots, thinnest_wall
from slotwright.studies.errors import InputError
from slotwright.studies.files.placement import Reading
from slotwright.studies.kinds.base import Outcome, fixed_values
from slotwright.studies.kinds.rlsa.files import MOST_SLOTS
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.arguments import real_array
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import shown


def slots_from(table: object) -> Slots:
    rows = real_array(table, "the table of slots")
    if rows.ndim != 2 or rows.shape[1] != 5 or not 0 < len(rows) <= MOST_SLOTS:
        raise InputError(
            f"the table of slots must have from 1 to {MOST_SLOTS:,} rows of x, y, angle, length and width, in metres "
            f"and radians; its shape is {rows.shape}"
        )
    return Slots(rows)


def _singular(rule: str) -> str:
    verb, _, rest = rule.partition(" ")
    return f"{verb}{'es' if verb.endswith('ch') else 's'} {rest}"


def as_given(kind: RlsaKeys, study: Study, drawn: Slots, source: str, reading: Reading) -> Outcome:
    """With a warning for each rule that it breaks. `source` names the slots in those."""
    slots = kind.made(drawn)
    margin = kind.margin(study)
    radius = kind.diameter / 2
    inner, outer = slots.radial_extent()
    if outer.max() > 1.5 * radius:
        raise InputError(
            f"slot {outer.argmax() + 1} lies {outer.max() * 1e3:.4g} mm from the feed, "
            "far outside antenna.diameter; check the units and the origin"
        )
    probe = fixed_values(study, kind.feed_variables)
    model = kind.plate_model(study, slots, probe)
    rules = {
        "reach into the blocked centre": inner < kind.blocking_diameter / 2,
        "lie in the probe's near field, which the model leaves out": inner < clearance(kind.stack, model.plate.feed),
        "reach into the keep-out of a hole": (room_to_spare(slots, kind.drilled) < -1e-7).any(axis=0),
        "reach beyond the rim; efficiency is still referred to antenna.diameter": outer > radius,
        f"leave less than {shown(margin, 'length')} of metal at the rim (rim_margin); the least is "
        f"{(radius - outer.max()) * 1e3:.3g} mm": outer > radius - margin,
    }
    notes = [
        f"{broken.sum()} slots {rule}" if broken.sum() > 1 else f"1 slot {_singular(rule)}"
        for rule, broken in rules.items()
        if broken.any()
    ]
    wall, (first, second) = thinnest_wall(slots)
    if wall < kind.min_wall(study):
        notes.append(f"slots {first + 1} and {second + 1} leave a wall of {wall * 1e3:.3g} mm, under min_wall_mm")
    if reading.outline_margin is not None and reading.outline_margin < margin <= radius - outer.max():
        notes.append(
            f"a slot comes within {reading.outline_margin * 1e3:.3g} mm of the outline as it is drawn, "
            "which is under rim_margin"
        )
    warnings = [*reading.warnings, *(f"{source}: {note}" for note in notes)]
    return Outcome(model, probe, reading=replace(reading, warnings=warnings))
