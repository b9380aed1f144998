"""Gurobi as a master, as a baseline, for branch and cut, and for CGCPs."""
