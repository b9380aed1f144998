"""A run at the root: the relaxation, a master with the rounds, and evidence for the bound."""
