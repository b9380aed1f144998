"""The shared inputs that were once misread or refused, against their index, and every public instance."""

import csv
import runpy
import warnings

import pytest

from harness import InputError, as_problem, read_problem, solve_relaxation
from harness.formats.algebraic import FormatWarning
from tests.formats.support import optimum

#: The inputs whose trouble lay in reading them. The others are about numerics.
READING = ("csection", "cvxpy", "hull", "linear", "log", "lp", "mps", "osil", "pulp", "quadobj", "upper")


def rows_of(folder):
    with (folder / "index.csv").open() as file:
        return list(csv.DictReader(file))


def test_each_input_gives_what_its_index_calls_right(shared):
    rows = [row for row in rows_of(shared / "inputs") if row["file"].partition("-")[0] in READING]
    assert rows
    for row in rows:
        path = shared / "inputs" / row["file"]
        with warnings.catch_warnings(record=True, action="always", category=FormatWarning) as doubts:
            try:
                problem = as_problem(runpy.run_path(path)["build"]() if path.suffix == ".py" else path)
            except InputError:
                assert "a refusal" in row["right"], row["file"]
                continue
        assert not (doubts and "no warning" in row["right"]), row["file"]
        if not (doubts and "a warning" in row["right"]):
            assert optimum(problem) == pytest.approx(float(row["optimum"]), rel=1e-5), row["file"]


def test_the_oversized_inputs_are_read_small_or_refused(shared):
    for path in (shared / "inputs" / "oversized").iterdir():
        try:
            assert read_problem(path).n < 100
        except InputError as error:
            assert "over the limit" in str(error)


@pytest.mark.filterwarnings("ignore:.*only defines")
def test_every_algebraic_instance_of_the_wide_set_is_read_and_its_relaxation_is_one(shared):
    for row in rows_of(shared / "wide"):
        if ".cbf" not in row["file"]:
            problem = read_problem(shared / "wide" / row["file"])
            if row["family"] in ("pball", "misc") and problem.n < 1000:
                best = float(row["best_known"])
                assert problem.sign * (solve_relaxation(problem).bound - best) <= 1e-5 * abs(best), row[
                    "file"
                ]
