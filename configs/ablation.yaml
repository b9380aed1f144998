# Ten rounds of `strong` with each of its parts switched off, as in docs/results/gap-closed.md.
instances: paper-tune
methods:
  - strong
  - name: no-perspective
    separators:
      - big-m
      - &conic
        use: lift-and-project
        options: {<<: &shared {normalization: uniform, scale: true, max_rank: 1000, max_ratio: 1e7, skip_after: 500, idle_rows: false,
                               outer_approximation: true, round_seconds: 0.5},
                  point: relaxation, feedback_cuts: 30, rest_after: 2}
      - &master {use: lift-and-project, options: {<<: *shared, feedback_cuts: 40}, wait: {rounds: 4, share: 0.002}}
      - &mir {use: mir, options: {max_rows: 200, idle_cuts: false}, wait: {rounds: 10, share: 0.2, unless_costly: true}}
    selector: &selector {use: quality, options: {scale: true, max_parallelism: 0.999, stall_rounds: 13, stall_share: 5e-3}}
    tolerances: &refined {refinement: 1e-2}
  - {name: no-conic-point, separators: [&perspective {use: perspective, options: {scale: true}}, big-m, *master, *mir],
     selector: *selector, tolerances: *refined}
  - {name: no-master-point, separators: [*perspective, big-m, *conic, *mir], selector: *selector, tolerances: *refined}
  - name: no-waiting-for-it
    separators: [*perspective, big-m, *conic, {<<: *master, wait: null}, *mir]
    selector: *selector
    tolerances: *refined
  - name: rank-1
    separators:
      - *perspective
      - big-m
      - {use: lift-and-project, options: {<<: *shared, point: relaxation, max_rank: 1}}
      - {<<: *master, options: {<<: *shared, max_rank: 1}}
    selector: *selector
    tolerances: *refined
  - {name: no-selection, separators: &all [*perspective, big-m, *conic, *master, *mir], tolerances: *refined}
  - {name: loose-cones, separators: *all, selector: *selector}
  - {name: no-mir, separators: [*perspective, big-m, *conic, *master], selector: *selector, tolerances: *refined}
  - uniform
