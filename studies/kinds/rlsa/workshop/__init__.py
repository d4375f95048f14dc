"""A plate as other programs take it: Gerber, STEP and an openEMS model."""
