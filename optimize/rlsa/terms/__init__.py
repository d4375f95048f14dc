"""The figures of a plate that refinement can steer. A new one is a subclass of `PlateTerm`, and a line here."""

from slotwright.optimize.rlsa.terms import gain, pattern, polarization, power
from slotwright.optimize.rlsa.terms.base import PlateTerm

TERMS: tuple[type[PlateTerm], ...] = (
    gain.Gain,
    gain.Ripple,
    gain.Beamwidth,
    gain.Pointing,
    pattern.Sidelobes,
    pattern.FirstSidelobe,
    pattern.MaskMargin,
    pattern.CrossMaskMargin,
    pattern.FrontToBack,
    polarization.CrossPolar,
    polarization.AxialRatio,
    polarization.BeamCrossPolar,
    power.Reflection,
    power.TerminationLoss,
)
