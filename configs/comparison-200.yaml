# 200 rounds of ours, the paper's best, the classical cuts and the solvers' own roots.
instances: paper
methods:
  - strong
  - uniform
  - standard
  # The selector drops no cut, and ends a run whose bound stands still. docs/rivals.md says what that costs.
  - {name: gmi, selector: quality}
  - mir
  - conic-mir
  - cplex
  - cplex-default
  - gurobi-default
  - scip
rounds: 200
time_limit: 120
