"""Random LP and MPS texts against CPLEX, Gurobi, HiGHS and SCIP, each of which solves what it reads.

`python -m tests.formats.test_differential lp 0 5000` tries more seeds, and counts the outcomes.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import pytest

from harness import InputError, read_problem
from harness.formats.algebraic import FormatWarning
from harness.settling.driver import solve_to_optimality
from tests.formats.four_solvers import INFEASIBLE, FourSolvers
from tests.formats.random_texts import TEXTS

SEEDS = 60


def agree(values):
    return all(value == pytest.approx(min(values), rel=1e-3, abs=1e-3) for value in values)


def outcome(four, folder, kind, seed):
    """What the solvers and cutbench make of one text, and the details."""
    path = Path(folder) / f"{seed}.{kind}"
    path.write_text(str(text := TEXTS[kind](seed)))
    optima = four.optima(path)
    if not optima:
        solvers = "none reads it"
    elif not agree(optima.values()):
        solvers = "they differ"
    else:
        solvers = "all four agree" if len(optima) == 4 else f"{len(optima)} read it and agree"
    with warnings.catch_warnings(record=True, action="always", category=FormatWarning) as doubts:
        try:
            problem = read_problem(path)
        except InputError as error:
            return (
                solvers,
                "refused for a repeat" if text.is_contradictory else "refused",
                (optima, str(error)),
            )
    result = solve_to_optimality(problem, 60, confirm=False)
    value = INFEASIBLE if result.status == "infeasible" else result.objective
    matches = value is not None and all(agree([value, optimum]) for optimum in optima.values())
    ours = ("warned" if doubts else "silent") + (", same" if matches else ", other")
    return solvers, ours, (optima, value, [str(doubt.message) for doubt in doubts])


def is_wrong(solvers, ours):
    """Silence needs every solver's optimum, and so does a warning if all four have the same.

    Only a repeated entry may be refused then. Solvers differ on those, but the optimum need not show it.
    """
    return ours == "silent, other" or (solvers == "all four agree" and ours in ("refused", "warned, other"))


@pytest.mark.parametrize("kind", TEXTS)
def test_cutbench_reads_what_the_solvers_agree_on_and_is_never_silent_otherwise(tmp_path, kind):
    for package in ("cplex", "gurobipy"):
        pytest.importorskip(package)
    seen = Counter()
    with FourSolvers() as four:
        for seed in range(SEEDS):
            solvers, ours, details = outcome(four, tmp_path, kind, seed)
            assert not is_wrong(solvers, ours), (seed, solvers, ours, details)
            seen.update([solvers, ours])
    assert seen["silent, same"] > SEEDS / 2 and seen["all four agree"] and seen["they differ"]


if __name__ == "__main__":
    kind, *ends = sys.argv[1:]
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder, FourSolvers() as four:
        for seed in range(*map(int, ends)):
            solvers, ours, details = outcome(four, folder, kind, seed)
            counts[solvers, ours] += 1
            if is_wrong(solvers, ours):
                print("wrong:", seed, solvers, ours, details, flush=True)
    for (solvers, ours), count in sorted(counts.items()):
        print(f"{count:6} {solvers}: {ours}")
