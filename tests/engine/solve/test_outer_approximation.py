"""Cones as K* cuts in SCIP's tree, and the policy of `tight`, which is the default."""

import gc
import math
import signal
import time

import numpy as np
import pytest
from pytest import approx

import harness
from harness import Method, NonNegative, Policy, Problem, SecondOrder, Status
from harness.campaign.config import MethodEntry
from harness.campaign.sweeps import expand_methods
from harness.engine.methods import under_its_policy
from harness.solvers.branch_and_cut import SolverSettings
from harness.solvers.outer.cone_cuts import OuterCones
from harness.solvers.outer.subproblems import Subproblems
from harness.solvers.registry import backend_class
from harness.validity.claims import is_feasible
from tests.engine.solve.support import beginning_after, enumerated_optimum, require
from tests.epigraphs import KINDS, epigraph_problem
from tests.problems import bundled, feasible_points, random_problem

KSTAR = Method(name="kstar", policy=Policy(cones="kstar"))
OUTER = SolverSettings(outer_approximation=True)


def scip(problem, callbacks=None, settings=OUTER):
    return backend_class("branch and cut", "scip")(problem.read_only(), settings, callbacks)


def tight_with(**policy):
    return expand_methods([MethodEntry(base="tight", policy=policy)])[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_alone_finds_the_optimum_over_every_cone(kind, seed):
    problem, optimum = epigraph_problem(kind, seed)
    with scip(problem) as tree:
        answer = tree.solve(math.inf)
    assert answer.status == "optimal" and problem.infeasibility(answer.x) < 1e-5
    assert answer.bound == approx(optimum, rel=5e-6) == problem.objective(answer.x)


@pytest.mark.parametrize("kind", KINDS)
def test_the_default_gives_a_checked_optimum_without_solving_again(kind):
    problem, optimum = epigraph_problem(kind, 5, "max")
    record, x, _ = harness.solve(problem, seed=1)
    assert (record.method, record.status, record.solve.solved_again) == ("tight", Status.OPTIMAL, False)
    assert record.solve.objective == approx(optimum, rel=1e-6) and is_feasible(problem, x)


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_enumeration(seed):
    problem = random_problem(seed)
    solve = harness.solve(problem, KSTAR).record.solve
    assert solve.objective == approx(
        enumerated_optimum(problem, feasible_points(problem)), rel=1e-5, abs=1e-7
    )
    assert not solve.solved_again and solve.parts == ["K* cuts"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_cut_holds_in_the_cone_and_a_tangent_removes_its_point(kind):
    problem, _ = epigraph_problem(kind, 0)
    cones, subproblems = OuterCones.of_all(problem.read_only()), Subproblems(problem.read_only())
    random = np.random.default_rng(0)
    outcomes = [subproblems.solve(np.append(random.integers(2, 4, 4), np.zeros(3))) for _ in range(5)]
    inside = np.array([cones.model.extended(outcome.x) for outcome in outcomes])
    cuts = [*cones.initial_cuts(), *cones.from_multipliers(outcomes[0].multipliers)]
    for point in inside:
        outside = cones.model.extended(point[: problem.n] - 0.5 * ~problem.integer)
        tangents = cones.tangents(outside, 1e-7)
        assert tangents and all(
            ((own.values * outside[own.columns]).sum(1) < own.sides).all() for own in tangents
        )
        cuts += tangents
    assert all(((own.values * inside[:, own.columns]).sum(2) >= own.sides - 1e-5).all() for own in cuts)


def test_a_variable_is_locked_only_in_the_directions_that_can_leave_the_cone():
    rows = [[1.0, 0, 0, 0], [0, -1, 0, 0], [0, 0, 1, 0]]
    for cone, down, up in (
        (SecondOrder(3), [1, 1, 1, 0], [0, 1, 1, 0]),
        (harness.Exponential(), [1, 1, 0, 0], [0, 1, 1, 0]),
        (harness.Power(3, (0.3, 0.7)), [1, 0, 1, 0], [0, 1, 1, 0]),
    ):
        problem = Problem.from_arrays(np.zeros(4), G=rows, h=np.zeros(3), cones=[cone]).read_only()
        assert OuterCones.of_all(problem).locks().tolist() == [down, up]


def test_a_solve_that_ends_before_its_first_lp_has_the_relaxations_bound(skipping_clock):
    problem, _ = epigraph_problem("rotated", 0)
    record = harness.solve(problem, beginning_after(2000, KSTAR), time_limit=1000).record
    assert (record.status, record.evidence, record.solve.nodes) == (Status.TIME_LIMIT, "multipliers", 0)
    assert record.solve.bound == approx(harness.solve_relaxation(problem).bound, rel=1e-5)


def test_a_ball_without_a_whole_point_is_infeasible():
    rows = np.vstack([np.zeros(3), np.eye(3)])
    ball = Problem.from_arrays(
        [1, 2, 3], G=rows, h=[0.7, -0.5, -0.5, 0], cones=[SecondOrder(4)], integers=[0, 1]
    )
    with scip(ball) as tree:
        assert tree.solve(math.inf).status == "infeasible"
    assert harness.solve(ball).record.status is Status.INFEASIBLE


def test_an_unbounded_problem_is_told_from_an_unbounded_approximation():
    rows = [[1.0, 0], [0, 1], [0, 1]]
    cones = [SecondOrder(2), NonNegative(1)]
    problem = Problem.from_arrays([1, -2], G=rows, h=np.zeros(3), cones=cones, integers=[1])
    assert harness.solve(problem).record.status is Status.UNBOUNDED


@pytest.mark.parametrize(
    ("file", "optimum"), [("port_12_9_3_c_1.cbf.gz", None), ("batchs101006m.nl.gz", 769440.42)]
)
def test_small_violations_of_many_cones_do_not_add_up_to_a_wrong_optimum(shared, file, optimum):
    solve = harness.solve(shared / "wide" / file).record.solve
    assert not solve.solved_again and solve.bound == approx(optimum or solve.objective, rel=1e-5)


@pytest.mark.parametrize("method", ["tight", "none"])
@pytest.mark.parametrize("is_constant", [True, False])
@pytest.mark.parametrize("most", [5e8, 1e9, 1e12])
def test_a_tiny_coefficient_on_a_huge_head_is_not_lost(method, is_constant, most):
    rows = [[0, 1 - is_constant], [0, 0], [1, 0], [0, -1], [0, 1]]
    cones, sides = [harness.Exponential(), NonNegative(2)], [most * is_constant, 1, 0, most, 0]
    problem = Problem.from_arrays([1, 0], G=rows, h=sides, cones=cones, integers=[0], sense="max")
    record = harness.solve(problem, method).record
    optimum = math.floor(math.log(most))
    assert (record.status, record.solve.objective) == (
        Status.OPTIMAL,
        optimum,
    ) and record.solve.bound >= optimum


def test_a_relaxation_whose_cut_repeats_an_initial_one():
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(3, integer=True)
    solve = harness.solve(cp.Problem(cp.Maximize(cp.geo_mean(x)), [cp.sum(x) <= 7])).record.solve
    assert solve.objective == approx(12 ** (1 / 3)) and not solve.solved_again


def test_a_matrix_of_rank_one_is_feasible_and_one_just_beyond_it_is_not():
    cone = harness.Semidefinite(6)
    problem = Problem.from_arrays(np.zeros(6), G=np.diag(cone.entries()[2]), h=np.zeros(6), cones=[cone])
    assert is_feasible(problem, np.ones(6)) and not is_feasible(problem, 1 - 1e-7 * cone.interior_point())


def test_the_original_constraints_object_outlives_the_transformed_one():
    originals, deleted = [], []
    with scip(epigraph_problem("rotated", 0)[0]) as tree:
        handler = next(o for o in gc.get_objects() if type(o).__name__ == "Cones" and o.model == tree._model)
        transform = handler.constrans
        handler.constrans = lambda own: originals.append(id(own)) or transform(own)
        handler.consdelete = lambda own: deleted.append(id(own))
        tree.solve(math.inf)
    assert originals and deleted and deleted[0] not in originals


def test_a_slow_machine_takes_the_same_path():
    def path(delay):
        states = []

        class Slow:
            def on_progress(self, state):
                time.sleep(delay * (len(states) < 50))
                states.append(state)
                return True

        with scip(bundled("gen-flay-3-s1"), Slow()) as tree:
            tree.solve(math.inf)
        return states

    assert len(quick := path(0.0)) > 100 and quick == path(0.02)


def test_a_ctrl_c_at_an_integer_point_loses_no_bound_and_takes_no_point(monkeypatch):
    problem, optimum = epigraph_problem("exponential", 1)
    for calls_before in range(1, 12, 2):
        calls, tangents = iter(range(10**6)), OuterCones.tangents

        def interrupted(self, x, threshold, calls=calls, last=calls_before, tangents=tangents):
            if threshold < 1e-6 and next(calls) == last:
                signal.raise_signal(signal.SIGINT)
            return tangents(self, x, threshold)

        with monkeypatch.context() as patch, scip(problem) as tree:
            patch.setattr(OuterCones, "tangents", interrupted)
            answer = tree.solve(math.inf)
        assert answer.bound <= optimum + 1e-6 and (answer.x is None or problem.infeasibility(answer.x) < 1e-5)


def test_tight_adds_no_cuts_of_its_own_unless_asked_to():
    plain, asked = (
        harness.solve("gen-flay-3-s1", method).record for method in ("tight", tight_with(without=[]))
    )
    assert plain.solve.cutting_seconds == 0 < asked.solve.cuts
    assert plain.solve.objective == approx(plain.best_known, rel=1e-5) == asked.solve.objective


def test_a_separator_that_is_added_to_tight_runs_from_the_start():
    method = expand_methods([MethodEntry(base="tight", separators=[{"use": "mir"}])])[0]
    assert [spec.use for spec in under_its_policy(method).separators] == ["mir"]
    assert harness.solve("gen-flay-3-s1", method).record.solve.cutting_seconds > 0


@pytest.mark.parametrize("method", ["tight", "none"])
def test_after_an_lp_error_scip_branches_and_keeps_its_tree(method):
    problem, optimum = epigraph_problem("semidefinite", 0)
    with scip(problem, settings=SolverSettings(outer_approximation=method == "tight")) as tree:
        # No LP gets to its end, as after a numerical error.
        tree._model.setParams({"lp/iterlim": 0, "lp/rootiterlim": 0, "lp/solvefreq": -1})
        answer = tree.solve(math.inf)
    assert "error" not in answer.message and answer.nodes > 1 and answer.bound <= optimum + 1e-6


def test_an_exception_in_the_handler_of_other_cones_is_not_lost(monkeypatch):
    monkeypatch.setattr(OuterCones, "tangents", lambda *_: 1 / 0)
    with (
        scip(epigraph_problem("power", 0)[0], settings=SolverSettings()) as tree,
        pytest.raises(ZeroDivisionError),
    ):
        tree.solve(math.inf)


def test_a_solve_leaves_out_the_steps_that_do_not_pay():
    steps = [step.use for step in under_its_policy(harness.resolve_method("tight")).reformulations]
    assert steps == ["triangular", "presolve", "diagonal", "separable", "perspective"]


def test_a_reformulation_beyond_the_licence_is_left_out():
    require("cplex")
    size = 300
    rows = np.vstack([np.eye(1, size + 1), np.eye(size + 1)[1:]])
    centre = np.append(0.0, np.full(size, -0.25))
    problem = Problem.from_arrays(rows[0], G=rows, h=centre, cones=[SecondOrder(size + 1)], integers=[1])
    record = harness.solve(problem, solver="cplex").record
    assert record.solve.objective == approx(0.25, rel=1e-5)
    assert bool(record.formulation) != any("without the reformulation" in n for n in record.backend_notes)
