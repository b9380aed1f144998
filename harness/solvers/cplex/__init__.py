"""CPLEX as a master, as a baseline and for branch and cut."""
