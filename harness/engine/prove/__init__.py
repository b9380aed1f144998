"""A run and the exact proof of its bound, or of the optimum."""
