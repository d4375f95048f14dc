"""Physics: arrays in, arrays out. Everything is SI, with angles in radians and time dependence exp(+jωt).

The names here are the public array-synthesis functions. The antenna families' sub-packages are reached through studies.
"""

from slotwright.models.arrays.calibration import rotating_element_fields
from slotwright.models.arrays.dipoles import active_reflection, drive_voltages, impedance_matrix, mutual_impedance
from slotwright.models.arrays.elements import Elements
from slotwright.models.arrays.feeds import parallel_feed, series_feed, space_feed
from slotwright.models.arrays.geometry import arc, grating_free_spacing, grating_lobes, grid, line, thin, unequal_line
from slotwright.models.arrays.scanning import (
    butler_beams,
    frequency_scan,
    sequential_rotation,
    steering_phases,
    time_delays,
)
from slotwright.models.arrays.synthesis import cosecant, fourier, sector, tabulated, woodward_lawson
from slotwright.models.arrays.tapers import chebyshev, circular_taylor, discrete_taylor, taper_efficiency, taylor
from slotwright.models.base import wavenumber
from slotwright.models.farfield import array_factor, array_factor_grid
from slotwright.models.pattern.lobes import find_lobes

__all__ = [
    "Elements",
    "active_reflection",
    "arc",
    "array_factor",
    "array_factor_grid",
    "butler_beams",
    "chebyshev",
    "circular_taylor",
    "cosecant",
    "discrete_taylor",
    "drive_voltages",
    "find_lobes",
    "fourier",
    "frequency_scan",
    "grating_free_spacing",
    "grating_lobes",
    "grid",
    "impedance_matrix",
    "line",
    "mutual_impedance",
    "parallel_feed",
    "rotating_element_fields",
    "sector",
    "sequential_rotation",
    "series_feed",
    "space_feed",
    "steering_phases",
    "tabulated",
    "taper_efficiency",
    "taylor",
    "thin",
    "time_delays",
    "unequal_line",
    "wavenumber",
    "woodward_lawson",
]
