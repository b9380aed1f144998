"""The root's rounds in a solve that will not finish."""

import math
import time

import numpy as np
import pytest

import harness
from harness.clock import time_limit
from harness.engine.methods import under_its_policy
from harness.engine.reformulated import formulate
from harness.engine.run import Run
from harness.engine.settings import SolveSettings
from harness.engine.solve.late_rounds import LateRounds, may_finish, may_overtake
from harness.instances.generators.algebra import Builder, total
from harness.records import WholeSolve
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from harness.verdict import Verdict
from tests.engine.solve.support import with_policy
from tests.tree.models import MODELS

LIMIT = 1000


def parity():
    """No branching shows that an even sum misses an odd number, but a rounding cut does. The optimum is 2."""
    model = Builder()
    miss, head = model.variable(0), model.variable()
    model.equal(total(model.binary() * 2 for _ in range(61)) + miss, 61)
    model.norm_at_most([miss + 1], head)
    return model.minimise(head, "parity")


@pytest.fixture
def slow_steps(skipping_clock, monkeypatch):
    """Each step of our tree does next to nothing, and takes a fortieth of the limit."""
    step = Search.step

    def slow(self, work=None):
        step(self, 1.0)
        time.perf_counter.skip(LIMIT / 40)

    monkeypatch.setattr(Search, "step", slow)
    monkeypatch.setattr("harness.settling.own_tree._TRIAL_WORK", 0)
    monkeypatch.setattr("harness.settling.own_tree._TRIAL_ROOTS", 0)


def solved(problem, method, share=0.3):
    late = with_policy(method, without=(method,), late_share=share)
    return harness.solve(problem, late, solver="conic", time_limit=LIMIT).record


def test_they_raise_a_bound_that_branching_leaves_alone(slow_steps):
    without, late = solved(parity(), "mir", 0), solved(parity(), "mir")
    assert without.solve.bound == pytest.approx(1, abs=1e-4) and not without.solve.late_seconds
    assert late.solve.bound == pytest.approx(2, abs=1e-4) and late.solve.bound <= 2
    assert late.evidence == "multipliers" and late.solve.late_seconds and not late.solve.cuts


def test_a_cut_without_a_certificate_gives_no_bound(slow_steps, monkeypatch):
    monkeypatch.setattr("harness.audit.judge.inherited", lambda _: Verdict.UNCONFIRMED)
    solve = solved(parity(), "mir").solve
    assert solve.late_seconds and solve.bound == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_their_bound_stays_under_the_enumerated_optimum(model):
    problem, optimum = model(1)
    method = harness.resolve_method("tight")
    run = Run.begin(problem, under_its_policy(method), SolveSettings())
    run.record.solve = WholeSolve("conic")
    frame = Frame.natural(formulate(run.problem, run.method))
    with time_limit(LIMIT):
        bound = LateRounds(run, method, Knowledge(problem), frame).bound(LIMIT, -math.inf)
    assert -math.inf < bound.value <= optimum


def test_the_forecasts():
    times = list(np.arange(1.0, 11.0))
    assert may_finish(times, times, 10, 5, incumbent=14, gap=0)
    assert not may_finish(times, times, 10, 5, incumbent=30, gap=0)
    assert may_finish(times, times, 10, 5, incumbent=30, gap=0.5)
    assert not may_finish(times, times, 10, 5, incumbent=math.inf, gap=0)
    assert may_overtake([0, 1, 2], 10, to_beat=9) and not may_overtake([0, 5, 5, 5.1], 10, to_beat=9)
