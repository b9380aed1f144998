# The comparison in docs/results/gap-closed.md: 20 seconds a run, on the paper's set and the wide set.
instances: [paper, wide]
methods: [tight, strong, uniform, gmi, scip, cplex]
rounds: 10000
time_limit: 20
master: [highs]
