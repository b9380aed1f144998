# 200 rounds of ours, the paper's best, the classical cuts and the solvers' own roots.
instances: paper
methods: [strong, uniform, standard, gmi, mir, conic-mir, cplex, cplex-default, gurobi-default, scip]
rounds: 200
time_limit: 120
