# Ten rounds of `strong` beside ten passes of CPLEX's own cuts, as in docs/strong.md.
instances: [clay, flay, fmo, slay, sssd, tls]
methods: [strong, cplex]
rounds: 10
seeds: [1, 2, 3]
