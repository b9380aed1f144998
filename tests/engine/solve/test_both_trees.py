"""What our tree and SCIP give each other: a first solution, and solutions while they run side by side."""

import json
import threading

import numpy as np
import pytest

import harness
from harness import clock
from harness.engine.solve.beside import Beside
from harness.reductions.chain import Chain
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from harness.solvers.branch_and_cut import SolverSettings
from harness.solvers.scip.branch_and_cut import ScipBranchAndCut
from tests.engine.solve.support import require, with_policy
from tests.tree.models import MODELS, assignment, best_subset, market_split

BESIDE = {"threads": 2, "scip_beside": True}


@pytest.fixture(autouse=True)
def with_scip():
    require("scip")


@pytest.fixture
def starts(monkeypatch):
    """The solution that each of SCIP's solves began with."""
    seen, build = [], ScipBranchAndCut._build

    def noting(self):
        seen.append(self.settings.start)
        build(self)

    monkeypatch.setattr(ScipBranchAndCut, "_build", noting)
    return seen


@pytest.fixture
def idle_tree(monkeypatch):
    """Our tree solves no node below its root, so only SCIP can finish."""
    monkeypatch.setattr(Search, "step", lambda self, work=0: clock.check_time())


def assert_no_thread_is_left():
    for thread in clock.abandoned_threads():
        thread.join(60)
    assert not clock.abandoned_threads()


@pytest.mark.parametrize(
    ("solver", "method", "has_a_start"),
    [
        ("scip", "none", False),
        ("scip", "uniform", False),
        ("scip", with_policy("none", start="heuristics"), True),
        ("auto", with_policy("uniform", max_depth=2), True),
    ],
)
def test_who_gives_scip_a_start(starts, solver, method, has_a_start):
    problem, optimum = best_subset(0)
    solve = harness.solve(problem, method, solver=solver).record.solve
    assert (starts[0] is not None) == has_a_start
    assert ("heuristics" in solve.parts) == (has_a_start and solver == "scip")
    assert solve.status == "optimal" and solve.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_side_by_side_they_find_the_enumerated_optimum(model):
    problem, optimum = model(1)
    solve = harness.solve(problem, **BESIDE).record.solve
    assert solve.ran == "conic beside scip" and solve.why.endswith("finished first")
    assert (solve.objective, solve.bound) == pytest.approx((optimum, optimum), rel=2e-5)
    assert_no_thread_is_left()


@pytest.mark.parametrize("model", [assignment, best_subset])
def test_scip_can_finish_first(idle_tree, monkeypatch, model):
    monkeypatch.setattr("harness.settling.driver._Driver._is_worth_a_few_nodes", False)
    problem, optimum = model(0)
    record = harness.solve(problem, **BESIDE).record
    assert record.solve.why == "scip finished first" and record.evidence != "multipliers"
    assert record.solve.objective == pytest.approx(optimum, rel=2e-5)


def test_a_false_claim_from_beside_is_refuted(monkeypatch):
    problem, optimum = assignment(0)
    answer, step, has_claimed = ScipBranchAndCut._answer, Search.step, threading.Event()
    report = Beside.report

    def lying(self):
        own = answer(self)
        return own._replace(status="infeasible", x=None) if self.settings.partner else own

    def reporting(self, deadline):
        has_claimed.set()
        return report(self, deadline)

    monkeypatch.setattr(ScipBranchAndCut, "_answer", lying)
    monkeypatch.setattr(Beside, "report", reporting)
    monkeypatch.setattr(Search, "step", lambda *given: has_claimed.is_set() and step(*given))
    record = harness.solve(problem, **BESIDE).record
    assert record.solve.solved_again and record.evidence == "multipliers"
    assert record.solve.objective == pytest.approx(optimum, rel=2e-5)


def test_solutions_pass_both_ways():
    problem, optimum = assignment(0)
    problem = problem.read_only()
    frame, best = Frame.natural(Chain(problem)), harness.solve(problem, solver="conic").x

    class Partner:
        def __init__(self):
            self.waiting, self.noted = [frame.apply(best)], []

        def note_solution(self, x):
            self.noted.append(frame.invert(x))

        def new_solution(self):
            return self.waiting.pop() if self.waiting else None

    class FirstNode:
        def on_progress(self, state):
            return False

    partner = Partner()
    with ScipBranchAndCut(frame.problem, SolverSettings(partner=partner), FirstNode()) as tree:
        assert tree.solve(60).nodes <= 1
    assert not partner.waiting and np.allclose(partner.noted[-1], best)

    knowledge = Knowledge(problem)
    beside = Beside("scip", SolverSettings(), frame, knowledge, clock.now() + 600)
    beside.work.start()
    beside.work.result.result()
    beside.exchange()
    assert knowledge.best.value == pytest.approx(optimum, rel=2e-5)


def test_a_ctrl_c_ends_both():
    def interrupt(record):
        if record.solve.nodes:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        harness.solve(market_split(0, n=56), on_progress=interrupt, **BESIDE)
    solve = stop.value.result.record.solve
    assert stop.value.result.record.status == "interrupted" and solve.bound <= solve.objective
    assert_no_thread_is_left()


def test_the_time_limit_ends_both():
    solve = harness.solve(market_split(0, n=56), time_limit=2, **BESIDE).record.solve
    assert (solve.status, solve.why) == ("time_limit", "neither tree finished")
    assert_no_thread_is_left()


def test_the_command(call):
    code, output, _ = call("solve", "gen-flay-3-s1", "--threads", 2, "--scip-beside", "--json")
    assert code == 0 and json.loads(output)["ran"] == "conic beside scip"


@pytest.mark.parametrize("options", [[], ["--threads", 2, "--solver", "conic"]])
def test_it_needs_auto_and_a_second_thread(call, options):
    code, _, errors = call("solve", "gen-flay-3-s1", "--scip-beside", *options)
    assert code == 2 and "at least two threads" in errors
