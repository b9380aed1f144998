# Whole solves beside the solver alone, on instances that were not used to tune them. See docs/results/solves.md.
instances: [whole-solves.txt, wide-test]
solver: scip
methods: [none, tight]
seeds: [0, 1]
time_limit: 60
