# What `strong` closes in a minute, as in docs/strong.md.
instances: paper
methods: [strong]
rounds: 10000
time_limit: 60
