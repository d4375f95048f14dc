"""`kind = "array"`: arrays of simple elements."""
