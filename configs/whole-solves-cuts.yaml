# Our own tree without and with its cuts. See docs/results/solves.md.
instances: [whole-solves.txt, wide-test]
solver: conic
methods:
  - name: no-cuts
    base: tight
    policy: {tree_cuts: false}
  - tight
time_limit: 60
