"""The time limit holds in every stage, and the set-up grows in proportion. Nothing here is timed."""

import math
import signal
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest
import qdldl
from pytest import approx
from scipy import sparse

import harness
from harness import Status, clock
from harness.fill import factorization_cost
from harness.solvers.batch.solver import BatchSolver
from harness.validity.magnitudes import magnitudes
from tests.campaign.support import ROOT
from tests.problems import bundled

sys.path.append(str(ROOT / "scripts"))
from large_models import covering, one_cone, portfolio

FLAY = "gen-flay-3-s1"


def end_the_time():
    clock.current().limit = clock.current().cutoff = time.perf_counter()


def end_the_time_in(monkeypatch, wanted):
    """The time is up as soon as the run enters this stage."""

    def set_stage(self, name, value):
        object.__setattr__(self, name, value)
        if name == "stage" and value == wanted:
            self.limit = self.cutoff = time.perf_counter()

    monkeypatch.setattr(clock.Clock, "__setattr__", set_stage)


def test_time_off_the_clock_moves_every_enclosing_limit(skipping_clock):
    with clock.time_limit(100):
        before = harness.Context().deadline
        with clock.within_share(0.5), clock.off_the_clock(), clock.off_the_clock():
            time.perf_counter.skip(1000)
        assert harness.Context().deadline == approx(before + 1000, abs=50)
        assert not harness.Context().out_of_time()


@pytest.mark.parametrize(
    "stage", ["propagating bounds", "scaling the problem", "solving the conic relaxation"]
)
def test_a_run_without_a_bound_says_which_stage_did_not_finish(monkeypatch, call, tmp_path, stage):
    harness.write_cbf(covering(40), file := tmp_path / "model.cbf")
    end_the_time_in(monkeypatch, stage)
    record = harness.run_root(file, "strong").record
    assert (record.status, record.summary()["bound"]) == (Status.TIME_LIMIT, None)
    assert "the time limit was reached while" in record.message
    assert "model" in harness.render_tables([record]) or "user" in harness.render_tables([record])
    for command in (["root"], ["prove", "-o", tmp_path / "proof"]):
        code, _, errors = call(*command, file)
        assert code == 1 and "the time limit was reached while" in errors
    code, out, _ = call("strengthen", file, "-o", tmp_path / "out.cbf")
    assert code == 0 and "the time limit was reached while" in out
    assert harness.read_cbf(tmp_path / "out.cbf").n == 40


def test_a_bound_that_could_not_be_checked_in_time_is_not_reported(monkeypatch):
    end_the_time_in(monkeypatch, "checking the bound")
    record = harness.run_root(FLAY, "strong").record
    assert record.status is Status.TIME_LIMIT and "checking the bound" in record.message
    assert set(record.column("bound")) == {record.relaxation_bound} and record.summary()["gap_closed"] == 0


@pytest.mark.parametrize("name", ["gen-flay-3-s1", "gen-slay-3-s1"])
def test_without_time_to_check_the_last_bound_the_masters_multipliers_still_count(monkeypatch, name):
    def out_of_time(*_):
        raise clock.OutOfTime

    whole = harness.run_root(name, "uniform", master="highs").record
    monkeypatch.setattr("harness.engine.root.support._SHARES_OF_DUALS", (0.999,))
    monkeypatch.setattr("harness.engine.root.support.bound_reaching", out_of_time)
    record = harness.run_root(name, "uniform", master="highs").record
    bound, relaxed = record.summary()["bound"], record.relaxation_bound
    assert record.status is Status.TIME_LIMIT and relaxed < bound < whole.summary()["bound"]
    assert record.summary()["gap_closed"] == pytest.approx(
        100 * (bound - relaxed) / (record.best_known - relaxed)
    )


def test_a_round_that_runs_out_of_time_leaves_the_earlier_ones():
    class Late(harness.Separator):
        def separate(self, point):
            if self.context.round == 3:
                end_the_time()
                clock.check_time()
            return []

    uniform = harness.resolve_method("uniform")
    method = uniform.model_copy(update={"separators": (*uniform.separators, harness.PluginSpec(use=Late))})
    record, full = (
        harness.run_root(FLAY, m, master="highs", rounds=r).record for m, r in ((method, 9), (uniform, 2))
    )
    assert (record.status, record.evidence) == (Status.TIME_LIMIT, "multipliers")
    assert record.summary()["bound"] == full.summary()["bound"] > record.relaxation_bound


def test_a_relaxation_that_is_cut_short_proves_a_weaker_bound(monkeypatch):
    value = harness.solve_relaxation(problem := portfolio(30)).bound
    monkeypatch.setattr("harness.relaxation.attempts._seconds_for_a_solve", lambda: 0.0)
    record = harness.run_root(problem, "strong").record
    assert record.status is Status.TIME_LIMIT and record.relaxation_bound is None
    assert value < record.summary()["bound"] < math.inf


@pytest.mark.parametrize(
    "solver, stage",
    [("scip", "building the solver's model"), ("scip", "checking the answer"), ("auto", "branching")],
)
def test_a_whole_solve_that_runs_out_of_time_claims_no_optimum(monkeypatch, solver, stage):
    optimum = harness.solve(FLAY, None).record.solve.objective
    end_the_time_in(monkeypatch, stage)
    record = harness.solve(bundled(FLAY), None, solver=solver).record
    assert record.status is Status.TIME_LIMIT and "the time limit was reached while" in record.message
    assert record.solve.bound <= optimum * (1 + 1e-6)


def test_a_proof_has_a_limit_of_its_own(monkeypatch, tmp_path):
    end_the_time_in(monkeypatch, "proving the bound")
    proof = harness.prove(FLAY, tmp_path / "proof", rounds=1).record.proof
    assert not proof.holds and "--proof-time-limit" in proof.message and not (tmp_path / "proof").exists()
    with pytest.raises(harness.InputError, match="positive number"):
        harness.prove(FLAY, tmp_path, proof_time_limit=0)


def test_work_that_cannot_look_at_the_clock_is_left_at_the_cutoff_or_a_ctrl_c():
    released = threading.Event()

    def presses_ctrl_c():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait()

    with pytest.raises(clock.OutOfTime), clock.cut_off_at(time.perf_counter() + 0.05):
        clock.interruptible(released.wait)
    with pytest.raises(KeyboardInterrupt):
        clock.interruptible(presses_ctrl_c)
    released.set()
    assert clock.interruptible(lambda: 7) == 7


def test_the_kernel_stops_when_it_is_told_to():
    problem = portfolio(30)
    x, solver = harness.solve_relaxation(problem).x, BatchSolver(problem.E, problem.G, problem.cones)
    splits, rho = 30 + np.argsort(-x[:30])[:8], np.tile(problem.cones.interior_point(), (2, 1))
    arguments = problem.slacks(x), splits, x[splits], rho, np.zeros((8, 2)), 0.0
    assert solver.solve(*arguments).converged.all()
    solve_part = solver._solve_part
    solver._solve_part = lambda result, part, splits: splits.stop.fill(1) or solve_part(result, part, splits)
    assert not solver.solve(*arguments).converged.any()


def test_a_long_command_shows_its_stage_and_rounds_in_a_file(monkeypatch, call, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time, harness\n"
        "class Slow(harness.Separator):\n"
        "    def separate(self, point):\n"
        "        time.sleep(0.5)\n"
        "        return []\n"
    )
    for module in ("progress", "root"):
        monkeypatch.setattr(f"harness.cli.{module}.QUIET_SECONDS", 0.01)
    _, _, errors = call("root", FLAY, "--method", tmp_path / "slow.py")
    assert " s: round 1: bound" in errors and any(
        " s: " in e and "round" not in e for e in errors.splitlines()
    )


@pytest.mark.parametrize("model", [covering(1000), portfolio(100), one_cone(3000)], ids=lambda p: str(p.n))
def test_the_estimated_fill_is_near_that_of_a_factorization(model):
    rows, count = model.rows, model.rows.shape[0]
    matrix = sparse.block_array([[sparse.eye_array(model.n), rows.T], [None, -sparse.eye_array(count)]])
    entries = qdldl.Solver(sparse.csc_matrix(matrix), upper=True).factors()[0].nnz
    assert entries / 3 < factorization_cost(matrix, math.inf).entries < 3 * entries
    assert factorization_cost(matrix, 100.0).operations == math.inf


def test_conjugate_gradients_give_the_sizes_of_a_factorization(monkeypatch):
    problems = [covering(300), portfolio(40), bundled("gen-clay-3-s1"), bundled("gen-sssd-9-s1")]
    exact = [magnitudes(problem.writable()) for problem in problems]
    monkeypatch.setattr("harness.model.least_squares.is_cheap_to_factor", lambda *_: False)
    for problem, sizes in zip(problems, exact, strict=True):
        assert magnitudes(problem.writable()) == approx(sizes, rel=0.05)


@pytest.mark.parametrize("model", [covering, one_cone])
def test_the_memory_of_the_set_up_grows_in_proportion(model):
    def peak(size):
        problem = model(size).read_only()
        tracemalloc.start()
        harness.Context().units(problem, scale=True)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(3000)
    assert peak(30_000) < 15 * peak(3000)


@pytest.mark.parametrize("model", [covering(6000), one_cone(20_000)], ids=["covering", "one cone"])
def test_a_relaxation_that_would_fill_in_is_solved(model):
    from scipy.optimize import linprog

    if model.cones.nonlinear_groups:
        value = 0.1 * model.n / math.sqrt(model.n - 1)
    else:
        value = linprog(model.c, -model.G, model.h, bounds=(None, None)).fun
    assert harness.solve_relaxation(model).bound == approx(value, rel=1e-6)


def test_a_large_problem_stops_one_long_step_sooner():
    with clock.time_limit(100) as running:
        limit = running.limit
        with clock.allowing_for_size(100, 10):
            assert running.limit == approx(limit, abs=1e-3)
        with clock.allowing_for_size(10**7, 10**6):
            assert running.limit == approx(limit - 5)
        with clock.allowing_for_size(10**12, 10**9):
            assert limit - 41 < running.limit < limit - 30
        assert running.limit == limit


def test_optional_work_ends_quietly_and_leaves_the_rest_of_the_time():
    finished = False
    with clock.time_limit(100):
        with clock.within_share(0.0):
            clock.check_time()
            finished = True
        assert not finished and clock.seconds_left() > 50


def test_strengthen_does_not_spend_long_on_writing_a_model_without_cuts(monkeypatch, call, tmp_path):
    monkeypatch.setattr("harness.cli.strengthen._QUICK_SECONDS", 0.0)
    end_the_time_in(monkeypatch, "solving the conic relaxation")
    code, _, errors = call("strengthen", FLAY, "-o", out := tmp_path / "out.cbf")
    assert code == 1 and "was not written" in errors and not out.exists()


def test_a_reformulation_that_is_not_solved_in_time_leaves_the_originals_bound(monkeypatch):
    problem = bundled("gen-portfolio-10-s1")

    def solve_only_the_original(given):
        if given.n != problem.n:
            end_the_time()
        return harness.solve_relaxation(given)

    monkeypatch.setattr("harness.engine.root.root_node.solve_relaxation", solve_only_the_original)
    record = harness.run_root(problem, "tight").record
    assert record.status is Status.TIME_LIMIT
    assert record.summary()["bound"] == approx(harness.solve_relaxation(problem).bound)
