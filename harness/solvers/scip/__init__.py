"""SCIP as a baseline and for branch and cut."""
