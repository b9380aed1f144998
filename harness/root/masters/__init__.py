"""Masters: each solves the outer approximation and calls the round logic with every point."""
