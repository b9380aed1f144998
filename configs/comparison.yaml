# 20 seconds a run, on the paper's set and the wide set. docs/results/gap-closed.md has their test instances.
instances: [paper, wide]
methods: [tight, strong, uniform, gmi, scip, cplex]
rounds: 10000
time_limit: 20
master: [highs]
