"""Every tuning value of refinement's loop, with its reason. Those of a term stand beside that term."""

# The trust region. Its radius is the number of steps for which the corrected coarse model is trusted.
FIRST_RADIUS = 20
LEAST_RADIUS = 10
"""Fewer steps would cost less than the full solves that judge them."""
MOST_RADIUS = 40
"""A round is the unit that is stored, so no more work than this is ever lost."""
GOOD_AGREEMENT = 0.7
"""The share of the predicted gain that the full model must confirm for the radius to double; the textbook's."""
POOR_AGREEMENT = 0.25
"""Under this share the radius halves, and the coarse model takes in another corner."""
MERIT_NOISE = 0.002
"""By this much the two models may differ without blame: it is 0.01 dB of gain."""
CONVERGED = 5e-6
"""The gain in merit for each step, at which 200 more would add a thousandth to the efficiency."""

# The augmented Lagrangian.
FIRST_PENALTY = 0.12
"""A stiffer one would give up the beam to flatten the sidelobes of a poor start."""
MOST_PENALTY = 0.5
"""A stiffer one slows every step. The multipliers and the projection do the rest."""
DOUBLING_STEPS = 20
"""In which the penalty doubles; a start has its beam after two or three such spans."""
MULTIPLIER_STEPS = 10
"""Between updates of the multipliers: about what L-BFGS takes to answer one."""
MOST_EXCESS = 1.5
"""Beyond it the penalty is linear, so that a limit out of reach cannot overpower the rules of manufacture."""
CORNER_SOFTNESS = 0.01
"""Of the maximum over the corners' losses; corners within 1% of efficiency share the gradient."""
TARGET = 10 ** (-0.1 / 20)
"""Figures are aimed 0.1 dB under their limits, so that a finite number of steps brings them within."""

# The corners.
FIRST_MODELLED = 2
"""A band's ends and most errors do much the same to a design, so the corners lie close to a line."""
MOST_MODELLED = 6
"""Each costs a solve and an adjoint in every step."""
MOST_ACTIVE = 32
"""Each costs a full solve in every round. Any others count only at the checks."""
NEARLY_BINDING = 0.8
"""Of its limit. A watched corner that begins so near it would pass it within the first round, which is then lost."""
MIXTURE_DAMPING = 0.01
"""Keeps the weights small where two modelled corners are nearly alike."""

# The projection onto the limits.
PROJECTION_TARGET = 10 ** (-0.15 / 20)
"""It stops at `TARGET`. The coarse model may be wrong by 0.07 dB, and a second check costs as much as ten steps."""
STIFFENING = 4.0
"""Of the penalty, with each update of the multipliers. At 2 a projection takes nearly twice the steps."""
STIFFENING_STEPS = 5
"""Between those updates. Twice as many gain less than the same steps do in the loop itself."""
PROJECTION_PENALTY = 2000.0
"""The stiffest, at which the loss no longer counts."""
PROJECTION_STEPS = 60
"""At most, before the full model is asked again; most designs take about 25."""
MOST_CHECKS = 6
"""Of one projection. Most need one or two, and a mask up to four."""

# The race between starts.
SCOUTING_STEPS = 10
"""A start's own merit says little, since its first steps mend what laying it out has spoilt."""
