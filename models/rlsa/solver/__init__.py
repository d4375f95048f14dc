"""Galerkin's method for slots in a stack: a periodic cell, and the whole plate with its adjoint."""
