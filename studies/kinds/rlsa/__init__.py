"""`kind = "rlsa"`: the RLSA, down to each slot."""
