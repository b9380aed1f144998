"""Gap closed at equal time, from a campaign's traces: within a fixed time, and within the baseline's own.

A round's gap counts only once the round has ended. Times are wall seconds.
"""

import argparse
from itertools import takewhile

import pandas as pd

from harness.records.files import load_runs
from harness.records.frames import rounds_frame
from harness.report.means import shifted_means


def gaps_within(rounds: pd.DataFrame, seconds: pd.Series) -> pd.DataFrame:
    """The gap closed by instance and method, for the instances that `seconds` gives a time."""
    rounds = rounds[rounds["instance"].isin(seconds.index)]
    in_time = rounds["elapsed"] <= rounds["instance"].map(seconds)
    gaps = rounds.assign(gap=rounds["gap_closed"].where(in_time, 0.0))
    by_seed = gaps.groupby(["group", "instance", "method", "seed"])["gap"].max()
    return by_seed.groupby(["group", "instance", "method"]).mean().unstack().dropna()


def show(title: str, gaps: pd.DataFrame) -> None:
    rows = {**dict(list(gaps.groupby("group"))), "All": gaps}
    table = pd.DataFrame({name: part.apply(shifted_means) for name, part in rows.items()}).T
    table.loc["All, arithmetic"], rows["All, arithmetic"] = gaps.mean(), gaps
    print(title, table.round(1).assign(n=[len(part) for part in rows.values()]).to_string(), "", sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory")
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--before-trees", action="store_true", help="end each run at its first tree's cut")
    arguments = parser.parse_args()
    runs = [run for run in load_runs(arguments.directory) if run.status.finished]
    for run in runs if arguments.before_trees else ():
        run.trace = list(takewhile(lambda entry: "tree_cut" not in entry.outcomes, run.trace))
    rounds = rounds_frame(runs)
    rounds["elapsed"] = rounds.groupby(["instance", "method", "seed"])["seconds"].cumsum()
    baseline = rounds["method"] == "cplex"
    fixed = pd.Series(arguments.seconds, index=rounds["instance"].unique())
    show(f"Within {arguments.seconds:g} s", gaps_within(rounds[~baseline], fixed))
    if baseline.any():
        show(
            "Within CPLEX's time", gaps_within(rounds, rounds[baseline].groupby("instance")["elapsed"].max())
        )


if __name__ == "__main__":
    main()
