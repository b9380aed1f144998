"""Settling a problem: the one driver of checked whole solves, and when a solver's word counts."""
