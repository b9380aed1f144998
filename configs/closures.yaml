# A minute of `strong`, without and with its tree, on the small MIPLIB 3 instances for which Balas and Saxena give the split closure.
# They are not downloaded: --instances-dir or CUTBENCH_INSTANCES names a local copy.
instances: [bell3a, blend2, egout, flugpl, gt2, lseu, mas74, mas76, p0033, pp08a, vpm1]
methods: [strong, strong-tree]
rounds: 10000
time_limit: 60
seeds: [1, 2, 3]
