# 200 rounds of ours, the paper's best, the classical cuts and the solvers' own roots.
instances: paper
methods:
  - strong
  - uniform
  - standard
  # Gomory cuts never run out. The selector drops none, and ends a run whose bound has stopped moving.
  - {name: gmi, selector: quality}
  - mir
  - conic-mir
  - cplex
  - cplex-default
  - gurobi-default
  - scip
rounds: 200
time_limit: 120
