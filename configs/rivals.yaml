# The classical cuts, the paper's best, ours, and what solvers do by themselves. It needs no commercial
# solver: a method whose solver is missing is shown as n/a. For the paper's instances, add --instances paper.
instances: bundled
methods: [gmi, mir, conic-mir, uniform, strong, cplex, cplex-default, gurobi-default, scip]
rounds: 10
time_limit: 120
