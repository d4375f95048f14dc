"""One run, its folder and its results; sweeps, and nights."""
