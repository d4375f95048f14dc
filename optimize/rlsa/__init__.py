"""What only plates need: the merit, the moves, their refinement and the convex bound."""
