"""S11 from the traces of a table: as real and imaginary parts, a level, a return loss, a VSWR or an impedance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.headings import DECIBELS, REFLECTED, parse_heading
from slotwright.studies.files.measurements.series import Design, Series, merged, quoted
from slotwright.studies.files.measurements.traces import Trace

FILLER = 1e-6
"""No analyser resolves a reflection of −120 dB, so one that is smaller stands for no reading."""
_MOST_PASSIVE = 1.2  # a poor calibration can read a little over 1


def referred(reflection: ComplexArray, own: ComplexArray | float, ohms: float) -> ComplexArray:
    """A reflection on a line of `own` ohms, as a line of `ohms` would show it."""
    step = (ohms - own) / (ohms + own)
    return (reflection - step) / (1 - step * reflection)


def without_fillers(reflection: ComplexArray) -> ComplexArray:
    """With NaN where nothing was measured: a reflection of nothing, or one of exactly 1 among others that are small."""
    sizes = np.abs(reflection)
    total = sizes == 1
    return np.where(
        (sizes < FILLER) | (total & (total.all() or np.mean(sizes[~total] < 0.5) > 0.5)), np.nan, reflection
    )


def checked(frequencies: FloatArray, reflection: ComplexArray, origin: str, cure: str, doubts: list[str]) -> Series:
    """Without the rows that hold NaN."""
    whole = ~(np.isnan(frequencies) | np.isnan(reflection))
    if not whole.any():
        raise InputError(f"its reflection was not measured: it is a filler, or empty, at every frequency ({origin})")
    if not whole.all():
        doubts.append(f"left out {(~whole).sum()} rows whose reflection is empty or a filler")
    sizes = np.abs(reflection[whole])
    if sizes.max() > _MOST_PASSIVE or np.median(sizes) > 1:
        raise InputError(f"holds no passive reflection ({origin}); {cure}")
    return Series("reflection", frequencies[whole], reflection[whole], origin)


def _magnitudes(trace: Trace) -> tuple[FloatArray, str]:
    """With words for how they were taken. With no unit, a column that has a negative value is in dB."""
    values, heading = trace.readings("magnitude"), trace.parts["magnitude"].heading
    if heading.quantity == "vswr":
        if heading.unit in DECIBELS:
            values = 10 ** (np.abs(values).clip(max=300) / 20)
        if (values[values != 0] < 1).any():
            raise InputError(f"{trace.headings} has values under 1, so it is no VSWR")
        return np.where(values == 0, np.nan, (values - 1) / (values + 1)), "a VSWR"
    if heading.quantity == "return loss" and heading.unit != "linear":
        return 10 ** (-np.abs(values) / 20), "a return loss in dB"
    if heading.unit in DECIBELS or (heading.unit != "linear" and (values < 0).any()):
        return 10 ** (values.clip(-300, 300) / 20), "a level in dB"
    if (values < 0).any():
        raise InputError(f"{trace.headings} has negative values, so it is no linear magnitude; is it in dB?")
    return values, "a linear magnitude"


def _has_phase(trace: Trace) -> bool:
    """A phase of 0 throughout fills a column that the instrument's format did not use."""
    return {"real", "imaginary"} <= set(trace.parts) or (
        {"magnitude", "phase"} <= set(trace.parts) and bool(np.nan_to_num(trace.readings("phase")).any())
    )


def _waves(trace: Trace, design: Design, doubts: list[str]) -> tuple[ComplexArray, str]:
    if {"real", "imaginary"} <= set(trace.parts):
        found, words = trace.readings("real") + 1j * trace.readings("imaginary"), "real and imaginary parts"
    elif trace.subject.quantity == "impedance":
        found, words = trace.readings("magnitude") * np.exp(1j * trace.phases(doubts)), "a magnitude with its phase"
    else:
        found, words = _magnitudes(trace)
        if _has_phase(trace):
            found, words = found * np.exp(1j * trace.phases(doubts)), f"{words} with its phase"
        else:
            words += ", with no phase"
    if trace.subject.quantity == "impedance":
        with np.errstate(invalid="ignore", divide="ignore"):
            return (found - design.ohms) / (found + design.ohms), f"{words} of the impedance in ohms"
    return without_fillers(found), words


def _is_reflection(trace: Trace) -> bool:
    """Real and imaginary parts that name nothing are S11's, unless the file speaks of a transmission."""
    subject, parts = trace.subject, set(trace.parts)
    if "frequency" not in trace.axes or not ("magnitude" in parts or {"real", "imaginary"} <= parts):
        return False
    if subject.quantity in REFLECTED:
        return subject.quantity != "impedance" or _has_phase(trace)
    is_bare = not any((subject.quantity, subject.polarisation, subject.unknown, "magnitude" in parts))
    return is_bare and len(trace.axes) == 1 and not trace.preamble.mentions_transmission


def _is_first_port(trace: Trace) -> bool:
    return not trace.subject.port.isdigit() or trace.subject.port == "1"


def _rank(trace: Trace) -> tuple[object, ...]:
    """Lower for the trace that is more surely the measured S11, and that tells more of it."""
    subject = trace.subject
    form = REFLECTED.index(subject.quantity or "reflection")
    is_impedance = subject.quantity == "impedance"
    return not _is_first_port(trace), bool(subject.qualifiers), is_impedance, not _has_phase(trace), form


def _line_of(trace: Trace, traces: Sequence[Trace]) -> ComplexArray | None:
    """The impedance that the table states for its port."""
    for other in traces:
        if other.subject.quantity == "reference" and other.place == trace.place:
            size = other.readings("real" if "real" in other.parts else next(iter(other.parts)))
            if (size > 0).all():
                return size + 1j * (other.readings("imaginary") if "imaginary" in other.parts else 0)
    return None


def _stray_phases(trace: Trace, traces: Sequence[Trace]) -> list[str]:
    """The headings of phases that name no quantity, and that stand beside another column."""
    phases = [other.parts["phase"].heading.text for other in traces if other is not trace and "phase" in other.parts]
    return [text for text in phases if not parse_heading(text).quantity]


def reflection_series(traces: Sequence[Trace], design: Design, doubts: list[str]) -> list[Series]:
    """One series, or none if the table does not speak of reflection."""
    candidates = list(filter(_is_reflection, traces))
    if not candidates:
        for trace in traces:
            if trace.subject.quantity in REFLECTED and "frequency" in trace.axes:
                raise InputError(f"{trace.headings} is only a part of a reflection; give its magnitude, or both parts")
        return []
    best = min(map(_rank, candidates))
    chosen, parts = [trace for trace in candidates if _rank(trace) == best], []
    for trace in chosen:
        waves, words = _waves(trace, design, doubts)
        if np.iscomplexobj(waves) and (line := _line_of(trace, traces)) is not None:
            waves, words = referred(waves, line, design.ohms), f"{words}, on {line.real.mean():.4g} Ω"
        if not np.iscomplexobj(waves) and (stray := _stray_phases(trace, traces)):
            doubts.append(f"{quoted(stray)} is not plainly the phase of {trace.headings}, and is left out")
        if not _is_first_port(trace):
            doubts.append(f"has no S11, so {trace.headings} is taken for the antenna's reflection")
        cure = "name its column s11_db, return_loss_db or s11_linear"
        parts.append(checked(trace.axes["frequency"].values, waves, f"{trace.headings} as {words}", cure, doubts))
    origin = "; ".join(dict.fromkeys(part.origin for part in parts))
    places, values = (np.concatenate([getattr(part, name) for part in parts]) for name in ("places", "values"))
    return [merged(replace(parts[0], places=places, values=values, origin=origin))]
