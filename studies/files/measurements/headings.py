"""A column's heading as a quantity, its port or polarisation, the part of it, its unit and its qualifiers.

`dB(RealizedGainRHCP) [] - Freq='12GHz'` is the quantity gain, polarised rhcp, in dB, realised, at 12 GHz.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from slotwright.studies.reading.units import UNITS, plain

ANGLES = ("theta", "phi", "azimuth", "elevation", "angle")
AXES = ("frequency", *ANGLES)
REFLECTED = ("reflection", "return loss", "vswr", "impedance")
RADIATED = ("gain", "directivity", "field", "power")
DECIBELS = ("db", "dbi", "dbd")
NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"


def _vocabulary(meanings: Mapping[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_QUANTITIES = _vocabulary(
    {  # where a heading has several, the first of them here counts
        "other": "axial axialratio ratio ar xpd xpi discrimination isolation efficiency eff delay time date temp "
        "temperature beamwidth hpbw sll sidelobe factor noise ripple error err uncertainty std stdev sigma deviation "
        "delta difference diff drift limit spec mask sgh horn standard cable correction offset slope admittance "
        "mismatch eirp step span variation flatness",
        "reference": "refimp zref",
        "transmission": "transmission insertion il",
        "vswr": "vswr swr",
        "return loss": "returnloss rl",
        "reflection": "reflection refl gamma γ",
        "impedance": "impedance z zin zs resistance reactance rs xs",
        "directivity": "directivity dir",
        "gain": "gain grlz",
        "field": "e field efield",
        "power": "power pwr",
        "label": "pol polarization polarisation parameter param trace trc tr component",
    }
)
_AXES = _vocabulary(
    {
        "frequency": "frequency frequencies freq frequenz f stimulus",
        "phi": "phi φ roll",
        "theta": "theta θ",
        "azimuth": "azimuth az",
        "elevation": "elevation elev el",
        "angle": "angle ang",
    }
)
_POLARISATIONS = _vocabulary(
    {
        "cross": "cross crosspol xpol xpolar xp cx",
        "rhcp": "rhcp rcp right rh",
        "lhcp": "lhcp lcp left lh",
        "co": "co copol copolar",
        "total": "total tot",
        "x": "ludwigx",
        "y": "ludwigy",
        "horizontal": "horizontal horiz hor hpol h",
        "vertical": "vertical verti vert vpol",
    }
)
_PARTS = _vocabulary(
    {
        "real": "re real resistance rs",
        "imaginary": "im imag imaginary reactance xs",
        "phase": "phase pha phs arg argument cang",
        "magnitude": "mag magnitude abs modulus amp ampl amplitude level pattern",
    }
)
_UNITS = _vocabulary(
    {
        "dbd": "dbd",
        "dbi": "dbi dbic dbil dbir",
        "db": "db dbm dbw dbv dbmv dbuv dbμv dbc log",
        "volt": "v mv uv μv",
        "watt": "w mw",
        "linear": "lin linear numeric u ohm ohms ω",
        "deg": "deg degree degrees",
        "rad": "rad radian radians",
        **{unit: unit for unit in UNITS["frequency"]},
    }
)
_QUALIFIERS = _vocabulary(
    {
        "realised": "realized realised grlz",
        "peak": "peak max maximum",
        "normalised": "normalize normalized normalised norm relative rel",
        "computed": "sim simulated simulation calculated calc theory predicted model fit fitted mem memory smoothed",
        "averaged": "avg average mean min minimum ref reference",
    }
)
_NEUTRAL = (
    "data unit units format formatted type part value measured meas measurement coefficient coeff in at of vs the "
    "polar hand graph quantity cut plane m boresight axis on aut"
)
_KNOWN = {*_QUANTITIES, *_AXES, *_POLARISATIONS, *_PARTS, *_UNITS, *_QUALIFIERS, *_NEUTRAL.split()}
_JOINABLE = sorted((word for word in _KNOWN if len(word) > 2 or word in ("db", "hz")), key=len, reverse=True)
_PHRASES = {
    r"(?<![a-z])(d|[kmg])[\s_](b[id]?|hz)(?![a-z])": r"\1\2",  # as a tool leaves them that parts words at capitals
    r"db[\s_(-]+([id])(?![a-z])": r"db\1",
    r"dipole": " dbd ",
    r"°|(?<=[(\[])o(?=[)\]])": " deg ",
    r"return[\W_]*loss": " returnloss ",
    r"ref\w*[\W_]*imp\w*|port[\W_]*z[o0]|\bz[o0]\b": " refimp ",
    r"(?<![a-z])x[\W_]*pol": " xpol",
    r"l3(?=[xy])": " ludwig",
    r"ludwig[\W_]*3": " ",
    r"db[12]0": " db ",
    r"\br?e(?=theta|phi|total|[lr]hcp)|\bre(?= ludwig)": " field ",  # HFSS's rE
    r"\[\s*\]": " bare ",
    r"\|": " magnitude ",
    r"(?<![a-z])xz[\W_]*plane": " phi=0 ",
    r"(?<![a-z])yz[\W_]*plane": " phi=90 ",
}
_PORTS = (
    r"(?P<kind>[szy])(?P<to>\d)\(\d\),(?P<source>\d)\(\d\)",  # CST's ports with their modes
    r"(?P<kind>[szy])t?\s*[(\[]\s*(?P<to>[\w:]+)\s*,\s*(?P<source>[\w:]+)\s*[)\]]",
    r"(?P<kind>[szy])[\s_]?[({]?(?P<to>\d)[,_ ]?(?P<source>\d)(?![.,]?\d)",
)
_SETTINGS = {
    "frequency": rf"(?:freq\w*[\s_=:'\"]+|(?<![a-z\d.]))(?P<size>{NUMBER})[\s_]*(?P<unit>[kmg]?hz)",
    "phi": rf"(?<![a-z])(?:phi|φ)[\s_=:'\"]*(?P<size>{NUMBER})[\s_]*(?P<unit>deg|rad)?",
    "theta": rf"(?<![a-z])(?:theta|θ)(?:\s*[=:][\s'\"]*|[\s_]*(?=0|\d\d))(?P<size>{NUMBER})[\s_]*(?P<unit>deg|rad)?",
    "angle": rf"(?<![a-z\d.])(?P<size>{NUMBER})[\s_]*(?P<unit>deg)",
}


@dataclass(frozen=True)
class Heading:
    """Each field is empty where the heading does not say.

    `quantity` is one of the `AXES`, `REFLECTED` or `RADIATED`; `transmission`; `reference`, for a port's impedance;
    `label`, for a column that says what each row holds; or `other`, for something that is known and of no use.
    """

    text: str
    quantity: str = ""
    port: str = ""
    """The port at which a reflection is taken."""
    polarisation: str = ""
    part: str = ""
    unit: str = ""
    qualifiers: frozenset[str] = frozenset()
    settings: Mapping[str, float] = field(default_factory=dict)
    """The `frequency`, `phi`, `theta` or unnamed `angle` at which the whole column was taken, in SI."""
    number: int = 0
    """Of the instrument's trace, as in LOGMAG2."""
    unknown: tuple[str, ...] = ()
    """The words that mean nothing here."""

    @property
    def is_axis(self) -> bool:
        return self.quantity in AXES

    @property
    def is_angle(self) -> bool:
        return self.quantity in ANGLES

    @property
    def holds_readings(self) -> bool:
        says_something = any((self.quantity, self.polarisation, self.part, self.settings, self.unit in DECIBELS))
        return says_something and not self.is_axis and self.quantity not in ("other", "label")


def _parted(word: str) -> list[str] | None:
    """`realizedgainrhcp` as its three known words; None if it is not made of such."""
    if word in _KNOWN:
        return [word]
    for head in _JOINABLE:
        if word.startswith(head) and (rest := _parted(word[len(head) :])):
            return [head, *rest]
    return None


def _meaning(words: Sequence[str], vocabulary: Mapping[str, str]) -> str:
    return next((meaning for word, meaning in vocabulary.items() if word in words), "")


def _take_port(text: str) -> tuple[str, str, str]:
    """The quantity and the port of a network parameter that `text` names, and the rest of `text`."""
    for pattern in _PORTS:
        found = re.search(rf"(?:(?<![a-z])|(?<=db)|(?<=mag)|(?<=re)|(?<=im)){pattern}", text)
        if found:
            if found["to"] != found["source"]:
                quantity = "transmission" if found["kind"] == "s" else "other"
            else:
                quantity = {"s": "reflection", "z": "impedance", "y": "other"}[found["kind"]]
            return quantity, found["to"].partition(":")[0], f"{text[: found.start()]} {text[found.end() :]}"
    return "", "", text


def _take_settings(text: str) -> tuple[dict[str, float], str]:
    settings = {}
    for name, pattern in _SETTINGS.items():
        if found := re.search(pattern, text):
            unit = UNITS["frequency" if name == "frequency" else "angle"][found["unit"] or "deg"]
            settings[name] = float(found["size"].replace(",", ".")) * unit
            text = f"{text[: found.start()]} {text[found.end() :]}"
    return settings, re.sub(r"\w+\s*=\s*'[^']*'", " variant ", text)  # a solver's other variables


def _with_axis(heading: Heading, axis: str) -> Heading:
    """A word such as theta names an axis, unless the heading shows readings; it then tells which readings they are."""
    in_angles = heading.unit in ("deg", "rad")
    shows_readings = any((heading.quantity, heading.polarisation, heading.part, heading.unit in DECIBELS))
    if heading.quantity == "other" or not axis:
        return heading
    if axis == "frequency":
        is_axis = not shows_readings or heading.unit in UNITS["frequency"]
        return replace(heading, quantity=axis) if is_axis else heading
    if axis == "angle" and (heading.quantity or heading.part):
        return replace(heading, part="phase")
    if not shows_readings or (in_angles and heading.part != "phase"):
        return replace(heading, quantity=axis, polarisation="", part="")
    if axis in ("theta", "phi"):
        return replace(heading, polarisation=axis)
    return replace(heading, settings={"phi": math.pi / 2 if axis == "elevation" else 0.0, **heading.settings})


def parse_heading(text: str) -> Heading:
    rest = plain(text[:300])
    for phrase, words_for_it in _PHRASES.items():
        rest = re.sub(phrase, words_for_it, rest)
    parameter, port, rest = _take_port(rest)
    settings, rest = _take_settings(rest)
    words = [part for word in re.findall(r"[^\W\d_]+", rest) for part in _parted(word) or [word]]
    numbers = re.findall(r"\d+", rest)

    quantity, unit = _meaning(words, _QUANTITIES), _meaning(words, _UNITS)
    is_scale_of_it = parameter == "reflection" and quantity in REFLECTED  # as in S11 SWR
    if parameter and quantity != "other" and not is_scale_of_it:
        quantity = parameter
    if "bare" in words and not unit:  # a solver's empty brackets: a plain ratio
        unit = "linear"
    axis, polarisation, part = _meaning(words, _AXES), _meaning(words, _POLARISATIONS), _meaning(words, _PARTS)
    if axis in settings:  # as in f = 12 GHz
        axis = ""
    if quantity == "label" and any((axis, polarisation, part, unit, settings)):
        quantity = ""
    if not (quantity or part or polarisation):
        if axis in ("", "angle") and {"cut", "plane"} & set(words) and unit not in DECIBELS and not settings:
            axis = "phi"
        elif not axis and unit in UNITS["frequency"]:
            axis = "frequency"
    if unit in ("deg", "rad") and part in ("", "magnitude") and not axis:
        part = "phase"
    heading = Heading(
        text.strip(),
        quantity,
        port,
        polarisation,
        part,
        unit,
        frozenset(_QUALIFIERS[word] for word in words if word in _QUALIFIERS),
        settings,
        int(numbers[0]) if numbers else 0,
        tuple(word for word in words if word not in _KNOWN and word != "bare"),
    )
    return _with_axis(heading, axis)
