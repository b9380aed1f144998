from harness import load_runs, rounds_frame, runs_frame

runs = load_runs("results/standard")  # a list of RunRecord; runs.missing counts those not stored yet
runs_frame(runs, rounds=5)  # a pandas frame with a row per run
rounds_frame(runs)  # a row per round

from harness.instances.generators import generate
from harness import write_cbf

problem = generate("sssd", size=20, seed=3)
write_cbf(problem, f"{problem.name}.cbf.gz")  # gen-sssd-20-s3
