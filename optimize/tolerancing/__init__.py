"""Many errors at once: the directions that matter, a stand-in for many builds, and the yield."""
