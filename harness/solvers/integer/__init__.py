"""Mixed-integer solves in floating point, whose answers are checked against the data and each other."""
