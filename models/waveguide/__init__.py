"""Open-ended rectangular waveguides in a ground plane, with plugs and shorted stubs."""
