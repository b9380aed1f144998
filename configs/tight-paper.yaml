# What `tight` and `strong` close in half a minute on the paper's instances, as in docs/results/gap-closed.md.
instances: paper
methods: [tight, strong]
rounds: 10000
time_limit: 30
master: [highs]
