instances: ./instances
solver: scip
time_limit: 60
methods:
  - none
  - name: polymatroid
    base: polymatroid.py
    policy:
      max_depth: [0, 4]
