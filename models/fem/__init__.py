"""Full-wave checks by finite elements, with NGSolve. Nothing here uses the moment method's code, or its units."""
