"""The kinds of antenna that a study can name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from slotwright.studies.errors import suggestion
from slotwright.studies.units import plain

if TYPE_CHECKING:
    from slotwright.studies.kinds.base import Kind

_KINDS = {
    "rlsa-aperture": ("aperture", "ApertureKind"),
    "rlsa": ("rlsa", "RlsaKind"),
    "waveguide-array": ("waveguide", "WaveguideKind"),
    "array": ("array", "ArrayKind"),
}


def kind_named(name: object) -> "type[Kind]":
    key = plain(str(name)).replace("_", "-")
    if key not in _KINDS:
        raise ValueError(
            f"antenna.kind {'is missing' if name is None else f'cannot be {name!r}'}; {suggestion(key, _KINDS)}"
        )
    module, attribute = _KINDS[key]
    return getattr(import_module(f"{__name__}.{module}"), attribute)
