# What the refinement tolerance is worth on instances with many cones, as in docs/results/paper.md.
instances: [uflquad-nopsc-10-100, uflquad-nopsc-10-150, uflquad-nopsc-20-100, uflquad-nopsc-20-150]
methods:
  - {name: uniform, tolerances: {refinement: [0.1, 0.05, 0.001]}}
