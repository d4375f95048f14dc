"""From a study file to a `Study`: its text, its tables and their units."""
