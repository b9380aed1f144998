name: solves
instances:
- instances.csv
best_known:
- instances.csv
methods:
- base: none
  separators: []
  selector: null
  reformulation: null
- name: seconds
  base: strong
  separators: []
  selector: null
  reformulation: null
  policy:
    after: 1.0
    after_nodes: 10
    max_depth: 2
- name: iterations
  base: tight
  separators: []
  selector: null
  reformulation: null
  policy:
    after_iterations: 1000
    min_gain: 0.3
    beats_tree: false
- name: at-once
  base: plugins/1/branching_cuts.py
  separators: []
  selector: null
  reformulation: null
  policy:
    after: 0.0
time_limit: 60.0
cgcp_solver:
- clarabel
solver: scip
store_cuts: true
