"""`kind = "waveguide-array"`: open waveguides, with plugs and shorted stubs."""
