"""Continuous solves whose answers are checked: the conic relaxation, and the repair of a point."""
