# The paper's methods, ours and SCIP's root, on the small bundled instances. It needs no download and no licence.
instances: bundled
methods: [cplex, alpha, polar, standard, uniform, strong, tight, scip]
rounds: 10
time_limit: 300

# For each instance, the first that is installed, licensed and fits.
master: [cplex, highs]
cgcp_solver: [gurobi, batch, clarabel]
