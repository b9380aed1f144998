"""The method `tight` and each of its steps, against enumeration and closed forms."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import harness
from harness import Status
from harness.engine.methods import resolve_method
from harness.engine.reformulated import formulate
from harness.relaxation.checked import solve_relaxation
from harness.validity.claims import is_feasible
from tests.reductions.structures import (
    KINDS,
    Draft,
    assignments,
    discs,
    portfolio,
    redundant,
    value_with,
    whole_squares,
)
from tests.sampling import some_seeds

TIGHT = resolve_method("tight")
CASES = [
    pytest.param(make, kind, seed, id=f"{make.__name__}-{kind}-{seed}")
    for make, kinds in KINDS.items()
    for number, kind in enumerate(kinds)
    for seed in some_seeds(7, 14, number)
]
CHAINS = [["presolve"], ["conflicts"], ["separable"], ["diagonal", "separable"], None]


def with_steps(steps):
    return TIGHT if steps is None else harness.Method(name="steps", reformulation=[{"use": s} for s in steps])


def bound(problem):
    return problem.sign * solve_relaxation(problem).bound


@cache
def enumerated(make, kind, seed):
    problem = make(seed, kind).read_only()
    return problem, [(whole, *value_with(problem, whole)) for whole in assignments(problem)]


@pytest.mark.parametrize(("make", "kind", "seed"), CASES)
def test_each_step_keeps_the_value_of_every_integer_vector(make, kind, seed):
    problem, values = enumerated(make, kind, seed)
    for steps in CHAINS:
        formulation = formulate(problem, with_steps(steps))
        if formulation.name:
            restored = formulation.substitution.restored(formulation.problem, problem)
            for whole, value, _ in values:
                found, point = value_with(restored, whole)
                assert found == approx(value, abs=2e-4), (steps, whole)
                assert point is None or problem.infeasibility(point[: problem.n]) < 1e-3


@pytest.mark.parametrize(("make", "kind", "seed"), CASES)
def test_no_bound_passes_the_enumerated_optimum(make, kind, seed):
    problem, values = enumerated(make, kind, seed)
    _, optimum, point = min(values, key=lambda entry: entry[1])
    record, cuts, _ = harness.run_root(
        problem, "tight", rounds=3, master=["highs"], seed=seed, solutions=[point]
    )
    assert record.status.finished, record.message
    assert record.verdict == ("certified" if cuts or record.formulation else None)
    bounds = [problem.sign * entry.bound for entry in record.trace]
    assert bound(problem) - 1e-5 <= bounds[-1] <= optimum + 1e-5


@pytest.mark.parametrize(
    ("make", "kind", "steps"),
    [
        (portfolio, "plain", ["diagonal", "separable"]),
        (portfolio, "complement", ["diagonal", "separable"]),
        (portfolio, "off at a value", ["diagonal", "separable"]),
        (portfolio, "norm", ["diagonal", "separable"]),
        (whole_squares, "binaries", ["diagonal", "separable"]),
        (whole_squares, "separate", ["separable"]),
        (redundant, "plain", ["presolve"]),
    ],
)
def test_the_structure_is_found_and_raises_the_bound(make, kind, steps):
    problems = [make(seed, kind) for seed in range(4)]
    gains = [bound(harness.reformulated(problem, with_steps(steps))) - bound(problem) for problem in problems]
    assert min(gains) > -1e-6
    assert max(gains) > 1e-3


@pytest.mark.parametrize(("kind", "conflicts"), [("just too small", 2), ("just large enough", 0)])
def test_a_conflict_is_found_just_when_the_points_do_not_fit(kind, conflicts):
    problem = discs(0, kind)
    assert len(harness.reformulated(problem, with_steps(["conflicts"])).h) == len(problem.h) + conflicts


def test_the_perspective_of_a_diagonal_quadratic_has_the_closed_form_bound():
    """With at most 2 of 5 holdings that add up to 1, the least sum of squares is 1/2, and not 1/5."""
    m = Draft(5, 6)
    m.between(0, m.z, 1)
    m.rows += [*m.x[:5], *(m.z - m.x[:5]), 2 * m.one - m.z.sum(axis=0)]
    m.equations.append(m.x[:5].sum(axis=0) - m.one)
    m.squares(np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0] @ m.x[:5], m.x[5], m.one)
    record = harness.run_root(
        m.problem(m.x[5], 0), "tight", rounds=0, master=["highs"], best_known=0.5
    ).record
    assert record.formulation == "diagonal, separable"
    assert record.relaxation_bound == approx(0.2)
    # The barrier stops within a hundredth of the largest diagonal.
    assert record.formulation_bound == approx(0.5, rel=0.01)
    assert record.formulation_gap_closed == approx(100 * (record.formulation_bound - 0.2) / 0.3)


def test_presolve_removes_what_it_should_and_no_more():
    sizes = {
        kind: harness.reformulated(redundant(0, kind), with_steps(["presolve"])) for kind in KINDS[redundant]
    }
    assert (sizes["plain"].n, sizes["plain"].integer.sum()) == (6, 3)
    assert sizes["nearly fixed"].n == 7
    assert sizes["doubled"].integer.sum() == 4


@pytest.mark.parametrize("suffix", ["cbf", "lp", "mps"])
def test_strengthen_writes_the_files_variables_first(suffix, tmp_path):
    problem, values = enumerated(redundant, "plain", 0)
    result = harness.strengthen(problem, "tight")
    assert not result.record.keeps_variables
    harness.write_problem(result.problem, path := tmp_path / f"tight.{suffix}")
    solved = harness.solve(path, "none")
    assert solved.record.solve.objective == approx(min(value for _, value, _ in values), abs=1e-5)
    if suffix == "cbf":
        assert problem.infeasibility(solved.x[: problem.n]) < 1e-6
        assert all(cut.violation(solved.x) < 1e-6 for cut in result.cuts)


@pytest.mark.parametrize(
    ("make", "kind"), [(portfolio, "norm"), (redundant, "shifted"), (discs, "too small")]
)
def test_a_whole_solve_gives_a_point_of_the_users_problem(make, kind):
    problem, values = enumerated(make, kind, 1)
    result = harness.solve(problem, "tight")
    assert result.record.status is Status.OPTIMAL
    assert is_feasible(problem, result.x)
    assert problem.sign * problem.objective(result.x) == approx(min(v for _, v, _ in values), abs=1e-4)


def test_an_infeasible_problem_is_left_to_the_solvers():
    m = Draft(2, 1)
    m.between(0, m.z, 1)
    m.equations += [m.z[0] - m.z[1], m.z[0] + m.z[1] - m.one]
    m.cones.append([m.x[0], *m.z])
    assert harness.solve(m.problem(m.x[0], 0), "tight").record.status is Status.INFEASIBLE


def test_the_tables_show_what_the_formulation_closes():
    problem, values = enumerated(portfolio, "plain", 0)
    best = min(value for _, value, _ in values)
    records = [
        harness.run_root(problem, m, best_known=best, master=["highs"]).record for m in ("strong", "tight")
    ]
    text = harness.render_tables(records)
    assert "Uncut" in text
    assert f"{records[1].formulation_gap_closed:.2f}" in text
    assert "Uncut" not in harness.render_tables(records[:1])


def test_a_formulation_that_outgrows_the_licence_goes_to_the_next_master():
    pytest.importorskip("cplex")
    m = Draft(220, 221)
    m.between(0, m.z, 1)
    m.rows += [*m.x[:220], *(m.z - m.x[:220]), 7 * m.one - m.z.sum(axis=0)]
    m.equations.append(m.x[:220].sum(axis=0) - m.one)
    m.cones.append([m.x[220], *m.x[:220]])
    problem = m.problem(m.x[220], 0)
    record = harness.run_root(problem, "tight", rounds=0).record
    assert record.formulation_bound == approx(7**-0.5, rel=1e-5)
    if record.master == "cplex":
        pytest.skip("this licence of CPLEX has no limit")
    assert record.master == "highs" and "once reformulated" in record.backend_notes[-1]


def test_a_master_whose_optimal_face_has_a_ray_still_reaches_the_optimum():
    """Two free variables meet only in a parabola, so its tangent at the optimum is level without end."""
    m = Draft(4, 8)
    z, x, one = m.z, m.x, m.one
    m.between(0, z[:3], 1)
    for low, variable, high in ((-1.5, z[3], 1.2), (-0.53, x[0], -0.53), (-1.23, x[1], -0.23)):
        m.between(low, variable[None], high)
    m.between(-8.85, x[2:3], 4.15)
    m.between(-1.1, x[3:4], -1.1)
    m.equations.append(2 * one - z[:3].sum(axis=0))
    m.rows += [x[4] + 5 * one, 0.3 * (x[0] + x[1]) + 0.1 * x[3] + 0.638 * one]
    m.rows += [0.3 * (z[1] + x[1] + x[4]) + 2 * z[2] - x[0] - 0.962 * one]
    m.rows += [0.3 * x[4] - 0.7 * (z[0] + x[6]) + 0.297 * one]
    m.squares([x[4], z[2]], x[5], one)
    m.squares([x[6], x[0]], x[7], one)
    costs = [0.52, -0.21, -0.17, 0.67, 0.2, 1.61, -0.51, 0.52, 0.58, 1.0, 2.11, 1.0]
    problem = m.problem(np.array([0.0, *costs]), 0)
    optimum = min(value_with(problem, whole)[0] for whole in assignments(problem))
    record = harness.run_root(problem, "tight", rounds=5, master=["highs"]).record
    assert record.status.finished and not record.backend_notes
    assert record.summary()["bound"] == approx(optimum, abs=1e-3)
