"""A pattern's envelope under its mask, with the worst direction marked."""

from dataclasses import replace
from typing import Any

import numpy as np

from slotwright.models.base import FloatArray, decibels
from slotwright.models.pattern.mask import Margin, Mask, envelope, reach_from
from slotwright.models.pattern.widths import SpherePower
from slotwright.studies.report.parts import Figure, axes, curve, limit_line


def _place(margin: Margin) -> dict[str, float]:
    place = {"from_beam_deg": float(np.degrees(margin.angle))}
    if margin.direction is not None:
        x, y, z = margin.direction
        theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]).tolist()
        place |= {"theta_deg": theta, "phi_deg": phi % 360}
    return place


def mask_details(margin: Margin | None, cross: bool = False) -> dict[str, Any]:
    """Further keys of result.json."""
    return {"cross_mask" if cross else "mask": {"margin_db": margin.db, **_place(margin)}} if margin else {}


def mask_figure(mask: Mask, margin: Margin, angles: FloatArray, gains: FloatArray, peak: float, scope: str) -> Figure:
    """`gains` are the highest at `angles` from the beam; `scope` says over what."""
    levels, place = decibels(gains / (1 if mask.absolute else peak)), _place(margin)
    drawn = np.union1d(np.linspace(mask.angles[0], angles[-1], 600), np.add.outer(mask.angles, [0, 1e-6, -1e-6]))
    drawn = drawn[(drawn >= mask.angles[0]) & (drawn <= angles[-1])]
    worst = float(mask.level_db(np.array(margin.angle))) - margin.db
    traces = [
        curve("Envelope", np.degrees(angles), levels.round(2), line={"width": 1.4}),
        limit_line("Mask", np.degrees(drawn), mask.level_db(drawn)),
        curve(
            "Worst direction", [place["from_beam_deg"]], [worst], mode="markers",
            marker={"size": 11, "symbol": "circle-open", "color": "#111", "line": {"width": 2}},
        ),
    ]  # fmt: skip
    where = " (θ = {theta_deg:.1f}°, φ = {phi_deg:.0f}°)".format(**place) if "theta_deg" in place else ""
    caption = (
        f"{scope} The pattern is {abs(margin.db):.2f} dB {'under' if margin.db >= 0 else 'over'} the mask at its "
        f"worst, {place['from_beam_deg']:.1f}° from the beam{where}."
    )
    span = min(mask.levels_db) - 20, float(levels.max()) + 3
    unit = "Realised gain (dBi)" if mask.absolute else "dB"
    return Figure("Envelope against the mask", traces, axes("Angle from the beam (°)", unit, span), caption)


def sphere_mask_figure(
    mask: Mask, margin: Margin, gain: SpherePower, axis: FloatArray, peak: float, lobe_width: float, whole: bool = False
) -> Figure:
    reach = reach_from(axis, whole)
    angles = np.union1d(np.linspace(0, reach, int(np.clip(10 * reach / lobe_width, 360, 4000))), [margin.angle])
    gains = envelope(gain, axis, angles, lobe_width)
    return mask_figure(mask, margin, angles, gains, peak, "The highest co-polar level at each angle around the beam.")


def as_cross_polar(figure: Figure) -> Figure:
    title = "Cross-polar envelope against its mask"
    return replace(figure, title=title, caption=figure.caption.replace("co-polar", "cross-polar"))


def cut_mask_figure(mask: Mask, margin: Margin, apart: FloatArray, gains: FloatArray, peak: float) -> Figure:
    """From a cut whose samples lie `apart` from the beam, on both sides of it."""
    bins = np.minimum(np.abs(apart) / np.abs(apart).max() * (count := min(len(apart) // 3, 3000)), count - 1).astype(
        int
    )
    order = np.lexsort((gains, bins))
    tops = order[np.append(np.diff(bins[order]) > 0, True)]
    return mask_figure(mask, margin, np.abs(apart[tops]), gains[tops], peak, "The higher side of the beam.")
