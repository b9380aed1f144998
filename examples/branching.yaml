# The example separator alone, with two settings, and chained after the paper's method.
instances: bundled
rounds: 5
methods:
  - standard
  - name: branching
    base: branching_cuts.py:BranchingCuts
    options:
      candidates: [2, 10]
  - name: both
    base: standard
    separators: [branching_cuts.py:BranchingCuts]
