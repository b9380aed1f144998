"""SCIP as a reader of LP, MPS, OSiL and NL files."""
