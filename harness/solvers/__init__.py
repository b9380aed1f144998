"""A package for each solver, and the interfaces that they implement."""
