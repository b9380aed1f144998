"""Separators inside each solver's tree, against enumeration and the stored solutions."""

import csv
import math
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from pytest import approx

import harness
from harness import Cut, NonNegative, Problem, SecondOrder, Status, Verdict
from harness.instances import known_solutions
from harness.separators.lift_and_project import LiftAndProject
from harness.solvers.branch_and_cut import SolverSettings
from harness.solvers.registry import backend_class
from harness.validity.claims import is_feasible
from tests.campaign.support import ROOT
from tests.engine.solve.support import (
    SOLVERS,
    VENDORS,
    beginning_after,
    enumerated_optimum,
    require,
    with_policy,
)
from tests.problems import assert_keeps, bundled, feasible_points, knapsack, random_problem

FLAY = "gen-flay-3-s1"
TUTORIAL = f"{ROOT / 'examples' / 'branching_cuts.py'}:BranchingCuts"
SEEN = []


@cache
def optimum(name):
    problem = bundled(name)
    return problem.objective(known_solutions(problem)[0])


class Watcher(harness.Separator):
    def separate(self, point):
        SEEN.append((self.context.depth, point))
        return []


class Remembering(LiftAndProject):
    def separate(self, point):
        work = super().separate(point)
        SEEN.append((point, work.cuts))
        return work


class RemovesTheOptimum(harness.Separator):
    """Claims that every solution costs a fiftieth more than the best does."""

    def separate(self, point):
        return [Cut.from_dense(self.problem.c, 1.02 * optimum(FLAY) - self.problem.c0)]


class Raises(harness.Separator):
    def separate(self, point):
        raise KeyError("mine")


class PressesCtrlC(harness.Separator):
    def separate(self, point):
        signal.raise_signal(signal.SIGINT)
        SEEN.append("the callback went on")
        return []


class Slow(harness.Separator):
    def separate(self, point):
        SEEN.append(self.context.depth)
        time.perf_counter.skip(300)
        return []


class OutlastsTheLimit(harness.Separator):
    def separate(self, point):
        SEEN.append(point)
        time.sleep(0.6)
        return []


@pytest.fixture(params=SOLVERS)
def solver(request):
    require(request.param)
    SEEN.clear()
    return request.param


#: Our own tree cuts only at its root, and has no callbacks.
in_vendors_trees = pytest.mark.parametrize("solver", VENDORS, indirect=True)


def test_optima_agree_with_enumeration_and_no_cut_removes_a_solution(solver):
    methods = ["none", with_policy("uniform", max_depth=4), "gmi", with_policy("strong", root="own")]
    for seed in range(8):
        problem = random_problem(seed)
        points = feasible_points(problem)
        record, x, cuts = harness.solve(problem, methods[seed // 2], solver=solver, seed=seed % 3)
        assert record.status is Status.OPTIMAL and not record.solve.solved_again
        assert record.solve.objective == approx(enumerated_optimum(problem, points), abs=1e-5)
        assert record.solve.bound == approx(record.solve.objective, abs=1e-4)
        assert is_feasible(problem, x) and problem.objective(x) == record.solve.objective
        assert_keeps(cuts, points)


@pytest.mark.parametrize("method", ["uniform", "gmi", TUTORIAL])
def test_a_separator_runs_unchanged_and_its_cuts_reach_the_solver(solver, method):
    # Our tree's point need not be a vertex, and under seed 1 no cut from a tableau removes it.
    seed = 0 if (solver, method) == ("conic", "gmi") else 1
    record, _, cuts = harness.solve(FLAY, method, solver=solver, rounds=3, seed=seed, audit_time_limit=0)
    assert record.status is Status.OPTIMAL and not record.solve.solved_again
    assert record.solve.objective == approx(optimum(FLAY), rel=1e-6)
    assert 0 < record.solve.cuts <= len(cuts) and 0 < record.solve.cutting_seconds < record.solve.seconds
    assert record.verdict is (Verdict.UNCONFIRMED if method == TUTORIAL else Verdict.CERTIFIED)
    assert_keeps(cuts, np.array(known_solutions(bundled(FLAY))))


def test_the_solver_uses_the_cuts(solver):
    method = harness.Method(
        name="m", separators=[{"use": Remembering, "options": {"normalization": "uniform"}}]
    )
    harness.solve(FLAY, method, solver=solver, rounds=4, audit_time_limit=0)
    (first, cuts), (last, _) = SEEN[0], SEEN[-1]
    assert min(cut.violation(first) for cut in cuts) > 0
    assert sum(cut.violation(last) < 1e-5 for cut in cuts) > len(cuts) / 2


def test_a_wrong_cut_is_refuted_when_no_solution_was_known(solver):
    record, _, _ = harness.solve(bundled(FLAY), RemovesTheOptimum, solver=solver)
    assert record.status is Status.INVALID and record.verdict is Verdict.REFUTED
    assert "RemovesTheOptimum (class) gave an invalid cut" in record.message and record.solve.bound is None
    assert record.refutation.violation > 0 and record.solve.cuts > 0


def test_a_cut_that_removes_a_known_solution_never_reaches_the_solver(solver):
    record, x, _ = harness.solve(FLAY, RemovesTheOptimum, solver=solver)
    assert record.status is Status.INVALID and record.solve.cuts == 0 and x is None


@in_vendors_trees
def test_depths_follow_the_policy(solver):
    harness.solve(FLAY, Watcher, solver=solver)
    assert {depth for depth, _ in SEEN} == {0}
    problem = bundled(FLAY)
    assert all(abs(problem.E @ x - problem.e).max(initial=0) < 1e-5 for _, x in SEEN)
    SEEN.clear()
    policy = {"max_depth": 5, "every": 2, "time_share": 1}
    record, _, _ = harness.solve(FLAY, with_policy(Watcher, **policy), solver=solver, rounds=2)
    depths = [depth for depth, _ in SEEN]
    assert set(depths) == {0, 2, 4} and depths.count(0) <= 2
    assert record.solve.node_rounds == len(depths) - depths.count(0)


def test_cutting_stops_at_its_share_of_the_time(solver, skipping_clock):
    method = with_policy(Slow, max_depth=50, time_share=0.1)
    record, _, _ = harness.solve(FLAY, method, solver=solver, time_limit=2000)
    assert SEEN == [0] and record.solve.nodes > 1 and record.status is Status.OPTIMAL


def test_a_separator_and_its_threads_see_the_deadline_of_the_rounds(solver):
    class Looks(harness.Separator):
        def separate(self, point):
            with ThreadPoolExecutor(1) as pool:
                SEEN.append((self.context.deadline, pool.submit(lambda: self.context.deadline).result()))
            return []

    start = time.perf_counter()
    harness.solve(FLAY, with_policy(Looks, time_share=0.1), solver=solver, time_limit=10_000)
    own, in_a_thread = SEEN[0]
    assert own == in_a_thread and start + 900 < own <= time.perf_counter() + 1000


def test_a_plugins_exception_is_a_status_that_names_it(solver):
    record, x, _ = harness.solve(FLAY, Raises, solver=solver)
    assert record.status is Status.ERROR and "Raises (class) raised KeyError" in record.message and x is None


def test_ctrl_c_keeps_the_best_solution(solver):
    with pytest.raises(KeyboardInterrupt) as stop:
        harness.solve("gen-flay-4-s1", PressesCtrlC, solver=solver, from_best=True)
    record, x, _ = stop.value.result
    assert not SEEN and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert record.status is Status.INTERRUPTED and is_feasible(bundled("gen-flay-4-s1"), x)
    assert record.solve.bound < record.solve.objective == approx(optimum("gen-flay-4-s1"), rel=1e-6)


def test_our_own_root_passes_its_cuts_on(solver):
    record, _, _ = harness.solve(FLAY, "strong", solver=solver, from_best=True, seed=2)
    solve = record.solve
    assert (
        record.status is Status.OPTIMAL and solve.cuts and solve.objective == approx(optimum(FLAY), rel=1e-6)
    )
    assert solve.times == sorted(solve.times) and max(solve.bounds) <= optimum(FLAY) + 1e-3


def test_long_cuts_stay_out():
    record, _, cuts = harness.solve(FLAY, with_policy("uniform", max_nonzeros=4), solver="scip")
    assert 0 < record.solve.cuts == sum(len(cut.index) <= 4 for cut in cuts) < len(cuts)


@in_vendors_trees
def test_the_best_known_solution_is_the_first_incumbent(solver):
    name, incumbents = "gen-flay-4-s1", []

    class Callbacks:
        def on_progress(self, state):
            incumbents.append(state.incumbent)
            return not np.isfinite(state.incumbent)

    problem = bundled(name).read_only()
    settings = SolverSettings(start=known_solutions(problem)[0], compact=True)
    with backend_class("branch and cut", solver)(problem, settings, Callbacks()) as tree:
        assert tree.solve(math.inf).status == "stopped"
    assert incumbents[-1] == approx(optimum(name), rel=1e-5)
    record = harness.solve(knapsack(), "none", solver=solver, from_best=True).record
    assert record.status is Status.UNSUPPORTED and "cutbench reference" in record.message


def test_a_time_limit_leaves_a_bound_below_the_optimum(solver, skipping_clock):
    # The solver keeps its own time. However much of the last half second it gets, its first round ends it.
    method = beginning_after(999.5, with_policy(OutlastsTheLimit))
    record, _, _ = harness.solve("gen-flay-4-s1", method, solver=solver, time_limit=1000)
    assert record.status is Status.TIME_LIMIT and len(SEEN) <= 1
    relaxed = harness.solve_relaxation(bundled("gen-flay-4-s1")).bound
    assert relaxed * (1 - 1e-5) <= record.solve.bound < optimum("gen-flay-4-s1")


def test_infeasible_unbounded_and_continuous_problems(solver):
    ball = {"G": [[0, 0], [1, 0], [0, 1]], "cones": [SecondOrder(3)]}
    between = Problem.from_arrays([1, 1], h=[0.4, -0.5, -0.5], integers=[0, 1], **ball)
    assert harness.solve(between, "uniform", solver=solver).record.status is Status.INFEASIBLE
    ray = Problem.from_arrays([-1, 0], G=np.eye(2), h=[0, 0.5], cones=[SecondOrder(2)], integers=[1])
    assert harness.solve(ray, "uniform", solver=solver).record.status is Status.UNBOUNDED
    record, _, _ = harness.solve(Problem.from_arrays([3, 4], h=[1, 0, 0], **ball), "uniform", solver=solver)
    assert record.status is Status.OPTIMAL and record.solve.objective == approx(-5)
    linear = Problem.from_arrays([1], G=[[2]], h=[-3], cones=[NonNegative(1)], integers=[0], constant=1)
    assert harness.solve(linear, "gmi", solver=solver).record.solve.objective == 3


def test_a_bound_beyond_the_best_known_value_is_invalid():
    record, _, _ = harness.solve(knapsack(), "none", best_known=6)
    assert record.status is Status.INVALID and "contradicts the best known value 6" in record.message


def test_badly_scaled_files_give_their_values(shared, solver):
    backend = backend_class("branch and cut", solver)
    rows = list(csv.DictReader((shared / "numerics" / "index.csv").open()))
    problems = {row["file"]: harness.read_problem(shared / "numerics" / row["file"]) for row in rows}
    taken = [row for row in rows if not backend.refusal(problems[row["file"]])]
    assert len(taken) > len(rows) / 2
    for row in taken:
        record, _, _ = harness.solve(problems[row["file"]], "uniform", solver=solver, time_limit=60)
        if row["optimum"][-1].isdigit():
            assert record.solve.objective == approx(float(row["optimum"]), rel=2e-5, abs=1e-9), row["file"]
        else:
            assert record.status in row["optimum"], row["file"]


@pytest.mark.parametrize("name", ["syn05m", "expdesign_D_8_4"])
def test_scip_takes_other_cones(shared, name):
    path = shared / "cblib" / f"{name}.cbf.gz"
    record, _, _ = harness.solve(path, "uniform", rounds=2)
    assert record.status is Status.OPTIMAL and not record.solve.solved_again
    assert record.solve.objective == approx(record.best_known, rel=1e-4)


class TiesTheCopies(harness.Separator):
    """The last variables need only be at least the binaries. Some optimum has them equal."""

    keeps_only_an_optimum = True

    def separate(self, point):
        binaries, units = np.flatnonzero(bundled(FLAY).integer), np.eye(self.problem.n)
        copies = range(self.problem.n - len(binaries), self.problem.n)
        cuts = [Cut.from_dense(units[j] - units[k], 0.0) for j, k in zip(binaries, copies, strict=True)]
        return [cut for cut in cuts if cut.violation(point) > 1e-6]


def test_the_solver_keeps_every_optimum_for_a_separator_that_keeps_only_one(solver):
    flay = bundled(FLAY)
    picked, count = np.eye(flay.n)[flay.integer], flay.integer.sum()
    # A dual reduction would fix each copy at 1, and the cuts would then leave no solution.
    rows = np.block([[-picked, np.eye(count)], [0 * picked, -np.eye(count)]])
    problem = Problem.from_arrays(
        np.pad(flay.c, (0, count)),
        E=np.pad(flay.E.toarray(), ((0, 0), (0, count))),
        e=flay.e,
        G=np.vstack([np.pad(flay.G.toarray(), ((0, 0), (0, count))), rows]),
        h=np.concatenate([flay.h, np.zeros(count), np.ones(count)]),
        cones=[*flay.cones, NonNegative(2 * count)],
        integers=np.flatnonzero(flay.integer),
        constant=flay.c0,
    )
    method = with_policy(TiesTheCopies, max_depth=3, time_share=1)
    record, _, _ = harness.solve(problem, method, solver=solver, audit_time_limit=0)
    assert record.status is Status.OPTIMAL and not record.solve.solved_again
    assert record.solve.objective == approx(optimum(FLAY), rel=1e-6)


class Floods(harness.Separator):
    """Many valid variants of a bound on the objective."""

    def separate(self, point):
        tilts = np.random.default_rng(0).uniform(0, 0.05, (2500, self.problem.n)) * self.problem.integer
        side = 0.99 * optimum(FLAY) - self.problem.c0
        return [Cut.from_dense(self.problem.c + tilt, side) for tilt in tilts]


def test_cuts_do_not_count_against_a_licences_rows(solver):
    record, _, _ = harness.solve(FLAY, Floods, solver=solver, rounds=1, audit_time_limit=0)
    assert record.status is Status.OPTIMAL and not record.solve.solved_again
    assert record.solve.cuts > 2000 and record.solve.objective == approx(optimum(FLAY), rel=1e-6)


def test_the_roots_rounds_end_when_the_bound_slows():
    def last_round(**policy):
        _, _, cuts = harness.solve(FLAY, with_policy("uniform", root="own", time_share=1, **policy), rounds=8)
        return max(cut.round for cut in cuts)

    assert last_round(stall={"rounds": 1, "share": 0.5}) < last_round() == 8
