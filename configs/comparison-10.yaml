# Ten rounds with three seeds of ours, the paper's best, the classical cuts and the solvers' own roots.
instances: paper
methods: [strong, uniform, standard, gmi, mir, conic-mir, cplex, cplex-default, gurobi-default, scip]
rounds: 10
seeds: [1, 2, 3]
time_limit: 120
