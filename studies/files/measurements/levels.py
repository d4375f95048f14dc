"""The co-polar level in dB, from the traces that were taken at the same frequencies and angles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.headings import DECIBELS, RADIATED
from slotwright.studies.files.measurements.series import Design, quoted
from slotwright.studies.files.measurements.traces import Trace

DIPOLE_DBI = 2.15
_HIGHEST_GAIN_DB = 65.0  # over that of any plate that the model holds
_NULL_SHARE = 0.02  # a cut of positive numbers that falls to this share of its peak is a linear one
_CROSS_POLAR_DB = 10.0  # by which the co-polar one of two unnamed polarisations must be the stronger
_WRONG_HAND_DB = 3.0
_PAIRS = (("theta", "phi"), ("x", "y"), ("horizontal", "vertical"))
_HANDS = {1: "rhcp", -1: "lhcp", 0: "linear"}


@dataclass(frozen=True, eq=False)
class Level:
    """`db` for each row of `trace`, with NaN where there is no reading."""

    trace: Trace
    db: FloatArray
    headings: str
    words: str
    """How the columns were taken."""
    quantity: str
    absolute: bool = False

    @property
    def top(self) -> float:
        return float(np.max(self.db, initial=-np.inf, where=~np.isnan(self.db)))


def _decibels(power: FloatArray) -> FloatArray:
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def _looks_linear(values: FloatArray, is_cut: bool) -> bool:
    values = values[~np.isnan(values)]
    if not len(values) or values.min() < 0:
        return False
    if is_cut:
        return bool(values.max() < 1.01 or values.min() < _NULL_SHARE * values.max())
    return bool(np.median(values) > _HIGHEST_GAIN_DB)


def _level(trace: Trace, quantity: str, is_cut: bool) -> Level:
    """`quantity` is what the trace's own heading, or else its neighbours', make it."""
    as_field = "transmission" if quantity == "transmission" else "field"
    if "magnitude" not in trace.parts:
        power = trace.readings("real") ** 2 + trace.readings("imaginary") ** 2
        return Level(trace, _decibels(power), trace.headings, "a field's real and imaginary parts", as_field)
    values, unit = trace.readings("magnitude"), trace.parts["magnitude"].heading.unit
    if unit == "dbd":
        words = f"dBd, to which {DIPOLE_DBI} dB is added"
        return Level(trace, values + DIPOLE_DBI, trace.headings, words, quantity, absolute=True)
    if unit not in ("linear", "volt", "watt"):
        if unit not in DECIBELS and _looks_linear(values, is_cut):
            raise InputError(
                f"{trace.headings} has no unit, and its values, from {np.nanmin(values):.3g} to "
                f"{np.nanmax(values):.3g}, look linear; give them in dB, or put (linear) or (dB) in its heading"
            )
        return Level(trace, values, trace.headings, "dBi" if unit == "dbi" else "dB", quantity, absolute=unit == "dbi")
    if (values < 0).any():
        raise InputError(f"{trace.headings} has negative values, so it is not linear; put (dB) in its heading")
    if unit == "watt" or (unit == "linear" and quantity in ("gain", "directivity", "power")):
        return Level(trace, _decibels(values), trace.headings, "a linear power", quantity, quantity == "gain")
    return Level(trace, _decibels(values**2), trace.headings, "a linear field", as_field)


def _field(level: Level, doubts: list[str]) -> ComplexArray | None:
    """Complex, if its trace has a phase."""
    trace = level.trace
    if "magnitude" not in trace.parts:
        return trace.readings("real") + 1j * trace.readings("imaginary")
    if "phase" not in trace.parts:
        return None
    return np.nan_to_num(10 ** (level.db.clip(max=300) / 20)) * np.exp(1j * trace.phases(doubts))


def _combined(pair: Sequence[Level], design: Design, phi: FloatArray, doubts: list[str]) -> Iterator[tuple[str, Level]]:
    """From two components at right angles: the co-polar and cross-polar parts if they have phases, or else the sum."""
    first, second = pair
    both = replace(first, headings=f"{first.headings}, {second.headings}")
    fields = [_field(level, doubts) for level in pair]
    kind = first.trace.subject.polarisation
    if fields[0] is None or fields[1] is None or kind == "horizontal":  # which way is up differs between ranges
        power = np.nansum([10 ** (level.db.clip(max=300) / 10) for level in pair], axis=0)
        yield "total", replace(both, db=_decibels(power), words=f"{first.words}, summed")
        return
    turn = design.tilt - (phi if kind == "theta" else 0)
    if design.hand:
        parts = [(fields[0] + 1j * hand * fields[1]) / np.sqrt(2) for hand in (design.hand, -design.hand)]
    else:
        parts = [fields[0] * np.cos(angle) + fields[1] * np.sin(angle) for angle in (turn, turn + np.pi / 2)]
    words = f"{first.words}, of which the {_HANDS[design.hand]} part is formed"
    for name, part in zip(("co", "cross"), parts, strict=True):
        yield name, replace(both, db=_decibels(np.abs(part) ** 2), words=words)


def _role(polarisation: str, design: Design) -> str:
    """co, cross, total or unstated; a component keeps its own name."""
    if polarisation in ("rhcp", "lhcp"):
        return "co" if polarisation == _HANDS[design.hand] else "cross" if design.hand else "circular"
    if not design.hand and polarisation in ("x", "y") and abs(np.sin(2 * design.tilt)) < 1e-6:
        return "co" if (polarisation == "x") == (abs(np.sin(design.tilt)) < 0.5) else "cross"
    return polarisation or "unstated"


def _quantity(trace: Trace, traces: Sequence[Trace]) -> str:
    """A component that names no quantity, as CST's Abs(Theta), has that of the column beside it."""
    subject = trace.subject
    if subject.quantity:
        return subject.quantity
    beside = [each.subject.quantity for each in traces if each.subject.quantity in RADIATED]
    if subject.polarisation and beside:
        return beside[0]
    is_gain = subject.unit in ("dbi", "dbd") or (subject.polarisation and not subject.part and subject.unit != "linear")
    return "gain" if is_gain else ""


def _rank(role: str, level: Level, is_cut: bool) -> tuple[object, ...]:
    """Lower for the level that is more surely the measured, realised, co-polar gain."""
    subject = level.trace.subject
    is_other = bool(subject.qualifiers & {"computed", "averaged"})
    is_gain = level.quantity == "gain" and "normalised" not in subject.qualifiers
    return (
        not (is_gain or is_cut),
        is_other,
        ("co", "unstated", "total").index(role),
        not is_gain,
        "realised" not in subject.qualifiers,
        bool(subject.unknown),
        "peak" in subject.qualifiers,
        subject.unit not in DECIBELS,
        subject.unit == "dbd",
    )


def _strongest(levels: Sequence[Level], doubts: list[str]) -> Level:
    """Of polarisations whose names do not tell which is the design's."""
    first, *others = sorted(levels, key=lambda level: -level.top)
    if others and first.top < others[0].top + _CROSS_POLAR_DB:
        raise InputError(
            f"holds the polarisations {', '.join(level.headings for level in levels)}, and none is plainly the "
            "co-polar one; name it co, rhcp or lhcp, or give the θ and φ components with their phases"
        )
    doubts.append(f"its polarisations are not named co and cross, so the stronger is taken: {first.headings}")
    return first


def shows_radiation(trace: Trace) -> bool:
    """On a range, S21 is the level that is received."""
    has_size = "magnitude" in trace.parts or {"real", "imaginary"} <= set(trace.parts)
    return has_size and trace.subject.quantity in (*RADIATED, "transmission", "")


def co_polar(traces: Sequence[Trace], design: Design, phi: FloatArray, is_cut: bool, doubts: list[str]) -> list[Level]:
    """The levels that best show it; more than one only where nothing tells them apart. `phi` is that of each row."""
    found: list[tuple[str, Level]] = []
    refusals: list[InputError] = []
    for trace in traces:
        try:
            found.append((_role(trace.subject.polarisation, design), _level(trace, _quantity(trace, traces), is_cut)))
        except InputError as refusal:
            if _role(trace.subject.polarisation, design) != "cross" and not trace.subject.unknown:
                raise
            refusals.append(refusal)
    components = dict(reversed(found))
    for names in _PAIRS:
        if set(names) <= set(components):
            found += _combined([components[name] for name in names], design, phi, doubts)
    unnamed = ("unnamed",) if design.hand else ("unnamed", "horizontal", "vertical")
    if others := [level for role, level in found if role.startswith(unnamed)]:
        found += [] if "co" in components else [("co", _strongest(others, doubts))]

    ranked = [(_rank(role, level, is_cut), level) for role, level in found if role in ("co", "unstated", "total")]
    if not ranked:
        if refusals:
            raise refusals[0]
        return []
    best = min(rank for rank, _ in ranked)
    chosen = [level for rank, level in ranked if rank == best]
    for role, level in found:
        is_alike = level.quantity == chosen[0].quantity and level.words == chosen[0].words
        if role == "cross" and is_alike and level.top > chosen[0].top + _WRONG_HAND_DB:
            raise InputError(
                f"the design's polarisation, {_HANDS[design.hand]}, is {level.top - chosen[0].top:.3g} dB weaker than "
                f"the other, in {quoted([chosen[0].trace.subject.text, level.trace.subject.text])}; the plate may be "
                "a mirror image, or the range may name the hands the other way"
            )
    return chosen
