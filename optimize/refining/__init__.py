"""Refinement by gradients: terms, the augmented Lagrangian, L-BFGS, and the loop about them."""
