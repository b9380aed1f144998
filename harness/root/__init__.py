"""The root loop: masters, rounds, cut checks and the CPLEX baseline."""
