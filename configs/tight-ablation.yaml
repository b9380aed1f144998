# Ten rounds of `tight` with each of its steps left out, as in docs/results/gap-closed.md.
instances: [wide-tune, clay0203h, clay0205m, clay0303m, clay0305h, uflquad-nopsc-10-150]
rounds: 10
time_limit: 10
master: [highs]
methods:
  - tight
  - {name: no-presolve, base: tight, reformulation: [triangular, conflicts, diagonal, separable, perspective]}
  - {name: no-conflicts, base: tight, reformulation: [triangular, presolve, diagonal, separable, perspective, presolve]}
  - {name: no-diagonal, base: tight, reformulation: [triangular, presolve, conflicts, separable, perspective, presolve]}
  - {name: no-separable, base: tight, reformulation: [triangular, presolve, conflicts, perspective, presolve]}
  - {name: no-perspective, base: tight, reformulation: [triangular, presolve, conflicts, diagonal, separable, presolve]}
  - strong
