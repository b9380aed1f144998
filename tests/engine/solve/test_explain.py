"""Conflicts of seeded infeasible models, against enumeration."""

import itertools
import json

import numpy as np
import pytest

import harness

N, POINTS = 4, np.array(list(itertools.product(range(4), repeat=4)))


def seeded(seed):
    """An LP file's text, and which of the box's whole points each row allows. Rows come until none is."""
    chance, rows, allowed = np.random.default_rng(seed), [], {}
    while np.all([np.ones(len(POINTS), dtype=bool), *allowed.values()], axis=0).any():
        name, a, side = f"r{len(rows)}", chance.integers(-4, 5, N), int(chance.integers(-2, 14))
        terms, kind = " ".join(f"{own:+d} x{j}" for j, own in enumerate(a)), chance.random()
        if kind < 0.15:
            text, holds = f"{terms} = {side}", POINTS @ a == side
        elif kind < 0.45:
            j = int(chance.integers(N))
            text, holds = (
                f"{terms} + [ x{j} ^ 2 ] <= {side}.5",
                POINTS @ a + POINTS[:, j] ** 2 <= float(f"{side}.5"),
            )
        else:
            text, holds = f"{terms} <= {side}", POINTS @ a <= side
        if holds.any():
            rows.append(f" {name}: {text}")
            allowed[name] = holds
    bounds = [f" 0 <= x{j} <= 3" for j in range(N)]
    return "\n".join(
        ["min", " x0", "st", *rows, "bounds", *bounds, "general", " x0 x1 x2 x3", "end", ""]
    ), allowed


@pytest.mark.parametrize("seed", range(12))
def test_a_conflict_is_infeasible_and_minimal(tmp_path, seed):
    text, allowed = seeded(seed)
    (tmp_path / "a.lp").write_text(text)
    record = harness.solve(tmp_path / "a.lp", explain=True).record
    rows = record.solve.conflict
    assert record.status == "infeasible" and not record.message
    assert not np.all([allowed[name] for name in rows], axis=0).any()
    for left_out in rows:
        assert np.all(
            [POINTS[:, 0] >= 0, *(allowed[name] for name in rows if name != left_out)], axis=0
        ).any()


PLANT = """min
 x + y + z
st
 demand: x + y >= 10
 idle: x - z <= 50
 even: 2 n - 2 m = 0
bounds
 x <= 4
 y <= 5
 z <= 9
general
 n m
end
"""


def test_the_command_lists_the_bounds_that_are_needed(tmp_path, call):
    (tmp_path / "a.lp").write_text(PLANT)
    facts = json.loads(call("solve", tmp_path / "a.lp", "--explain", "--json")[1])
    assert (facts["conflict"], facts["conflict_bounds"]) == (["demand"], ["x <= 4", "y <= 5"])
    (tmp_path / "a.lp").write_text(PLANT.replace("y <= 5", "y <= 6"))
    facts = json.loads(call("solve", tmp_path / "a.lp", "--explain", "--json")[1])
    assert (facts["status"], facts["conflict"]) == ("optimal", [])


def test_a_conic_problems_cone_is_one_row():
    rows = np.vstack([[1, 1], [1, 0], np.zeros(2), np.eye(2)])
    cones = [harness.NonNegative(2), harness.SecondOrder(3)]
    ball = harness.Problem.from_arrays(
        [1, 0], G=rows, h=[9, 0, 0.6, -0.5, -0.5], cones=cones, integers=[0, 1]
    )
    solve = harness.solve(ball, explain=True).record.solve
    assert (solve.conflict, solve.conflict_bounds) == (["cone at 2"], [])


def test_cvxpys_constraints_are_named_by_both_ways():
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(2, integer=True, name="x")
    rows = [cp.norm(x) <= 3, x[0] <= 7, x[0] + x[1] >= 4.1]
    model, names = cp.Problem(cp.Minimize(cp.sum(x)), rows), [str(rows[0]), str(rows[2])]
    assert harness.solve(model, explain=True).record.solve.conflict == names
    model.solve(solver=harness.CvxpySolver(), explain=True)
    assert model.status == "infeasible" and model.solver_stats.extra_stats.solve.conflict == names
