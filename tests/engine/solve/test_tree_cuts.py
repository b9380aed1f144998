"""The cuts that our tree chooses for itself."""

import math

import numpy as np
import pytest

import harness
from harness.engine.solve import tree_cuts
from harness.instances.generators import generate
from harness.reductions.chain import Chain
from harness.reductions.scaling import natural_scaling
from harness.separators.for_a_tree import chosen_for_a_tree
from harness.settling.cut_trial import overtakes
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from tests.mean_risk import Polymatroid, mean_risk
from tests.problems import bundled, cblib

TIGHT = harness.resolve_method("tight")


def tight(**policy):
    return TIGHT.model_copy(update={"policy": TIGHT.policy.changed(harness.Policy(**policy))})


@pytest.fixture
def eager(monkeypatch):
    """Cuts come after the first step, and always win their trial."""
    for name, value in (("_FIRST_WORK", 1.0), ("_FIRST_ROOTS", 0), ("_SHARE", 1e9), ("_ENDING", 2.0)):
        monkeypatch.setattr(tree_cuts, name, value)
    monkeypatch.setattr(tree_cuts, "_LEAST_OF_THE_RISE", 0.0)
    monkeypatch.setattr(tree_cuts, "overtakes", lambda *_: True)
    monkeypatch.setattr("harness.settling.own_tree._TRIAL_WORK", 1.0)
    monkeypatch.setattr("harness.settling.own_tree._TRIAL_ROOTS", 0)
    monkeypatch.setattr(Search.step, "__defaults__", (1e5,))


@pytest.mark.parametrize("name", ["gen-slay-4-s1", "gen-flay-4-s1", "gen-sssd-9-s1", "gen-synthesis-7-s1"])
def test_a_tree_with_cuts_finds_the_catalogues_optimum(eager, name):
    record = harness.solve(name, solver="conic").record
    assert record.solve.tree_cuts == record.summary()["certified_cuts"] > 0 and record.verdict == "certified"
    assert record.status == "optimal" and record.solve.objective == pytest.approx(record.best_known, rel=2e-5)


def test_cuts_that_pay_are_kept_and_the_work_is_the_same_each_time(shared):
    problem = cblib(shared, "slay10m")
    first, second = (harness.solve(problem, solver="conic").record.solve for _ in range(2))
    assert first.tree_cuts and (first.work, first.nodes) == (second.work, second.nodes)
    assert first.objective == pytest.approx(129579.884, rel=1e-5)
    plain = harness.solve(problem, tight(tree_cuts=False), solver="conic", node_limit=3 * first.nodes).record
    assert plain.status == "node_limit" and not plain.solve.cuts


def test_an_easy_solve_pays_nothing_for_them():
    solve = harness.solve("gen-slay-4-s1", solver="conic").record.solve
    assert solve.status == "optimal" and solve.cuts == solve.cutting_seconds == 0


def test_a_users_cuts_wait_for_their_trial(request):
    problem, method = mean_risk(14, 2.0, 1), tight(trial=True, tree_cuts=False).adding(Polymatroid)
    easy = harness.solve(problem, method, solver="conic").record
    request.getfixturevalue("eager")
    tried = harness.solve(problem, method, solver="conic").record
    assert easy.idle_plugins() and tried.solve.cuts and not tried.idle_plugins()
    assert tried.solve.objective == pytest.approx(easy.solve.objective, rel=1e-6)


def searching(problem, work):
    knowledge = Knowledge(problem)
    search = Search(knowledge, Frame.natural(Chain(knowledge.problem)))
    while search.work < work:
        search.step(work / 20)
    return search


def test_a_trial_is_won_only_by_a_faster_search():
    problem = generate("flay", 5, 1)
    search = searching(problem, 2e8)
    same = search.fork([])
    assert (
        not search.is_over and not overtakes(same, search, lambda _: True) and same.work < 0.6 * search.work
    )
    level = harness.Cut.from_dense(
        search.problem.c, (search.bound.value + search.value) / 2 - search.problem.c0
    )
    assert overtakes(search.fork([level]), search, lambda _: True)


def test_a_cut_that_binds_in_no_node_is_known():
    search = searching(generate("flay", 5, 1), 1e7)
    problem = search.problem
    levels = [-abs(search.value), search.bound.value]
    rival = search.fork([harness.Cut.from_dense(problem.c, level - problem.c0) for level in levels])
    rival.step()
    assert rival.tree.binding_rows()[len(problem.h) :].tolist() == [False, True]


def in_a_box(n):
    bounds = np.vstack([np.eye(n), -np.eye(n)])
    return harness.Problem.from_arrays(
        np.ones(n), G=bounds, h=[*np.zeros(n), *np.ones(n)], cones=[harness.NonNegative(2 * n)]
    ).read_only()


def test_nearly_parallel_cuts_become_one_with_the_same_bound():
    problem = in_a_box(2)
    cuts = [harness.Cut.from_dense(*row) for row in (([1.02, 0.98], 1), ([0.98, 1.02], 1), ([1, 0], -1))]
    (cut,), value = chosen_for_a_tree(natural_scaling(problem), cuts, np.zeros(2), 1.0)
    assert cut.value / cut.rhs == pytest.approx([1, 1], abs=1e-4) and value == pytest.approx(1, abs=1e-5)


def test_dense_cuts_stay_only_if_they_repay_their_fill():
    n, random = 200, np.random.default_rng(1)
    short = [harness.Cut(np.array([j, j + 1]), np.ones(2), 1.0) for j in range(0, 20, 2)]
    dense = [harness.Cut(np.arange(20, n), random.exponential(size=n - 20), 0.1) for _ in range(40)]
    scaling = natural_scaling(in_a_box(n))
    few, every = (chosen_for_a_tree(scaling, short + dense, np.zeros(n), worth) for worth in (1.0, 1e4))
    assert set(few.cuts) == set(short) and few.value == pytest.approx(10, abs=1e-4)
    assert len(every.cuts) > len(short) and every.value > 10.01


def test_the_times_of_the_solutions_end_with_the_checked_one():
    for solver in ("conic", "scip"):
        solve = harness.solve(bundled("gen-flay-4-s1"), solver=solver).record.solve
        times, values = solve.solution_times, solve.solution_values
        assert values[-1] == solve.objective and values == sorted(values, reverse=True)
        assert times == sorted(times) and 0 < solve.first_solution_seconds <= times[-1] <= solve.seconds
        assert math.isfinite(solve.work) and (solve.work if solver == "conic" else solve.solvers_work) > 0
