"""The kinds of antenna that a study can name, a package each. Each is imported only when it is asked for."""
