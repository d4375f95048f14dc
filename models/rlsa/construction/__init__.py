"""What is built: the stack, the feed, the rim, and the plate that joins them."""
