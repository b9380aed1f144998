"""A method's rounds, the two hosts that drive them, and the outcome of a run."""
