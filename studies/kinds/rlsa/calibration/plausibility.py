"""Whether what was read can be a measurement of this design. Each check refuses it, or returns its doubts."""

import numpy as np

from slotwright.models.base import FloatArray, decibels
from slotwright.models.farfield import unit_vectors
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.studies.errors import InputError
from slotwright.studies.files.measurements import Series

FAR_OFF_DB = 6.0
"""No usual error of manufacture moves the highest gain in the band by as much."""
_TOTAL_REFLECTION = 0.9
_BEAM_DB = 6.0  # under its top, to which a cut counts as the beam
_MISSED_DB = 10.0  # a plane whose highest level lies this far under the peak does not hold the beam
_ASTRAY = 2.0  # lobes of λ/D; even a radian of phase across the plate moves the top by less
_ODD_WIDTH, _WRONG_WIDTH = 1.5, 2.5  # ratios to the design's beamwidth; a detuned beam widens, so twice that for wider


def check_reflection(series: Series) -> list[str]:
    sizes = np.abs(series.values)
    if sizes.min() > _TOTAL_REFLECTION:
        raise InputError(
            f"its reflection is over {decibels(_TOTAL_REFLECTION**2):.1f} dB at every frequency ({series.origin}), as "
            "that of an open cable is; check the connection, and the column's unit"
        )
    if not np.ptp(series.values.real) and not np.ptp(series.values.imag):
        return ["its reflection is the same at every frequency, as no antenna's is; it may be a filler"]
    return []


def check_gain(series: Series, designed_dbi: float) -> list[str]:
    """A gain that is far off is only fitted in shape, since the range may not be calibrated."""
    highest = float(series.values.real.max())
    both = f"its highest gain is {highest:.3g} dB ({series.origin}), and the design's {designed_dbi:.3g} dBi"
    if highest > designed_dbi + FAR_OFF_DB and series.absolute:
        raise InputError(f"{both}, so it is not of this antenna, or not in that unit")
    if abs(highest - designed_dbi) <= FAR_OFF_DB:
        return []
    if not series.absolute and series.values.real.min() > 0 and abs(decibels(highest) - designed_dbi) < FAR_OFF_DB / 2:
        raise InputError(f"{both}, so it looks linear, and not in dB; put (linear) or (dBi) in its heading")
    return [f"{both}; only its shape is fitted"]


def _half_power_width(angles: FloatArray, levels: FloatArray) -> float:
    """The angle over which `levels` lie within 3 dB of their top."""
    over = levels - levels.max() + 3
    high, low = np.maximum(over[1:], over[:-1]), np.minimum(over[1:], over[:-1])
    return float(np.diff(angles) @ np.clip(high / (high - low + 1e-12), 0, 1))


def _designed(radiation: Radiation, angles: FloatArray, phi: float) -> FloatArray:
    return decibels(radiation.gain(unit_vectors(np.abs(angles), phi + np.pi * (angles < 0))))


def check_cut(cut: Series, radiation: Radiation, peak_dbi: float) -> list[str]:
    """Where its beam lies and how wide it is, beside the design's `radiation` in the same plane."""
    angles, levels, lobe = cut.places, cut.values.real, radiation.lobe_width
    if not np.ptp(levels):
        raise InputError(f"its level is the same at every angle ({cut.origin}), so it is a filler and no pattern")
    whole = np.linspace(-np.pi / 2, np.pi / 2, int(8 * np.pi / lobe))
    plane, along = _designed(radiation, whole, cut.phi), _designed(radiation, angles, cut.phi)
    if plane.max() < peak_dbi - _MISSED_DB:
        return [f"the cut at φ = {np.degrees(cut.phi):g}° does not pass through the design's beam"]
    beam, top = whole[plane > plane.max() - _BEAM_DB], angles[levels.argmax()]
    if np.abs(beam - top).min() > _ASTRAY * lobe + np.diff(angles).min():
        raise InputError(
            f"its peak lies at θ = {np.degrees(top):.3g}° ({cut.origin}), and the design's beam at "
            f"{np.degrees(whole[plane.argmax()]):.3g}° in the plane φ = {np.degrees(cut.phi):g}°; check that its "
            "angles count from the plate's axis, that it covers the beam, and its plane and polarisation"
        )
    if radiation.beam.shape or np.median(np.diff(angles)) > lobe:  # then neither has a width to compare
        return []
    measured, designed = _half_power_width(angles, levels), _half_power_width(angles, along)
    both = (
        f"its beam is {np.degrees(measured):.3g}° wide ({cut.origin}), and the design's {np.degrees(designed):.3g}° "
        "over the same angles"
    )
    if not 1 / _WRONG_WIDTH < measured / designed < 2 * _WRONG_WIDTH:
        raise InputError(f"{both}; its angles may be radians, its levels linear and not in dB, or its antenna another")
    return [] if 1 / _ODD_WIDTH < measured / designed < _ODD_WIDTH else [both]
