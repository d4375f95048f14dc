"""Searches without gradients: Optuna, pymoo, a local polish, and successive halving."""
