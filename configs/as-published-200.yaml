# The paper's experiment with 200 rounds, as its authors' code ran it: CPLEX may discard any cut, and cones are
# refined to 0.1. Their log gives a round's bound before that round's cuts, so see also
# `cutbench tables DIR --rounds 199`. An instance that CPLEX's licence does not take is shown as n/a.
instances: paper
methods: [cplex, alpha, polar, standard, uniform]
rounds: 200
time_limit: 120  # The paper gave a run an hour.
master: cplex-filtered
cgcp_solver: [gurobi, batch, clarabel]
tolerances: {refinement: 0.1}
