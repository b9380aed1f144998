"""Print a campaign's gap closed within a fixed time, and within that of the method cplex if it ran.

`cutbench tables DIR --within T` does the same for any budget.
"""

import argparse

from harness import load_runs, render_tables

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory")
    parser.add_argument("--seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    runs = load_runs(arguments.directory)
    baseline = ["cplex"] * any(run.method == "cplex" and run.status.finished for run in runs)
    print(render_tables(runs, within=[arguments.seconds, *baseline]), end="")
