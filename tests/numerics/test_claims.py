"""What counts as feasible, optimal and confirmed depends on the point, and on nothing that is far from it."""

from dataclasses import replace

import numpy as np
import pytest

import harness
from harness import Cut, Exponential, NonNegative, Problem, SecondOrder
from harness.audit.auditor import Auditor
from harness.domain.bounds import Box
from harness.formats.conic import conversion
from harness.model.source import user_model
from harness.reductions.big_m import tightened
from harness.relaxation.repair import as_solution, repaired
from harness.settling.driver import solve_to_optimality
from harness.validity.claims import as_incumbent, confirming_bound, is_feasible, largest_violation, removed_by

BIG_MS = [1e2, 1e5, 1e9, 1e12]


def over(G, h, cones=(), integers=(), objective=None, **more):
    cones = [NonNegative(len(h) - sum(cone.dim for cone in cones)), *cones]
    costs = np.ones(len(G[0])) if objective is None else objective
    return Problem.from_arrays(costs, G=G, h=h, cones=cones, integers=integers, **more)


def holds(problem, *x):
    return is_feasible(problem, np.array(x, dtype=float))


@pytest.mark.parametrize("M", BIG_MS)
def test_a_big_m_or_a_bound_earns_no_tolerance(M):
    off_at_zero, off_at_one = over([[-1, M]], [0], integers=[1]), over([[-1, -M]], [M + 2], integers=[1])
    assert holds(off_at_zero, 0, 0) and not holds(off_at_zero, 1e-12, 0)
    assert holds(off_at_one, 2 + 1e-10, 1) and not holds(off_at_one, 2 + 1e-8, 1)
    norm = over([[0, -M], [1, 0]], [M + 2, 0], [SecondOrder(2)], integers=[1])
    assert holds(norm, 2 + 1e-10, 1) and not holds(norm, 2 + 1e-8, 1)
    bounded = over([[1], [-1]], [-3, M])
    assert holds(bounded, 3 - 1e-10) and not holds(bounded, 3 - 1e-8)
    whole = over([[-1, -M]], [M], integers=[0, 1])
    assert holds(whole, 0, 1) and not holds(whole, 1, 1) and not holds(whole, 0, 1 - 1e-13)


@pytest.mark.parametrize("size", [1e-9, 1e-4, 1.0, 1e6])
def test_the_tolerance_follows_the_units_of_the_point(size):
    square = over([[1, 0], [1, 0], [0, 2]], [1, -1, 0], [SecondOrder(3)])
    assert holds(square, size**2 * (1 - 1e-10), size) and not holds(square, size**2 * (1 - 1e-7), size)
    growth = over(np.eye(3), [0, 0, 0], [Exponential()])
    assert holds(growth, np.e * size * (1 - 1e-10), size, size)
    assert not holds(growth, np.e * size * (1 - 1e-7), size, size)


@pytest.mark.parametrize("M", BIG_MS)
def test_a_penalty_widens_no_margin(M):
    # x + M (1 - z) at x = 5 and z = 1.
    penalised = over([[1, 0]], [0], integers=[1], objective=[1, -M], constant=M)
    best = as_incumbent(penalised, np.array([5.0, 1.0]))
    assert best.meets(5 - 4e-5) and not best.meets(5 - 6e-5) and best.refutes(5 + 6e-5)
    cut, points = Cut.from_dense([1, -M], 5.05 - M), [np.array([5.0, 1.0]), np.array([1e6, 0.0])]
    assert confirming_bound(penalised, cut, points) >= cut.rhs - 1e-3
    assert M > 1e9 or removed_by(penalised, [cut], points[0], 1e-6) == [0]


@pytest.mark.parametrize("M", [1e3, 1e6, 1e9])
def test_a_big_m_in_a_cut_does_not_get_it_confirmed(monkeypatch, M):
    # x >= 5 - M (1 - z) holds, and the cut has 5.05 in place of 5. No point is known beforehand.
    monkeypatch.setattr("harness.audit.feasible_points.PointPool.fill", lambda self, deadline: None)
    problem = over([[1, 0], [0, 1], [0, -1], [1, -M]], [0, 0, 1, M - 5], integers=[1], objective=[1, -9])
    cut = replace(Cut.from_dense([1, -M], 5.05 - M), number=0, verdict=harness.Verdict.UNCONFIRMED)
    Auditor(problem, [cut], [0]).run(10.0)
    assert cut.verdict == "refuted"


@pytest.mark.parametrize("M", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("offset", [[1, 0, 0], [0, 1, -1]], ids=["fixed", "cancelling"])
@pytest.mark.parametrize("excess", [0, 1])
def test_an_offset_in_a_cut_does_not_get_it_confirmed(M, offset, excess):
    # Two of three items are worth at most 19. Also f = 2, and g = h in [2, 3].
    unit = np.eye(6)
    G, h = [*unit[:3], *-unit[:3], -unit[:3].sum(axis=0), unit[4], -unit[4]], [0, 0, 0, 1, 1, 1, 2.5, -2, 3]
    costs = [-10, -9, -8, 0, 1, 0]
    problem = over(G, h, integers=[0, 1, 2], objective=costs, E=[unit[3], unit[4] - unit[5]], e=[2, 0])
    cut = Cut.from_dense([*costs[:3], *M * np.array(offset)], excess - 19 + 2 * M * offset[0])
    cut = replace(cut, number=0, verdict=harness.Verdict.UNCONFIRMED)
    Auditor(problem, [cut], [0]).run(3.0)
    allowed = ("refuted",) if excess else ("confirmed", "certified")
    assert cut.verdict in (*allowed, *["unconfirmed"] * (M > 1e3))


@pytest.mark.parametrize("M", [1e6, 1e8])
@pytest.mark.parametrize("offset", [[1, 0, 0], [0, 1, -1]], ids=["fixed", "cancelling"])
def test_nor_does_an_offset_beside_a_big_m(M, offset):
    # The same items, and a fourth binary that switches the cut off.
    unit = np.eye(7)
    G = [*unit[:4], *-unit[:4], -unit[:3].sum(axis=0), unit[5], -unit[5]]
    h, costs = [0, 0, 0, 0, 1, 1, 1, 1, 2.5, -2, 3], [-10, -9, -8, 1, 0, 1, 0]
    problem = over(G, h, integers=[0, 1, 2, 3], objective=costs, E=[unit[4], unit[5] - unit[6]], e=[2, 0])
    cut = Cut.from_dense([*costs[:3], M, *M * np.array(offset)], 2 * M * offset[0] - 18)
    cut = replace(cut, number=0, verdict=harness.Verdict.UNCONFIRMED)
    Auditor(problem, [cut], [0]).run(3.0)
    assert cut.verdict in ("refuted", "unconfirmed")


def test_a_point_just_outside_is_repaired_and_one_far_outside_is_not():
    # x0 + x1 = 1, x >= 0, and t >= x1^2.
    G, h = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1], [0, 2, 0]], [0, 0, 1, -1, 0]
    problem = over(G, h, [SecondOrder(3)], E=[[1, 1, 0]], e=[1])
    for x in ([1 + 1e-7, -1e-7, -1e-8], [1 - 2e-6, 1e-6, 0], [0.5, 0.5, 0.25 - 1e-6]):
        point = as_solution(problem, np.array(x))
        assert not holds(problem, *x) and holds(problem, *point) and point == pytest.approx(x, abs=3e-6)
    assert as_solution(problem, np.array([0.5, 0.4, 1.0])) is None
    assert repaired(over([[1], [-1]], [-2, 2 - 1e-6]), np.array([2.0])) is None


def lp_problem(folder, text):
    (path := folder / "model.lp").write_text(text)
    return harness.read_problem(path)


DISC = "Maximize\n gain: 2 a + 3 b\nSubject To\n disc: [ a^2 + a * b + b^2 ] <= 13\nGenerals\n a b\nEnd\n"


def test_a_wrong_conic_form_that_nothing_stopped_gives_no_optimum(tmp_path, monkeypatch):
    assert solve_to_optimality(lp_problem(tmp_path, DISC), 30).objective == 11
    # The conic form has the side 21 in place of 13, and the conversion's own check is off.
    monkeypatch.setattr(conversion, "check_added_rows", lambda *_: None)
    monkeypatch.setattr(conversion._Definitions, "sides", lambda self, row: [(1.0, 21.0)])
    problem = lp_problem(tmp_path, DISC.replace("gain", "profit"))
    assert not holds(problem, 1, 4) and holds(replace(problem, source=None), 1, 4)
    assert largest_violation(problem, np.array([1.0, 4.0])) == (8, "row 'disc'")
    assert solve_to_optimality(problem, 30).status == "failed"
    assert harness.solve(problem).record.status == "numerical_failure"
    assert harness.run_root(problem, "strong", master="highs").record.status != "integer_point"
    cut = replace(Cut.from_dense([-2, -3], -11), number=0, verdict=harness.Verdict.UNCONFIRMED)
    Auditor(problem, [cut], [0]).run(2.0)
    assert cut.verdict == "unconfirmed"


def test_a_problem_that_was_changed_stands_for_itself(tmp_path):
    problem = lp_problem(tmp_path, DISC)
    assert user_model(problem) and not user_model(replace(problem, c=-problem.c))
    problem.h[:] *= 2
    assert not user_model(problem) and solve_to_optimality(problem, 30).objective > 11


def test_cvxpys_own_expressions_judge_a_point_and_are_left_as_they_were():
    cp = pytest.importorskip("cvxpy")
    x, n, limit = (
        cp.Variable(nonneg=True, name="x"),
        cp.Variable(integer=True, name="n"),
        cp.Parameter(value=9.0),
    )
    model = cp.Problem(cp.Maximize(cp.log(x) + n), [cp.exp(n) + x <= limit])
    problem = harness.as_problem(model)
    limit.value, x.value = 1.0, 7.0
    record = harness.solve(problem, None).record
    assert (record.status, record.solve.objective) == ("optimal", pytest.approx(1 + np.log(9 - np.e)))
    assert (limit.value, x.value, n.value) == (1.0, 7.0, None)
    point = np.pad([2.0, 2.0], (0, problem.n - 2))
    assert largest_violation(problem, point) == (
        pytest.approx(np.e**2 - 7),
        f"the constraint {model.constraints[0]}",
    )


def test_an_objective_of_zero_is_an_optimum_too():
    cp = pytest.importorskip("cvxpy")
    A, x, z = np.random.default_rng(0).normal(size=(8, 4)), cp.Variable(4), cp.Variable(4, boolean=True)
    for loss in (cp.sum_squares, cp.norm):
        model = cp.Problem(
            cp.Minimize(loss(A @ x - A @ [2, 0, -1, 0])), [cp.abs(x) <= 100 * z, cp.sum(z) <= 2]
        )
        result = solve_to_optimality(harness.as_problem(model), 30)
        assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_tightening_keeps_every_point_of_the_box_and_adds_none():
    # x <= M z, |x - 1| <= 2 + M (1 - y) as a cone, and x^2 <= 4 + M y as a rotated cone.
    M = 1e6
    G = [*np.eye(3)[1:], *-np.eye(3)[1:], [-1, 0, M], [0, -M, 0], [1, 0, 0], [0, M, 0], [0, M, 0], [2, 0, 0]]
    h = [0, 0, 1, 1, 0, 2 + M, -1, 5, 3, 0]
    problem = over(G, h, [SecondOrder(2), SecondOrder(3)], integers=[1, 2])
    small = tightened(problem, Box(np.array([-5.0, 0, 0]), np.array([6.0, 1, 1])))
    assert abs(small.G.data).max() < 40
    for x, y, z in np.ndindex(81, 2, 2):
        point = (x / 4 - 10, y, z)
        assert holds(small, *point) <= holds(problem, *point)
        assert holds(small, *point) == holds(problem, *point) or not -5 <= point[0] <= 6
