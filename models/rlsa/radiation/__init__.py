"""What leaves a solved plate: its beam, its fields and its power."""
