"""The study for the next build: the same requirement, with the errors that were found."""

import math
import re
from collections.abc import Mapping
from typing import Any

from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.probe import Probe
from slotwright.models.rlsa.measurement import gap_place, with_errors
from slotwright.optimize.rlsa.fit import Fit
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.schema import RANDOM
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import quantity, shown

_SPREADS = 3  # standard deviations, over which the redesign is robust
_LEAST = (0.001, 3e-6)


def _pinned(value: Any, wavelengths: Mapping[str, float]) -> Any:
    """Without guide wavelengths as a unit, since the new permittivity would change those sizes."""
    if isinstance(value, Mapping):
        return {key: _pinned(entry, wavelengths) for key, entry in value.items() if entry is not None}
    if isinstance(value, list):
        return [_pinned(entry, wavelengths) for entry in value]
    guided = isinstance(value, str) and re.search(r"(?i)\d\s*(lambda|λ)[\s_]*g\s*$", value)
    return shown(quantity(value, "length", wavelengths), "length") if guided else value


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def _tolerances(study: Study, stated: Mapping[str, Any], plate: Plate, fit: Fit, added: int | None) -> dict[str, Any]:
    """Those that the study was designed for, and at least the fit's uncertainty. `added` is a new layer's index."""
    bounds = dict(study.tolerances.bounds) if study.is_hardened and study.tolerances else {}
    found = {key: value for key, value in stated.items() if study.is_hardened or key in (*RANDOM, "samples")}
    if not study.is_hardened:  # or its process would bring them back
        found |= {key: "0%" for key in study.antenna.default_errors() if key not in RANDOM}
    layers = plate.layers
    permittivity, etch = map(_rounded_up, map(max, _SPREADS * fit.spreads_at_this_gap, _LEAST))
    etch = max(min(etch, float(plate.slots.widths.min()) / 4), bounds.get("etch_bias", 0))

    def each(name: str) -> list[float]:
        sizes = [bounds.get(f"{name}_{number}", bounds.get(name, 0.0)) for number in range(1, len(layers) + 1)]
        least = [permittivity * (layer.permittivity > 1 and name == "permittivity") for layer in layers]
        sizes = list(map(max, sizes, least))
        return sizes if added is None else [*sizes[:added], 0.0, *sizes[added:]]

    by_layer = any(name.startswith("permittivity_") for name in bounds)
    found["permittivity"] = each("permittivity") if by_layer else max(permittivity, bounds.get("permittivity", 0))
    if any(name.startswith("layer_thickness") for name in bounds) or (study.is_hardened and "layer_thickness" in found):
        found["layer_thickness"] = [shown(size, "length") for size in each("layer_thickness")]
    return found | {"etch_bias": shown(etch, "length"), "robust": study.robust or study.least_yield is None}


def _layer_keys(layer: Layer) -> dict[str, Any]:
    thickness = shown(round(layer.thickness, 7), "length")
    return {"thickness": thickness, "permittivity": round(layer.permittivity, 5), "loss_tangent": layer.loss_tangent}


def redesign(keys: RlsaKeys, study: Study, variables: Mapping[str, Any], plate: Plate, fit: Fit) -> dict[str, Any]:
    """`variables` are those of the design that was built; a construction that was searched stays as it was chosen."""
    chosen = study.construction
    whole = chosen.with_values({**chosen.first, **chosen.numbered(variables)}) if chosen else study.document
    document = _pinned({key: value for key, value in whole.items() if key != "name"}, study.wavelengths)
    if chosen and chosen.searched:  # these counted constructions
        document["search"] = {k: x for k, x in document.get("search", {}).items() if k not in ("trials", "population")}
    built, antenna = with_errors(plate, fit.errors), document["antenna"]
    for key in ("guide_height", "permittivity", "loss_tangent"):
        antenna.pop(key, None)
    antenna["layers"] = list(map(_layer_keys, built.stack.layers))
    if built.lower:
        antenna["lower_guide"]["layers"] = list(map(_layer_keys, built.lower.layers))
    antenna["etch_bias"] = shown(round(keys.etch_bias + fit.errors.etch_bias, 7), "length")
    if isinstance(built.feed, Probe) and built.feed != plate.feed:
        height = sum(round(layer.thickness, 7) for layer in built.stack.layers)
        document["variables"] = document.get("variables", {}) | {"probe_height": shown(height, "length")}
    added = gap_place(plate.stack)[0] if len(built.stack.layers) > len(plate.stack.layers) else None
    tolerances = _tolerances(study, document.get("tolerances", {}), plate, fit, added)
    return {"name": f"{study.name[:190]}-redesign", **document, "tolerances": tolerances}
