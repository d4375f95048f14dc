"""Radial line slot antennas, from the continuous aperture to the fully coupled plate."""
