"""Exact proofs of a run's bound, in the VIPR format. `harness.checker` has the last word on each.

A conic multiplier only ever serves to give a linear K* row. So the K* rows are premises (`premises`), and all
else is linear: the variables' `bounds`, the `cuts`, and the `final` bound from an LP's duals. Each is derived
anew, in rationals, from the run's multipliers.
"""
