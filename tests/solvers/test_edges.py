"""Where a solver meets the process: signals, licences, threads and the environment."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from harness.campaign.worker_pool import Worker
from harness.cones import ConeProduct
from harness.engine.root.run_root import run_root
from harness.engine.settings import RunSettings
from harness.errors import SolverError
from harness.formats.cbf import write_cbf
from harness.instances.generators import generate
from harness.solvers.gurobi.cgcp import Gurobi
from harness.solvers.gurobi.licence import licence
from tests.problems import knapsack

#: Says when CPLEX starts a mixed-integer solve, and then runs the command line.
ANNOUNCING = """
import sys, cplex
from harness.cli import main
solve = cplex.Cplex.solve
def announced(model):
    if model.variables.get_num_integer():
        print("solving", file=sys.stderr, flush=True)
    solve(model)
cplex.Cplex.solve = announced
main(sys.argv[1:])
"""
SLEEPER = """
import time, harness
class Sleeper(harness.Separator):
    def separate(self, point):
        time.sleep(600)
"""


@pytest.mark.parametrize(
    "arguments",
    [
        ["reference", "--solver", "cplex"],
        ["root", "--method", "cplex", "--rounds", "1000000"],
        ["root", "--method", "sleeper.py"],
    ],
    ids=["exact solve", "baseline", "in a callback"],
)
def test_ctrl_c_during_a_cplex_solve_interrupts(tmp_path, arguments):
    pytest.importorskip("cplex")
    write_cbf(
        generate("flay", 9) if "reference" in arguments else generate("slay", 10), tmp_path / "hard.cbf"
    )
    (tmp_path / "sleeper.py").write_text(SLEEPER)
    command = [sys.executable, "-c", ANNOUNCING, *arguments, "hard.cbf", "--json"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
    ) as process:  # fmt: skip
        try:
            assert "solving\n" in iter(process.stderr.readline, "")
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stdout.read()) == (130, "")
        finally:
            process.kill()


@pytest.fixture
def seats(monkeypatch):
    """Gurobi's real environments, counted while they are open. A second is refused, as by a server."""
    gurobipy, open_ = pytest.importorskip("gurobipy"), []

    class OneSeat(gurobipy.Env):
        def __init__(self, **arguments):
            if open_:
                raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "all seats are in use")
            super().__init__(**arguments)
            open_.append(True)

        def dispose(self):
            open_.clear()
            super().dispose()

    Gurobi.release()
    licence.cache_clear()
    monkeypatch.setattr(gurobipy, "Env", OneSeat)
    yield open_
    licence.cache_clear()


def test_no_gurobi_seat_is_kept_after_planning_or_a_run(seats):
    assert Gurobi.refusal(ConeProduct(), 1) is None and not seats
    record = run_root(knapsack(), "strong", RunSettings(master=("highs",), cgcp_solver=("gurobi",))).record
    assert record.status.finished and record.summary()["cgcp_solves"] > 0 and not seats


def test_gurobis_own_message_is_passed_on(seats):
    settings = RunSettings(master=("highs",), cgcp_solver=("gurobi",))
    assert Gurobi.refusal(ConeProduct(), 1) is None
    seats.append(True)
    record = run_root(knapsack(), "standard", settings).record
    assert record.status == "error" and "all seats are in use" in record.message
    licence.cache_clear()
    assert "all seats are in use" in Gurobi.refusal(ConeProduct(), 1)


def test_no_mosek_environment_is_kept_after_planning():
    pytest.importorskip("mosek")
    from harness.solvers import mosek

    mosek._missing_licence.cache_clear()
    mosek.Mosek.refusal(ConeProduct(), 1)
    assert mosek._environment.cache_info().currsize == 0


def test_cplexs_own_message_is_passed_on():
    pytest.importorskip("cplex")
    from harness.solvers.branch_and_cut import SolverSettings
    from harness.solvers.cplex.branch_and_cut import CplexBranchAndCut
    from harness.solvers.cplex.model import is_size_limited

    if not is_size_limited():
        pytest.skip("CPLEX has a full licence here")
    with (
        pytest.raises(SolverError, match="1016"),
        CplexBranchAndCut(generate("flay", 30), SolverSettings()) as cplex,
    ):
        cplex.solve(60)


def test_the_highs_master_runs_between_solves_on_two_threads():
    import highspy

    def solve_on_two_threads():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run()

    highspy.Highs.resetGlobalScheduler(True)
    assert solve_on_two_threads() == highspy.HighsStatus.kOk
    record = run_root(knapsack(), "standard", RunSettings(master=("highs",), rounds=1)).record
    assert record.status == "round_limit" and not record.backend_notes
    assert solve_on_two_threads() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


def test_runs_do_not_inherit_dasks_trim_threshold(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    worker = Worker(1)
    try:
        environment = psutil.Process(worker.process.pid).environ()
    finally:
        worker.close()
    assert "MALLOC_TRIM_THRESHOLD_" not in environment and environment["PATH"] == os.environ["PATH"]


def test_a_master_that_runs_out_of_iterations_starts_again_and_reaches_the_same_bound(monkeypatch):
    def bound():
        record = run_root("gen-flay-3-s1", "uniform", rounds=1, master="highs").record
        assert record.status.finished
        return record.summary()["bound"]

    expected = bound()
    monkeypatch.setattr("harness.solvers.highs.master._CYCLING", 0)
    assert bound() == pytest.approx(expected, rel=1e-7)
