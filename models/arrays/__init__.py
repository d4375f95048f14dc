"""Array synthesis: geometry, tapers, scanning, feeds and dipoles."""
