# What `strong` closes in a minute, without and with its tree.
instances: paper
methods: [strong, strong-tree]
rounds: 10000
time_limit: 60
