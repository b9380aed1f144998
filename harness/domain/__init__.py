"""Bounds on the variables: propagation and probing, with the reason for each bound."""
