"""A whole solve: a solver's tree under a method's policy, and the check of its answer."""
