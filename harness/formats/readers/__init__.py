"""A reader for each format. Each takes a text once, and gives an `AlgebraicModel`."""
