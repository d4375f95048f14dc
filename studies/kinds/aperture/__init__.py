"""`kind = "rlsa-aperture"`: the RLSA as a continuous aperture."""
