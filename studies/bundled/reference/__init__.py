"""Figures from other solvers, which `slotwright validate` recomputes."""
