"""The reflection at port 1 of a Touchstone file, of versions 1.0 to 2.1.

scikit-rf's reader wants the options in one order, takes falling frequencies for noise data, and scales the Y, G and H
parameters of version 1 as if they were Z.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements.reflection import checked, referred, without_fillers
from slotwright.studies.files.measurements.series import Design, Series, merged
from slotwright.studies.reading.units import UNITS, plain

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SUFFIX = re.compile(r"\.[syzgh](\d+)p")
_OPTION = rf"[kmgt]?hz|[syzgh]|db|ma|ri|r|{_NUMBER}"
_NOISE_NUMBERS = 5  # in a line of a two-port's noise data
_CUT_SHORT = "is not a whole Touchstone file; it may be cut short"
Row = tuple[int, list[float]]


@dataclass
class _File:
    """The options start at the standard's defaults."""

    unit: str = "ghz"
    parameter: str = "s"
    form: str = "ma"
    ohms: list[float] = field(default_factory=list)
    has_options: bool = False
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    port_impedances: list[complex] = field(default_factory=list)
    """Of port 1 at each frequency, from the comments that HFSS writes."""

    def read_options(self, number: int, line: str) -> None:
        """In any order, and each may be left out."""
        self.has_options = True
        for word in re.sub(r"[,;]", " ", re.sub(r"(?<=\d),(?=\d)", ".", re.sub(r"\br(?=\d)", "r ", line))).split():
            if not re.fullmatch(_OPTION, word):
                raise InputError(f"line {number}: {word[:30]!r} is no option of a Touchstone file")
            if word in UNITS["frequency"]:
                self.unit = word
            elif word in ("db", "ma", "ri"):
                self.form = word
            elif word in tuple("syzgh"):
                self.parameter = word
            elif word != "r":
                self.ohms.append(float(word))


def is_touchstone(path: Path, text: str) -> bool:
    """By its name; or by its first line that is no comment, where that cannot be a table's row of units."""
    if _SUFFIX.fullmatch(path.suffix.lower()) or path.suffix.lower() == ".ts":
        return True
    first = re.search(r"(?m)^[\s\"]*([^!\s\"].*)", text)
    words = re.sub(r"[,;\"]", " ", plain(first[1].partition("!")[0])).replace("#", "# ").split() if first else []
    are_options = words[:1] == ["#"] and all(re.fullmatch(_OPTION, word) for word in words[1:])
    return words[:1] == ["[version]"] or (are_options and bool({"s", "y", "z", "r", "ma", "ri"} & set(words)))


def _numbers(number: int, line: str) -> list[float]:
    """A spreadsheet leaves decimal commas, or commas between cells."""
    has_decimal_commas = "." not in line and bool(re.search(r"\d[\s;]+[-+\d]", line))
    words = line.replace(",", "." if has_decimal_commas else " ").replace(";", " ").split()
    if wrong := [word for word in words if not re.fullmatch(_NUMBER, word)]:
        raise InputError(f"line {number}: {wrong[0][:30]!r} is not a number")
    return list(map(float, words))


def _parsed(text: str) -> _File:
    file, section = _File(), "network data"
    for number, whole in enumerate(text.split("\n"), 1):
        line, _, comment = plain(whole).replace('"', "").partition("!")
        line = line.strip(",; \t")
        if impedance := re.match(rf"\s*port impedance\s*({_NUMBER})\s+({_NUMBER})", comment):
            file.port_impedances.append(complex(float(impedance[1]), float(impedance[2])))
        if keyword := re.match(r"\[([^]]*)](.*)", line):
            name = " ".join(keyword[1].replace("_", " ").split())
            if section != "begin information" or name == "end information":
                section, file.keywords[name] = name, keyword[2].strip()
        elif not line or section in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            if not file.has_options:  # the standard has later ones ignored
                file.read_options(number, line[1:])
        elif section == "network data" or "version" not in file.keywords:
            file.rows.append((number, _numbers(number, line)))
        else:
            file.keywords[section] += " " + line
    if not file.has_options:
        raise InputError("has no option line, such as `# GHz S MA R 50`, to give its units and its form")
    return file


def _whole_number(file: _File, keyword: str) -> int | None:
    if keyword in file.keywords and not file.keywords[keyword].isdigit():
        raise InputError(f"[{keyword.title()}] must be a whole number, not {file.keywords[keyword][:30]!r}")
    return int(file.keywords[keyword]) if keyword in file.keywords else None


def _port_count(path: Path, file: _File) -> int:
    """From its keyword, its name, or else the numbers before the second line that opens with a frequency."""
    if stated := _whole_number(file, "number of ports"):
        return stated
    if named := _SUFFIX.fullmatch(path.suffix.lower()):
        return max(int(named[1]), 1)
    count = len(file.rows[0][1])
    for _, numbers in file.rows[1:]:
        if len(numbers) % 2:
            break
        count += len(numbers)
    return max(round(((count - 1) / 2) ** 0.5), 1)


def _records(rows: Sequence[Row], size: int, is_version_1: bool) -> FloatArray:
    """A row for each frequency. Each begins a line, and may run over several; in version 1, by whole pairs."""
    may_have_noise = is_version_1 and size == 9
    records: list[list[float]] = []
    for index, (number, numbers) in enumerate(rows):
        if records and len(records[-1]) < size:
            if is_version_1 and len(numbers) % 2:
                raise InputError(f"{_CUT_SHORT} (the record before line {number} lacks some of its {size} numbers)")
            records[-1] = records[-1] + numbers
        elif may_have_noise and records and all(len(rest) == _NOISE_NUMBERS for _, rest in rows[index:]):
            if numbers[0] > max(record[0] for record in records):
                raise InputError(f"{_CUT_SHORT} (line {number} has {len(numbers)} numbers of {size})")
            break
        else:
            records.append(numbers)
        if len(records[-1]) > size:
            raise InputError(f"{_CUT_SHORT} (line {number} does not end a record of {size} numbers)")
    if len(records[-1]) < size:
        raise InputError(f"{_CUT_SHORT} (its last record has {len(records[-1])} numbers of {size})")
    return np.array(records)


def _matrices(file: _File, ports: int) -> tuple[FloatArray, ComplexArray]:
    """The frequencies, and the parameters (frequencies, ports, ports) as the file has them."""
    shape = file.keywords.get("matrix format", "full")
    count = ports**2 if shape == "full" else ports * (ports + 1) // 2
    records = _records(file.rows, 1 + 2 * count, "version" not in file.keywords)
    if (stated := _whole_number(file, "number of frequencies")) not in (None, len(records)):
        raise InputError(f"{_CUT_SHORT} (it has {len(records)} frequencies of {stated})")
    if not np.isfinite(records).all():
        raise InputError("has a number that is not finite")
    first, second = records[:, 1::2], records[:, 2::2]
    sizes = 10 ** (first.clip(max=300) / 20) if file.form == "db" else first
    values = first + 1j * second if file.form == "ri" else sizes * np.exp(1j * np.radians(second))
    if shape == "full":
        matrices = values.reshape(-1, ports, ports)
        is_by_column = ports == 2 and file.keywords.get("two-port data order", "21_12") == "21_12"
        matrices = matrices.transpose(0, 2, 1) if is_by_column else matrices
    else:
        rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
        matrices = np.zeros((len(records), ports, ports), complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return (records[:, 0] * UNITS["frequency"][file.unit]).round(), matrices


def _references(file: _File, ports: int) -> FloatArray:
    stated = _numbers(0, file.keywords["reference"]) if "reference" in file.keywords else file.ohms or [50.0]
    if len(stated) not in (1, ports) or min(stated) <= 0:
        raise InputError(f"needs one positive reference impedance, or one for each of its {ports} ports")
    return np.broadcast_to(stated, ports)


def _modes(file: _File, ohms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each row of the matrix: its reference impedance, and its share (ports, rows) of each port's wave."""
    names = re.findall(r"([sdc])\s*(\d+)(?:\s*,\s*(\d+))?", file.keywords.get("mixed-mode order", ""))
    if not names:
        return ohms, np.eye(len(ohms))
    if len(names) != len(ohms) or not all(0 < int(port or 1) <= len(ohms) for name in names for port in name[1:]):
        raise InputError(f"[Mixed-Mode Order] does not fit its {len(ohms)} ports")
    references, shares = np.zeros(len(ohms)), np.zeros((len(ohms), len(ohms)))
    for row, (mode, one, other) in enumerate(names):
        references[row] = ohms[int(one) - 1] * {"s": 1, "d": 2, "c": 0.5}[mode]
        shares[int(one) - 1, row] = 0.5**0.5 if other else 1
        if other:
            shares[int(other) - 1, row] = -(0.5**0.5) if mode == "d" else 0.5**0.5
    return references, shares


def _scattering(file: _File, matrices: ComplexArray, ohms: FloatArray) -> ComplexArray:
    """From any parameters M. With σ = +1 where a row gives a voltage and −1 for a current, S = σ(M + 1)⁻¹(M − 1).

    That is for an M that is normalised to the references, as version 1 has it.
    """
    if file.parameter == "s":
        return matrices
    if file.parameter in "gh" and len(ohms) != 2:
        raise InputError(f"{file.parameter.upper()} parameters need two ports, and it has {len(ohms)}")
    signs = np.broadcast_to({"z": [1.0], "y": [-1.0], "h": [1.0, -1.0], "g": [-1.0, 1.0]}[file.parameter], len(ohms))
    if "version" in file.keywords:
        matrices = matrices * np.outer(ohms ** (-signs / 2), ohms ** (-signs / 2))
    try:
        return signs[:, None] * np.linalg.solve(matrices + np.eye(len(ohms)), matrices - np.eye(len(ohms)))
    except np.linalg.LinAlgError:
        raise InputError("holds no passive reflection; check that its option line names the right form") from None


def touchstone_series(path: Path, text: str, design: Design, doubts: list[str]) -> Series:
    """As the antenna's own line would show it. Where only another port's reflection was measured, it is that one."""
    file = _parsed(text)
    if not file.rows:
        raise InputError(f"{_CUT_SHORT} (it has no data)")
    ports = _port_count(path, file)
    frequencies, matrices = _matrices(file, ports)
    ohms = _references(file, ports)
    references, shares = _modes(file, ohms)
    reflections = np.einsum("pi,fij,pj->pf", shares, _scattering(file, matrices, references), shares)
    if file.parameter == "s":
        reflections = np.array([without_fillers(each) for each in reflections])
    varying = [port for port, each in enumerate(reflections) if len(np.unique(each[~np.isnan(each)])) > 1]
    port = varying[0] if np.isnan(reflections[0]).all() and len(varying) == 1 else 0
    if port:
        doubts.append(f"its S11 is a filler, and was not measured, so S{port + 1}{port + 1} is taken instead")

    own: ComplexArray = np.full(len(frequencies), ohms[port])
    is_as_solved = not file.ohms or re.search(r"(?i)!.*not renormali[sz]ed", text)
    if is_as_solved and file.parameter == "s" and not port and len(file.port_impedances) == len(frequencies):
        own = np.array(file.port_impedances)
        if (own.real <= 0).any():
            raise InputError("its comments give port 1 an impedance that is not positive; export it renormalised")
    origin = f"port {port + 1} of {ports} of its {file.parameter.upper()} parameters, on {own.real.mean():.4g} Ω"
    cure = "check that its option line names the right form"
    with np.errstate(invalid="ignore", divide="ignore"):
        reflection = referred(reflections[port], own, design.ohms)
    return merged(checked(frequencies, reflection, origin, cure, doubts))
