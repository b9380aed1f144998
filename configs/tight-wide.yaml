# `tight` beside `strong` and SCIP's root, on the wide instances that were not used in tuning.
instances: wide-test
methods: [tight, strong, scip]
rounds: 10000
time_limit: 20
master: [highs]
