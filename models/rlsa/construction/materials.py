"""Dielectrics by name. The figures are typical ones, at one frequency, and are used unchanged at every other."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Material:
    """`frequency`, in Hz, is that of the figures; None where they hold at any."""

    permittivity: float
    loss_tangent: float
    frequency: float | None
    source: str


_POZAR = "Pozar, Microwave Engineering, appendix G"
_RIDDLE = "Riddle, Baker-Jarvis and Krupka, Complex permittivity measurements of common plastics"
MATERIALS = {
    "air": Material(1.0, 0.0, None, "Taken as vacuum"),
    "styrofoam": Material(1.03, 0.0001, 3e9, _POZAR),
    "rohacell-31hf": Material(1.046, 0.0017, 10e9, "Evonik, ROHACELL HF dielectric properties"),
    "rohacell-51hf": Material(1.067, 0.0041, 10e9, "Evonik, ROHACELL HF dielectric properties"),
    "rohacell-71hf": Material(1.093, 0.0038, 10e9, "Evonik, ROHACELL HF dielectric properties"),
    "ptfe": Material(2.08, 0.0004, 10e9, _POZAR),
    "polyethylene": Material(2.25, 0.0004, 10e9, _POZAR),
    "polypropylene": Material(2.26, 0.0001, 9.4e9, _RIDDLE),
    "polystyrene": Material(2.54, 0.00033, 10e9, _POZAR),
    "rt5880": Material(2.2, 0.0009, 10e9, "Rogers, RT/duroid 5870/5880 data sheet"),
    "rt5870": Material(2.33, 0.0012, 10e9, "Rogers, RT/duroid 5870/5880 data sheet"),
    "ro3003": Material(3.0, 0.001, 10e9, "Rogers, RO3000 series data sheet"),
    "ro4003c": Material(3.55, 0.0027, 10e9, "Rogers, RO4000 series data sheet (design permittivity)"),
    "ro4350b": Material(3.66, 0.0037, 10e9, "Rogers, RO4000 series data sheet (design permittivity)"),
    "fr4": Material(3.92, 0.025, 10e9, "Isola, 370HR data sheet; other grades differ by a tenth or more"),
}
