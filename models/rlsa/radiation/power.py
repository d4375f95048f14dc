"""Where the offered power goes. Each term comes by its own route, and none from the solver's matrix or its mesh."""

import numpy as np

from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.radiation.guided_heat import guided_square
from slotwright.models.rlsa.radiation.heat import GuidedIntegrals, heat
from slotwright.models.rlsa.radiation.outgoing import OutgoingWave
from slotwright.models.rlsa.radiation.ring_power import guide_currents
from slotwright.models.rlsa.solver.feed_loop import Solution


def power_shares(solution: Solution, radiation: Radiation, in_parts: bool = False) -> dict[str, float]:
    """The shares that are `radiated` and `reflected`, that reach the `rim`, and that a `surface_wave` takes away.

    The rest is `heat`; with `in_parts`, each layer and each surface of metal has its own entry instead.
    """
    plate, stack = solution.plate, solution.plate.stack
    guided = OutgoingWave(plate)
    harmonics = guided.harmonics(solution.drive, guided.spectra(*guide_currents(solution)))
    on_cover = [OutgoingWave(plate, wave) for wave in stack.above.waves]
    surface = [wave.power(wave.harmonics(0, wave.spectra(radiation.places, radiation.moments))) for wave in on_cover]
    returned = guided.returned(solution)
    at_rim = guided.at_rim(harmonics, returned) if plate.rim.reflects else 0j
    square = guided_square(solution, guided, harmonics, returned) if stack.below.lossy else 0.0
    parts = heat(
        solution, GuidedIntegrals(square, float(np.vdot(returned / 4j, harmonics).real), at_rim.real), surface, in_parts
    )
    if plate.rim.is_open:
        rim = 0.0 if radiation.finite else radiation.leaked_power()
    else:
        rim = max(-(at_rim / stack.wave_height).imag, 0.0) if plate.rim.reflects else guided.power(harmonics)
    return {
        "radiated": radiation.radiated_power(),
        "reflected": abs(solution.reflection) ** 2,
        "rim": rim,
        "surface_wave": 0.0 if radiation.finite else float(sum(surface)),  # the edge radiates it
        **(parts if in_parts else {"heat": sum(parts.values())}),
    }
