"""Ten rounds with the CPLEX master under the paper's set-up, where ours differs. It needs a copy of CBLIB.

Prints the shifted geometric mean of gap closed by group, on the instances whose full standard form fits
the CPLEX licence: as cutbench runs them, as that standard form, with the refinement tolerance of the
authors' code, and with rows and columns shuffled, which shows how much is chance.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from harness.arrays import canonical
from harness.instances import resolve_instances
from harness.model import Problem
from harness.model.cbf import read_cbf
from harness.model.tolerances import Tolerances
from harness.root.run import run_root
from harness.root.settings import RunSettings
from harness.solvers import cplex_model


def standard_form(problem: Problem) -> Problem:
    """The problem over (x, s), with x free, s in the cones, and every row an equation."""
    m = len(problem.h)
    return replace(
        problem,
        c=np.pad(problem.c, (0, m)),
        E=canonical(sparse.block_array([[problem.E, None], [problem.G, -sparse.eye_array(m)]])),
        e=problem.rows_rhs,
        G=canonical(sparse.eye_array(m, problem.n + m, k=problem.n)),
        h=np.zeros(m),
        integer=np.pad(problem.integer, (0, m)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=["clay", "flay", "slay", "tls"])
    parser.add_argument("--methods", nargs="+", default=["cplex", "alpha", "standard", "uniform"])
    arguments, rows, settings = parser.parse_args(), [], RunSettings(master=("cplex",))
    for instance in resolve_instances(arguments.instances):
        assert instance.path is not None
        problem = read_cbf(instance.path)
        if cplex_model.refusal(full := standard_form(problem)):
            continue
        setups = {
            "ours": (problem, settings),
            "standard form": (full, settings),
            "tolerance 0.1": (
                problem,
                settings.model_copy(update={"tolerances": Tolerances(refinement=0.1)}),
            ),
            "shuffled": (problem, settings.model_copy(update={"seed": 1})),
        }
        for method in arguments.methods:
            row: dict[str, object] = {"group": instance.group, "method": method}
            for name, (given, chosen) in setups.items():
                record = run_root(given, method, chosen, best_known=instance.best_known).record
                row[name] = record.summary()["gap_closed"] if record.status.finished else None
            rows.append(row)
    groups = pd.DataFrame(rows).dropna().groupby(["group", "method"])
    table = groups.agg(lambda gaps: np.expm1(np.log1p(gaps).mean())).round(1)
    print(table.assign(instances=groups.size()).to_string())


if __name__ == "__main__":
    main()
