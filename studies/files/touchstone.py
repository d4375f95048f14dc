"""Touchstone files, as we write them and as instruments save them."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from slotwright.models.base import ComplexArray, FloatArray
from slotwright.studies.errors import InputError
from slotwright.studies.reading.units import plain


def touchstone_text(scattering: Mapping[float, ComplexArray | complex], ohms: float, remark: str) -> str:
    """From S, or the matrix of it, by frequency."""
    import skrf

    frequency = skrf.Frequency.from_f(list(scattering), unit="Hz")
    network = skrf.Network(frequency=frequency, s=np.array(list(scattering.values())), z0=round(ohms, 2), name="s")
    network.comments = f" Simulated by Slotwright. {remark}"
    return str(network.write_touchstone(return_string=True, skrf_comment=False, form="ri"))


def is_touchstone(path: Path, text: str) -> bool:
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) or re.search(r"(?im)^\s*#\s*[kmg]?hz\s+s\s", text))


def _tidied(path: Path, text: str) -> str:
    """Without comments, and with plain numbers: a spreadsheet leaves decimal commas, or commas between cells."""
    lines = []
    for number, whole in enumerate(text.split("\n"), 1):
        line = plain(whole.partition("!")[0]).replace('"', "").strip(",; \t")
        if line[:1] not in ("#", "[", ""):
            decimal = "." not in line and bool(re.search(r"\d[\s;]+[-+\d]", line))
            line = line.replace(",", "." if decimal else " ").replace(";", " ")
            if wrong := [
                word for word in line.split() if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", word)
            ]:
                raise InputError(f"{path}: line {number}: {wrong[0][:30]!r} is not a number")
        elif line[:1] == "#":
            line = re.sub(r"[,;\s]+", " ", re.sub(r"(?<=\d),(?=\d)", ".", line)).replace("#", "# ")
        lines += [line] * bool(line)
    if not any(line.startswith("#") for line in lines):
        raise InputError(f"{path}: has no option line, such as `# GHz S MA R 50`, to give its units and its form")
    return "\n".join(lines) + "\n"


def read_s11(path: Path, text: str, ohms: float) -> tuple[FloatArray, ComplexArray]:
    """The frequencies, and the reflection of port 1 as a line of `ohms` would show it."""
    from skrf.io.touchstone import Touchstone  # a Network would first try to unpickle the file

    file = io.StringIO(_tidied(path, text))
    vars(file)["name"] = "measured" + (path.suffix.lower() if re.fullmatch(r"(?i)\.s\d+p", path.suffix) else ".s1p")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read = Touchstone(file)
        frequencies, s11, own = read.f, read.s[:, 0, 0], float(np.ravel(read.z0)[0].real)
    except Exception as error:  # its parser raises whatever it meets
        raise InputError(f"{path}: is not a whole Touchstone file; it may be cut short ({error})") from None
    if not (own > 0 and np.isfinite(frequencies).all() and np.abs(s11).max() < 1.2):
        raise InputError(f"{path}: holds no passive reflection; check that its option line names the right form")
    step = (ohms - own) / (ohms + own)
    return frequencies, (s11 - step) / (1 - step * s11)
