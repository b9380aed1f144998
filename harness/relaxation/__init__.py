"""The conic relaxation: its checked solve, bounds from its multipliers, K* cuts and repaired points."""
