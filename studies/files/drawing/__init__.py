"""Reading a plate from a DXF drawing: its bytes, its entities, their closed outlines, and which of those are slots."""
