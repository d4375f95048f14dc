"""What a fit says, and what it cannot say."""

from itertools import combinations
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.measurement import Errors, gap_place, with_errors
from slotwright.optimize.rlsa.fit import Fit
from slotwright.optimize.rlsa.misfit import NEPER, Cut, Gains, Measurement, Reflections
from slotwright.studies.report.parts import Table
from slotwright.studies.report.words import name, words_for

_UNDETERMINED, _RESOLVED = 0.5, 0.1  # of the prior's standard deviation
_TIED = 0.8  # a correlation
_UNKNOWN_DELAY = 0.2e-9
_WORST_SCATTER = {Gains: 0.5 * NEPER, Reflections: 2 * NEPER, Cut: 2 * NEPER}
_WORST_OFFSET_DB = 1.5  # of a calibrated gain from the fitted one: five standard deviations of a range
_SHOWN = {"permittivity": (1, ""), "etch_bias": (1e3, " mm"), "air_gap": (1e3, " mm"), "delay": (1e12, " ps")}


def title(each: Measurement) -> str:
    if isinstance(each, Cut):
        return f"Cut at φ = {np.degrees(each.phi):g}°, {each.frequency / 1e9:g} GHz"
    return "Gain" if isinstance(each, Gains) else "Reflection"


def _measurements(fit: Fit) -> list[dict[str, Any]]:
    rows = []
    for each, predicted, scatter, set_up in zip(
        fit.measurements, fit.predictions, fit.scatter.tolist(), fit.set_ups, strict=True
    ):
        row = {"file": each.source, "what": title(each), "points": len(each.places), "scatter_db": scatter / NEPER}
        if isinstance(each, Reflections) and each.has_phase:
            row["delay"] = {"value": float(each.delay), "uncertainty": each.delay_spread(set_up)}
        row["explained"] = scatter < _WORST_SCATTER[type(each)]
        if isinstance(each, Gains) and (each.absolute or not each.relative):
            offset = float(np.mean((each.values - predicted[0]).real))
            row |= {"offset_db": offset, "explained": row["explained"] and abs(offset) < _WORST_OFFSET_DB}
        rows.append(row)
    return rows


def findings(plate: Plate, known_bias: float, fit: Fit, rival: Fit | None, prior: FloatArray) -> dict[str, Any]:
    """The core of calibration.json. `permittivity` is the densest layer's, and `delay` the first file's."""
    (index, stated), layers = gap_place(plate.stack), plate.stack.layers
    designed = max(layer.permittivity for layer in layers), known_bias, layers[index].thickness * stated
    parameters: dict[str, Any] = {
        key: {"designed": start, "value": start + change, "uncertainty": spread}
        for key, start, change, spread in zip(Errors._fields, designed, fit.errors, fit.spreads.tolist(), strict=True)
    }
    rows, shares = _measurements(fit), dict(zip(Errors._fields, fit.spreads / prior, strict=True))
    delay = next((row["delay"] for row in rows if "delay" in row), {"value": None, "uncertainty": None})
    correlations = fit.covariance / np.outer(fit.spreads, fit.spreads)
    pairs: list[dict[str, Any]] = [
        {"pair": [one, other], "correlation": float(correlations[i, j])}
        for (i, one), (j, other) in combinations(enumerate(Errors._fields), 2)
    ]
    return {
        "explained": fit.settled and all(row["explained"] for row in rows),
        "parameters": parameters | {"delay": {"designed": 0.0, **delay}},
        "undetermined": [key for key, share in shares.items() if share > _UNDETERMINED]
        + ["delay"] * ((delay["uncertainty"] or np.inf) > _UNKNOWN_DELAY),
        "confounded": [
            entry["pair"]
            for entry in pairs
            if abs(entry["correlation"]) > _TIED and max(shares[key] for key in entry["pair"]) > _RESOLVED
        ],
        "correlations": pairs,
        "gap_held": fit.held,
        "gap_place": f"in layer {index + 1}" if stated else "under the first layer" if index else "under the plate",
        "layer_permittivities": [layer.permittivity for layer in with_errors(plate, fit.errors).layers],
        "rival": rival
        and {key: x + change for key, x, change in zip(Errors._fields, designed, rival.errors, strict=True)},
        "measurements": rows,
    }


def _unexplained(row: dict[str, Any]) -> str:
    if abs(row.get("offset_db", 0)) >= _WORST_OFFSET_DB:
        return (
            f"{row['file']}: this gain lies {row['offset_db']:+.2g} dB from the fitted antenna's, so something else is "
            "wrong: the range's calibration, the polarisation, or a loss that is not fitted"
        )
    return (
        f"{row['file']}: the fit misses this {row['what'].split()[0].lower()} by {row['scatter_db']:.2g} dB rms, so "
        "something else is wrong: the set-up, the plane or the hand of a cut, or a fault that is not fitted"
    )


def cautions(found: dict[str, Any]) -> list[str]:
    notes = [_unexplained(row) for row in found["measurements"] if not row["explained"]]
    notes += ["the fit did not settle"] * (not found["explained"] and not notes)
    notes += [f"these data cannot tell {words_for(a)} and {words_for(b)} apart" for a, b in found["confounded"]]
    notes += [f"these data do not determine the {words_for(key)}" for key in found["undetermined"]]
    if found["gap_held"]:
        notes.append("no change of the air gap is needed, so it is held as designed; the uncertainties allow for one")
    if rival := found["rival"]:
        notes.append(
            f"a permittivity of {rival['permittivity']:.4f} with an etch bias of {rival['etch_bias'] * 1e3:.3f} mm "
            "fits as well; gain against frequency would decide"
        )
    if found["confounded"] or set(found["undetermined"]) - {"delay"}:
        notes.append("S11 with its phase, gain against frequency and two cuts determine most together")
    return notes


def parameter_table(found: dict[str, Any]) -> Table:
    rows = []
    for key, entry in found["parameters"].items():
        (scale, unit), tied = _SHOWN[key], [other for pair in found["confounded"] if key in pair for other in pair]
        places = int(np.clip(1 - np.floor(np.log10((entry["uncertainty"] or 1) * scale)), 0, 5))
        designed = f"{entry['designed'] * scale:.6g}{unit}"
        value, spread = (
            "" if entry[part] is None else f"{sign}{entry[part] * scale:.{places}f}{unit}".replace("-", "−")
            for part, sign in (("value", ""), ("uncertainty", "±"))
        )
        remarks = ["not determined"] * (key in found["undetermined"])
        remarks += [f"trades against {words_for(other)}" for other in tied if other != key]
        rows.append([name(key), designed, value, spread, "; ".join(remarks)])
    caption = (
        "One standard deviation, from the scatter about the model; the model's own error is not in it. "
        f"The gap lies {found['gap_place']}, and the delay is one way."
    )
    return Table("What was built", ["", "Designed", "Fitted", "Uncertainty", ""], rows, caption)


def measurement_table(found: dict[str, Any]) -> Table:
    rows = [[row["file"], row["what"], row["points"], f"{row['scatter_db']:.2f} dB"] for row in found["measurements"]]
    caption = "The misfit is the rms that is left once the set-up's own errors are allowed for."
    return Table("Measurements", ["File", "", "Points", "Misfit"], rows, caption)
