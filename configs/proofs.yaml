# Exact proofs of ten rounds, on the paper's instances and those with exponential and semidefinite cones.
instances: [paper, exponential, semidefinite]
methods: [uniform, strong]
rounds: 10
prove: true
memory_limit: 4GB
