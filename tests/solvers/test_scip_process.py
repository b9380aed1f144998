"""What SCIP keeps for a whole process: its printer of errors, and its handler of Ctrl-C."""

import subprocess
import sys

import pytest

from tests.engine.solve.support import SOLVERS, require

AFTER_CVXPY = """
import cvxpy as cp
from harness.solvers.scip.guard import ScipGuard
from harness.solvers.scip.model import new_model
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur
from tests.problems import knapsack

x = cp.Variable(integer=True)
cp.Problem(cp.Minimize(x), [x >= 0]).solve(solver="SCIP")

class Wrong(Heur):
    def heurexec(self, *_):
        return {"result": SCIP_RESULT.BRANCHED}

model = new_model()
model.addCons(2 * model.addVar(vtype="I", obj=-1) + 2 * model.addVar(vtype="I", obj=-1) <= 3)
model.includeHeur(Wrong(), "wrong", "has an invalid result", "W", timingmask=SCIP_HEURTIMING.BEFOREPRESOL)
print(ScipGuard(model).optimize(knapsack()))
"""
IN_THREADS = """
import signal, sys, time
from concurrent.futures import ThreadPoolExecutor
import harness

signal.signal(signal.SIGINT, signal.default_int_handler)
with ThreadPoolExecutor(2) as pool:
    solves = pool.map(lambda n: harness.solve(f"gen-flay-{n}-s1", None, solver=sys.argv[1]), [3, 4, 3, 3])
    print(*{str(solve.record.status) for solve in solves})
try:
    signal.raise_signal(signal.SIGINT)
    time.sleep(0.1)
except KeyboardInterrupt:
    print("interrupted")
"""


def output_of(program, *arguments):
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_an_error_in_scip_after_a_solve_through_cvxpy_is_only_a_failure():
    pytest.importorskip("cvxpy")
    assert "SCIP: " in output_of(AFTER_CVXPY)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_works_after_solves_in_two_threads(solver):
    require(solver)
    assert output_of(IN_THREADS, solver).split()[-2:] == ["optimal", "interrupted"]
