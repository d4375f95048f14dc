"""Quantities as people type them, to SI."""

import math
import re
import unicodedata
from collections.abc import Mapping

_INCH = 0.0254
UNITS: dict[str, dict[str, float]] = {
    "length": {
        "mm": 1e-3,
        "cm": 1e-2,
        "m": 1.0,
        "km": 1e3,
        "um": 1e-6,
        "μm": 1e-6,
        "in": _INCH,
        "inch": _INCH,
        "inches": _INCH,
        '"': _INCH,
        "′′": _INCH,
        "mil": _INCH / 1000,
        "mils": _INCH / 1000,
        "thou": _INCH / 1000,
        "ft": 12 * _INCH,
    },
    "frequency": {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0, "thz": 1e12},
    "angle": {
        "deg": math.pi / 180,
        "°": math.pi / 180,
        "o": math.pi / 180,
        "degree": math.pi / 180,
        "degrees": math.pi / 180,
        "rad": 1.0,
    },
    "coupling": {
        "/m": 1.0,
        "1/m": 1.0,
        "np/m": 1.0,
        "m^-1": 1.0,
        "m-1": 1.0,
        "/cm": 1e2,
        "/mm": 1e3,
        "db/m": math.log(10) / 20,
    },
    "conductivity": {"s/m": 1.0, "ms/m": 1e6},
    "duration": {
        "s": 1.0,
        "sec": 1.0,
        "seconds": 1.0,
        "min": 60.0,
        "minutes": 60.0,
        "h": 3600.0,
        "hour": 3600.0,
        "hours": 3600.0,
    },
    "level": {"": 1.0, "db": 1.0, "dbi": 1.0},
    "amplitude": {"": 1.0, "db": 1.0},
    "number": {"": 1.0, "%": 0.01},
}
_EXAMPLES = {
    "length": "500 mm", "frequency": "12 GHz", "angle": "15 deg", "coupling": "23.8 /m", "conductivity": "5.8e7 S/m",
    "duration": "30 min", "level": "-25 dB", "amplitude": "0.5", "number": "1.5",
}  # fmt: skip
_WAVELENGTHS = {"lambda": "lambda", "lambda0": "lambda", "lambdag": "lambda_g"}
_QUANTITY = re.compile(r"([+-]?)\s*((?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?)\s*(.*)", re.DOTALL)


def plain(text: str) -> str:
    """Lower case, trimmed, with typographic signs and wide characters made ordinary."""
    return re.sub("[−–—‐]", "-", unicodedata.normalize("NFKC", text)).strip().lower()


def unit_factor(unit: str, dimension: str, wavelengths: Mapping[str, float]) -> float | None:
    """What one `unit` is in SI, or None if it is no unit of that dimension."""
    unit = re.sub(r"[\s_]", "", plain(unit)).replace("λ", "lambda")
    if dimension == "length" and unit in _WAVELENGTHS:
        if _WAVELENGTHS[unit] not in wavelengths:
            raise ValueError(f"{_WAVELENGTHS[unit]} is not known here; give the length in mm")
        return wavelengths[_WAVELENGTHS[unit]]
    return UNITS[dimension].get(unit)


def number_in(digits: str, decimal: str | None) -> float:
    """`digits` have no sign and no unit. Without a `decimal` mark, one that is ambiguous raises ValueError."""
    if "," in digits and "." in digits:
        decimal = max(",.", key=digits.rfind)
    elif decimal is None and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"{digits} is ambiguous; write {digits.replace(',', '')} or {digits.replace(',', '.')}")
    decimal = decimal or ("," if "," in digits else ".")
    group = "." if decimal == "," else ","
    try:
        if group in digits and not re.fullmatch(rf"\d{{1,3}}(\{group}\d{{3}})+(\{decimal}\d*)?", digits):
            raise ValueError
        return float(digits.replace(group, "").replace(decimal, "."))
    except ValueError:
        raise ValueError(f"{digits} is not a number") from None


def quantity(
    value: object,
    dimension: str,
    wavelengths: Mapping[str, float] | None = None,
    unit: str = "",
    decimal: str | None = None,
) -> float:
    """`value` in SI; raises ValueError with the cause. `unit` applies to a bare number, as a table's header does."""
    example = f'as in "{_EXAMPLES[dimension]}"'
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(plain(value))):
        number, unit = number_in(match[2], decimal) * (-1 if match[1] == "-" else 1), match[3] or unit
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf
    else:
        raise ValueError(f"{str(value)[:40]!r} is not a finite {dimension}, {example}")
    if not abs(number) < 1e30:
        raise ValueError(f"{str(value)[:40]} is not a finite number")
    factor = unit_factor(unit, dimension, wavelengths or {})
    if factor is None and not unit:
        if number == 0 and dimension in ("length", "angle"):
            return 0.0
        raise ValueError(f"{value} needs a unit, {example}")
    if factor is None:
        raise ValueError(f"{unit[:20]!r} is not a unit of {dimension}; write it {example}")
    # Rounded so that 50 cm and 500 mm are the very same number.
    return number if factor == 1 else float(f"{number * factor:.15g}")


def shown(value: float, dimension: str) -> str:
    """An SI value as an engineer reads it."""
    factor, unit = {"length": (1e3, " mm"), "frequency": (1e-9, " GHz"), "angle": (180 / math.pi, "°")}.get(
        dimension, (1, "")
    )
    return f"{value * factor:.6g}{unit}"
