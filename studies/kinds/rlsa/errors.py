"""A plate's errors: the defaults of its process, the model's own, the usual ones, and what they do to its wave."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from slotwright.models.base import Deviation
from slotwright.models.rlsa.aperture import Aperture
from slotwright.models.rlsa.construction.lower_guide import LowerGuide
from slotwright.models.rlsa.construction.processes import Process, permittivity_tolerance, thickness_tolerance
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.drift import rough_drift
from slotwright.optimize.robust import Tolerances
from slotwright.optimize.tolerancing.corners import given_up
from slotwright.studies.reading.schema import Error
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.tolerances import error_key

MODEL_ERROR = 1 / 2500
"""Of a wavelength, in every slot's length: twice what the second solver differs by on refined plates."""
USUAL_ERRORS = Tolerances(bounds={"etch_bias": 0.05e-3, "permittivity": 0.02})
"""Those that every report shows."""
MOST_LISTED = 27
"""Combinations of the band's ends and the ± errors. Of more, only those that sensitivities pick are solved."""
_USUAL_WAVELENGTH = 0.025  # metres; the usual errors are those of a plate for 12 GHz
_USUAL_SIZE = 20  # wavelengths across, up to which a plate must bear them whole
_WALL_SPREADS = 3.0  # standard deviations of scatter; few walls lie at their rule, and the etch is seldom all there
_TIP_GAP = 2.0  # times its tolerance, so that no build has over twice the tip's capacitance
_DRAWS = 4000  # for a quantile of the drift, to 1%


def process_errors(
    process: Process, stack: Stack, lower: LowerGuide | None, materials: Mapping[str, str]
) -> dict[str, Error | tuple[Error, ...]]:
    """By their keys in `[tolerances]`. Each layer has the errors of its own material, which `materials` may name."""
    errors: dict[str, Error | tuple[Error, ...]] = {
        "etch_bias": process.cut.of(stack.plate_thickness),
        "plate_thickness": round(process.plate_share * stack.plate_thickness, 7),
        "registration": process.registration,
        "length": process.scatter,
        "position": process.scatter,
    }
    for density, depth, word, part in (
        ("permittivity", "layer_thickness", "Layer", stack.layers + (lower.layers if lower else ())),
        ("cover_permittivity", "cover_thickness", "Cover", stack.cover),
    ):
        names = [materials.get(f"{word} {number}") for number in range(1, len(part) + 1)]
        for key, tolerance in ((density, permittivity_tolerance), (depth, thickness_tolerance)):
            sizes = tuple(map(tolerance, part, names))
            errors[key] = sizes[0] if len(sizes) == 1 else sizes
    if lower:
        errors["ring_width"] = process.cut.of(lower.divider_thickness)
        errors["divider_thickness"] = round(process.plate_share * lower.divider_thickness, 7)
        errors["lower_diameter"] = process.registration
    return errors | dict.fromkeys(["probe_height", "head_diameter"], process.probe)


def usual_corners(aperture: Aperture, room: float) -> list[Deviation]:
    """The usual errors where they add, in proportion to the wavelength and less for a very large plate.

    No slot grows by more than the `room` that it has, in metres.
    """
    wavelength = 2 * aperture.radius * aperture.lobe_width
    share = min(_USUAL_SIZE * aperture.lobe_width * 1.01, 1)
    sizes = {
        "etch_bias": round(min(share * USUAL_ERRORS.bounds["etch_bias"] * wavelength / _USUAL_WAVELENGTH, room), 6),
        "permittivity": round(share * USUAL_ERRORS.bounds["permittivity"], 4),
    }
    return [Deviation(None, {name: sign * size for name, size in sizes.items() if size}) for sign in (-1, 1)]


def has_many_corners(tolerances: Tolerances) -> bool:
    return tolerances.corner_count > MOST_LISTED


def extreme_corners(stack: Stack, tolerances: Tolerances, least_yield: float | None) -> list[Deviation]:
    """The two in which the band and all ± errors move the guided wave one way, as far as `reach` has them go."""
    drifts = {name: rough_drift(stack, Deviation(None, {name: size})) for name, size in tolerances.bounds.items()}
    share = round(reach(list(drifts.values()), least_yield) / (reach(list(drifts.values()), None) or 1), 2)
    slower = {name: math.copysign(share * tolerances.bounds[name], drift) for name, drift in drifts.items() if drift}
    ends = zip((-1, 1), tolerances.band or (None, None), strict=True)
    return [Deviation(end, {name: sign * size for name, size in slower.items()}) for sign, end in ends]


def checked_corners(stack: Stack, tolerances: Tolerances) -> list[Deviation]:
    """All of a few corners. Of many, those at which the model is the likeliest not to hold."""
    if not has_many_corners(tolerances):
        return tolerances.corners()
    ends = zip((-1, 1), tolerances.band or (None, None), strict=True)
    together = [Deviation(end, {name: sign * size for name, size in tolerances.bounds.items()}) for sign, end in ends]
    return [*tolerances.frequencies(), *replace(tolerances, spreads={}).alone(), *together]


def reach(sizes: Sequence[float], least_yield: float | None) -> float:
    """How far a sum of errors goes that lie evenly within ± these `sizes`: at most, or in enough builds for a yield."""
    if least_yield is None or not any(sizes):
        return float(np.abs(sizes).sum())
    draws = np.random.default_rng(0).uniform(-1, 1, (len(sizes), _DRAWS))
    return float(np.quantile(np.abs(np.sort(np.abs(sizes))[::-1] @ draws), 1 - given_up(least_yield)))


@lru_cache(maxsize=64)
def _drift(stack: Stack, ends: tuple[float, ...], bounds: tuple[tuple[str, float], ...], share: float | None) -> float:
    of_band = max((abs(rough_drift(stack, Deviation(end))) for end in ends), default=0.0)
    return of_band + reach([rough_drift(stack, Deviation(None, dict([each]))) for each in bounds], share)


def total_drift(stack: Stack, tolerances: Tolerances, least_yield: float | None) -> float:
    """The furthest that the guided wavenumber moves, in rad/m: at any corner, or in enough builds for a yield."""
    return _drift(stack, tuple(tolerances.band or ()), tuple(tolerances.bounds.items()), least_yield)


def probe_corners(tolerances: Tolerances | None) -> tuple[Deviation, ...]:
    """Where a probe's tip and a ring have the least susceptance, and the most."""
    if tolerances is None:
        return (Deviation(),)
    signs = {"probe_height": 1, "head_diameter": 1, "permittivity": 1, "layer_thickness": -1}
    signs |= {"ring_width": -1, "divider_thickness": 1, "lower_diameter": 1}
    closer = {name: signs[key] * size for name, size in tolerances.bounds.items() if (key := error_key(name)) in signs}
    ends = zip((-1, 1), tolerances.band or (None, None), strict=True)
    corners = tuple(Deviation(end, {name: sign * size for name, size in closer.items()}) for sign, end in ends)
    return corners if closer or tolerances.band else corners[:1]


def growth(tolerances: Tolerances, has_scatter: bool) -> tuple[float, float]:
    """By how many metres errors can thin a wall between slots, and the metal at the rim.

    A corner that meets a side grows by more than the half of an etch bias that the side does.
    """
    etch, spreads = tolerances.bounds.get("etch_bias", 0.0), tolerances.spreads if has_scatter else {}
    shift = math.hypot(tolerances.bounds.get("registration_x", 0.0), tolerances.bounds.get("registration_y", 0.0))
    scatter = _WALL_SPREADS * math.hypot(spreads.get("position", 0.0), spreads.get("length", 0.0) / 2)
    return 1.5 * etch + 2**0.5 * scatter, 0.75 * etch + shift + scatter


def least_tip_gap(study: Study, stack: Stack, materials: Sequence[str | None], above: int = 0) -> float:
    """Between a pin's tip and the top of this `stack`, in metres, which has so many layers `above` it.

    Where the study states no tolerance, the usual one counts.
    """
    stated = {*study.document.get("tolerances", {}), *study.default_errors}
    bounds = study.tolerances.bounds if study.tolerances else {}
    of_pin = Deviation(None, bounds).offset("probe_height", stack.height) if "probe_height" in stated else Process.probe
    of_layers = sum(map(thickness_tolerance, stack.layers, materials))
    if "layer_thickness" in stated:
        own = ["layer_thickness", *(f"layer_thickness_{above + n}" for n in range(1, len(stack.layers) + 1))]
        of_layers = sum(bounds.get(name, 0.0) for name in own)
    return round(_TIP_GAP * (of_pin + of_layers), 7)
