"""How much of a method's gap survives a change of units.

    python scripts/benchmark_units.py OUT [--instances SET]... [--instances-dir DIR] [--method M]

Each instance is run as given, and with its rows rescaled at random over 1e-4 to 1e4, its continuous
variables over 1e-2 to 1e2, and its objective by 1e-6 or 1e5 in turn.
"""

import argparse
from pathlib import Path

import pandas as pd

from harness import read_cbf, resolve_instances, run_campaign, runs_frame, write_cbf
from harness.reductions.rescaling import rescale
from harness.report.means import shifted_means


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("out", type=Path)
    parser.add_argument("--instances", action="append")
    parser.add_argument("--instances-dir", type=Path)
    parser.add_argument("--method", default="strong")
    arguments = parser.parse_args()
    specs, folder = arguments.instances or ["paper"], arguments.out / "instances"
    folder.mkdir(parents=True, exist_ok=True)

    files, values = [], ["name,best_known"]
    for seed, instance in enumerate(resolve_instances(specs, arguments.instances_dir)):
        assert instance.path is not None and instance.best_known is not None
        problem, _, factor = rescale(read_cbf(instance.path), seed, 1e4, 1e2, (1e-6, 1e5)[seed % 2])
        files.append(str(folder / f"{instance.name}.cbf"))
        write_cbf(problem, files[-1])
        values.append(f"{instance.name},{factor * instance.best_known!r}")
    (folder / "best.csv").write_text("\n".join(values) + "\n")

    configs = {
        "as given": {"instances": specs, "instances_dir": arguments.instances_dir},
        "rescaled": {"instances": files, "best_known": folder / "best.csv"},
    }
    for name, config in configs.items():
        out = arguments.out / name.replace(" ", "-")
        result = run_campaign({**config, "methods": [arguments.method], "out": out}, progress=False)
        runs: pd.DataFrame = runs_frame(run for run in result.records if run.status.finished)
        gap, seconds = (shifted_means(runs[column].dropna()) for column in ("gap_closed", "cpu_seconds"))
        print(f"{name}: {gap:.1f}% of the gap in {seconds:.2f} CPU seconds; {len(result.failed)} runs failed")


if __name__ == "__main__":
    main()
