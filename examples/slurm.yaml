# The paper's long experiment on Slurm. `cutbench run examples/slurm.yaml --dry-run` shows the job script.
instances: paper
methods: [cplex, alpha, polar, standard, uniform]
rounds: 200
memory_limit: 4GB
cluster:
  kind: slurm
  jobs: 10
  cores: 8
  memory: 36GB
  walltime: "12:00:00"
  # Compute nodes cannot reach the scheduler until you name the network that they share with it.
  # interface: ib0
  options:
    queue: compute
