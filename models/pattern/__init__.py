"""Measuring a pattern, for every model: its beam, beamwidths and sidelobes."""
