"""What only arrays need: convex weights, and the taper that is made of them."""
