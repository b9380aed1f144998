# What `tight` closes in a minute on the paper's instances, as in docs/tight.md.
instances: paper
methods: [tight]
rounds: 10000
time_limit: 60
master: [highs]
