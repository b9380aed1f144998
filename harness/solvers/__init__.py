"""A package for each solver, the interfaces that they implement, and the solves that check their answers."""
