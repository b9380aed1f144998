"""What a campaign adds to a run: its own process, reading the instance, and storing the record.

A campaign of many one-round runs with one worker is timed from outside. The time that the records
account for is subtracted, and the rest, start-up included, is divided by the number of runs.
"""

import argparse
import tempfile
import time
from pathlib import Path

import harness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", default="bundled")
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    config = {"instances": arguments.instances, "methods": "standard", "rounds": 1, "workers": 1}
    with tempfile.TemporaryDirectory() as folder:
        for label in ("new campaign", "nothing left to do"):
            start = time.perf_counter()
            result = harness.run_campaign(
                config, seeds=list(range(arguments.seeds)), out=Path(folder), progress=False
            )
            total, runs = time.perf_counter() - start, len(result.records)
            if result.failed:
                raise SystemExit(f"a run failed: {result.failed[0].message}")
            inside = sum(record.summary()["seconds"] for record in result.records) if result.executed else 0.0
            print(f"{label}: {runs} runs, {total:.2f} s, of which {inside:.2f} s in the runs")
            print(f"  added to each run: {(total - inside) / runs:.3f} s")


if __name__ == "__main__":
    main()
