"""Splits on sums of binaries, and the weights of the normalization."""

import numpy as np
import pytest

import harness
from harness.separators.lift_and_project.sums import sum_splits
from tests.problems import assert_keeps, feasible_points, random_problem


def read(tmp_path, text):
    (tmp_path / "model.lp").write_text(text)
    return harness.read_problem(tmp_path / "model.lp").read_only()


def method(**options):
    options = {"normalization": "uniform", "scale": True, "point": "relaxation", "max_rank": 10} | options
    return harness.Method(name="m", separators=[harness.PluginSpec(use="lift-and-project", options=options)])


def test_a_set_has_splits_on_its_size_on_itself_and_on_a_half(tmp_path):
    text = (
        "Minimize\n o: 3 a + 6 b + 9 c + 15 d\nSubject To\n one: a + b + c + d <= 1\nBinary\n a b c d\nEnd\n"
    )
    splits = sum_splits(read(tmp_path, text), np.array([0.2, 0.25, 0.1, 0.1]))
    found = {(tuple(split.value), split.floor) for split in splits}
    assert found == {((1, 2, 3, 5), 1), ((1, 1, 1, 1), 0), ((1, 1), 0)}


def test_the_sum_of_a_squares_switches_gives_the_rank_one_hull():
    """With s = x + y, the hull costs s^2 / z - 2 s + 2 z for z = a + b, which is at least zero."""
    problem = harness.Problem.from_arrays(
        [-2, -2, 2, 2, 1],
        G=[
            *np.eye(4, 5),
            [-1, 0, 10, 0, 0],
            [0, -1, 0, 10, 0],
            *-np.eye(5)[2:4],
            *np.eye(5)[[4, 4]],
            [2, 2, 0, 0, 0],
        ],
        h=[0, 0, 0, 0, 0, 0, 1, 1, 1, -1, 0],
        cones=[harness.NonNegative(8), harness.SecondOrder(3)],
        integers=[2, 3],
    )
    with_sums, without = (
        harness.run_root(
            problem, method(disjunctions="listed", sums=sums, max_rank=1), rounds=30, master="highs"
        )
        for sums in (4, 0)
    )
    assert without.record.summary()["bound"] == pytest.approx(-0.81, abs=1e-3)
    assert with_sums.record.summary()["bound"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_weighted_cuts_keep_every_solution(seed):
    problem = random_problem(seed)
    record, cuts, _ = harness.run_root(problem, method(priced=True, sparsity=0.5, sums=4), master="highs")
    assert record.status.finished and record.verdict in (None, "certified")
    assert_keeps(cuts, feasible_points(problem))
