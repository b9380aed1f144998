# The paper's experiment with 10 rounds and one hour a run. The instances are CBLIB's:
# they are downloaded, unless --instances-dir or CUTBENCH_INSTANCES names a local copy.
instances: paper
methods: [cplex, alpha, polar, standard, uniform]
rounds: 10
time_limit: 3600

# For each instance, the first that is installed, licensed and fits.
master: [cplex, highs]
cgcp_solver: [gurobi, batch, clarabel]
