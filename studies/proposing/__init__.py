"""`slotwright new`: from a requirement to a whole study."""
