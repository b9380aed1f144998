# The campaign behind docs/results/paper.md: the paper's experiment, at two minutes a run.
name: paper-rerun
instances: paper
methods: [cplex, alpha, polar, standard, uniform]
rounds: 200
time_limit: 120
