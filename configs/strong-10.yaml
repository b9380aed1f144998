# Ten rounds of `strong` beside ten passes of CPLEX's own cuts: a part of comparison-10.yaml.
instances: [clay, flay, fmo, slay, sssd, tls]
methods: [strong, cplex]
rounds: 10
seeds: [1, 2, 3]
