"""What the lines above a table, and the file's name, say of it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.headings import NUMBER, REFLECTED, Heading, parse_heading
from slotwright.studies.files.measurements.series import quoted
from slotwright.studies.reading.units import UNITS, plain

_NAMES = {"frequency": r"freq(?:uency)?|f", "phi": "phi|φ|roll", "theta": "theta|θ"}
_UNIT = r"[kmg]?hz|deg\w*|°|rad\w*"
_NOT_THE_SETTING = re.compile(
    r"\b(start|stop|step|span|min\w*|max\w*|first|last|cent(er|re)|design\w*|nominal|if|lo|offset|points|number|count|"
    r"range|from|peak|resolution|increment|bandwidth|bw|[rv]bw|ifbw)\b"
)
_FURTHEST_RATIO = 2.0  # a frequency that is further from the design's is not that of a measurement of it


def nearest_unit(size: float, design: float) -> str:
    """The unit of frequency that brings a bare number nearest to the `design` frequency."""
    return min(
        ("hz", "khz", "mhz", "ghz"), key=lambda unit: max(ratio := size * UNITS["frequency"][unit] / design, 1 / ratio)
    )


def _labelled(name: str, line: str, design: float) -> Iterator[float]:
    """Values as in `Frequency: 12.2 GHz`, `Frequency (GHz),12.2` and `f=12.2`, in SI."""
    pattern = (
        rf"(?<![a-z])(?:{_NAMES[name]})(?:[\s_]+(?:cut|angle|plane))?(?![a-z])"
        rf"[\s_/]*[(\[]?(?P<before>{_UNIT})?\.?[)\]]?[\s_=:,;|'\"]*"
        rf"(?P<size>{NUMBER})[\s_,;|\"]*(?P<after>{_UNIT})?"
    )
    for found in re.finditer(pattern, line):
        clause = re.split(r"[,;|\t]", line[: found.start()])[-1]
        is_range = re.match(r"\s*(to|-|\.\.+)\s*[-+]?\d+(?![\d.]*[\s_]*[gm]hz)|\s*to\b", line[found.end() :])
        size, unit = float(found["size"].replace(",", ".")), found["after"] or found["before"]
        if _NOT_THE_SETTING.search(clause) or is_range:
            continue
        if name != "frequency":
            yield size * UNITS["angle"]["rad" if (unit or "").startswith("rad") else "deg"]
        elif size > 0 and (unit is None or unit in UNITS["frequency"]):
            yield size * UNITS["frequency"][unit or nearest_unit(size, design)]


def _mentioned(line: str) -> Iterator[float]:
    """Frequencies with no label, as in `Beam 1 at 12.0 GHz`."""
    if not _NOT_THE_SETTING.search(line):
        for size, unit in re.findall(r"(?<![\d.,])(\d+(?:[.,]\d+)?)[\s_]*([gm]hz)", line):
            yield float(size.replace(",", ".")) * UNITS["frequency"][unit]


def _as_a_line(stem: str, design: float) -> str:
    """A file's name, in which `p` or `_` may stand for a decimal point, and a hyphen for a space or a minus sign."""
    name = re.sub(r"(?<=\d)p(?=\d)", ".", plain(stem))
    name = re.sub(r"(?<=phi)[_-]?(m|minus|neg)(?=\d)", "=-", name)
    tail = re.search(r"(?<![\d.])\d+_(\d+)[_-]?ghz", name)
    if tail and int(tail[1]) * 1e9 * _FURTHEST_RATIO < design:
        name = name.replace(tail[0], tail[0].replace("_", ".", 1))
    if len(re.findall(r"(?<=\w)-(?=\w)", name)) > 1 and "_" not in name:
        name = re.sub(r"(?<=\w)-", " ", name)
    return name


@dataclass
class Preamble:
    """`groups` hold the lines above each block so far, the nearest first; `stem` is the file's name."""

    groups: Sequence[Sequence[str]]
    stem: str
    design: float
    doubts: list[str] = field(default_factory=list)

    def _is_near(self, name: str, value: float) -> bool:
        return name != "frequency" or 1 / _FURTHEST_RATIO < value / self.design < _FURTHEST_RATIO

    def setting(self, name: str) -> float | None:
        """The `frequency`, `phi` or `theta` of the whole block, in SI.

        A value with its label comes first. A frequency with none may be only the antenna's name, so it counts last,
        and only where nothing contradicts it.
        """
        stem = _as_a_line(self.stem, self.design)
        for lines in self.groups:
            if found := {x: line for line in lines for x in _labelled(name, plain(line), self.design)}:
                return self._the_one(name, found)
        found = {x: self.stem for x in _labelled(name, stem, self.design) if self._is_near(name, x)}
        if name == "frequency":
            found |= {x: self.stem for x in _mentioned(stem) if self._is_near(name, x)}
            for lines in self.groups:
                if mentioned := {x: line for line in lines for x in _mentioned(plain(line)) if self._is_near(name, x)}:
                    return self._the_one(name, found | mentioned)
        elif found and re.search(rf"(?:{_NAMES[name]})-[1-9]", stem):
            self.doubts.append(f"the hyphen in its name is ambiguous, and is taken for the minus sign of {name}")
        return self._the_one(name, found) if found else None

    def _the_one(self, name: str, found: dict[float, str]) -> float:
        if len({f"{value:.9g}" for value in found}) > 1:
            raise InputError(
                f"its {name} is ambiguous, between {quoted(found.values())}; state it in a column, or once above the "
                f'header, as in "{name}: {"12.2 GHz" if name == "frequency" else "90 deg"}"'
            )
        return next(iter(found))

    def _statements(self) -> Iterator[list[Heading]]:
        """For each group, the lines that say what the columns hold and nothing else, such as `DATA UNIT dB`."""
        for lines in self.groups:
            parsed = [parse_heading(line) for line in lines if not re.search(r"(?i)s\d\d.*s\d\d", line)]
            yield [heading for heading in parsed if not heading.unknown and not heading.settings]

    def _stated(self, name: str, among: Sequence[str], axis: str = "", number: int = 0) -> Heading | None:
        """The nearest statement whose field `name` is `among` these, unless another beside it says otherwise."""
        for statements in self._statements():
            fitting = [
                each
                for each in statements
                if getattr(each, name) in among
                and (each.quantity if each.is_axis else "") == axis
                and (not each.number or (name == "quantity" and number in (0, each.number)))
            ]
            if fitting:
                return fitting[-1] if len({(getattr(each, name), each.port) for each in fitting}) == 1 else None
        return None

    def _parameter(self, number: int) -> Heading | None:
        """What trace `number` holds, from a list such as `PARAMETER:,S11,S21`, a line of its own, or the name."""
        for line in (line for lines in self.groups for line in lines):
            listed = re.findall(r"(?i)\bs\d\d\b", line)
            if 0 < number <= len(listed) and len(listed) > 1:
                return parse_heading(listed[number - 1])
        named = (*REFLECTED, "transmission", "gain", "directivity")
        in_name = re.findall(r"(?i)(?<![a-z])s[1-4][1-4](?!\d)", self.stem)
        return self._stated("quantity", named, number=number) or (
            parse_heading(in_name[0]) if len(in_name) == 1 else None
        )

    @property
    def mentions_transmission(self) -> bool:
        return any(parse_heading(line).quantity == "transmission" for lines in self.groups for line in lines)

    def completed(self, heading: Heading) -> Heading:
        """`heading`, with what it leaves unsaid."""
        if heading.is_axis:
            stated = self._stated("unit", [*UNITS["frequency"], "deg", "rad"], heading.quantity)
            return replace(heading, unit=heading.unit or stated.unit) if stated else heading
        if not heading.quantity and not heading.unknown and (parameter := self._parameter(heading.number)):
            heading = replace(heading, quantity=parameter.quantity, port=parameter.port)
        if not heading.holds_readings:
            return heading
        if not heading.unit and not heading.part and (stated := self._stated("quantity", ["vswr"])):
            heading = replace(heading, quantity="vswr") if heading.quantity == "reflection" else heading
        elif not heading.unit and heading.part in ("", "magnitude"):
            if stated := self._stated("unit", ("db", "dbi", "dbd", "linear")):
                heading = replace(heading, unit=stated.unit)
            elif not heading.part and (stated := self._stated("part", ["phase"])):
                heading = replace(heading, part="phase", unit=stated.unit)
        if not heading.polarisation and heading.quantity not in REFLECTED:
            in_name = re.search(r"(?i)(?<![a-z])(cross|x)[-_ ]?pol", self.stem) and parse_heading("cross")
            if stated := self._stated("polarisation", ("rhcp", "lhcp", "co", "cross")) or in_name or None:
                heading = replace(heading, polarisation=stated.polarisation, text=f"{heading.text} ({stated.text})")
        return heading
