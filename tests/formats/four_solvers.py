"""The optimum of a file to CPLEX, Gurobi, HiGHS and SCIP, in a process that they are free to crash."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest

from tests.formats.random_models import quiet_cplex, quiet_scip

INFEASIBLE = math.inf
#: A misread model can be unbounded in a way that a solver never proves.
SECONDS = 5.0


def by_cplex(path):
    model = quiet_cplex()
    model.parameters.threads.set(1)
    model.parameters.mip.tolerances.mipgap.set(1e-7)
    model.parameters.timelimit.set(SECONDS)
    model.read(path)
    if model.linear_constraints.advanced.get_num_lazy_constraints():
        _enforce_lazy_rows(model, Path(path).with_suffix(".lazy.mps"))
    model.solve()
    status = model.solution.get_status_string()
    if "optimal" in status:
        return model.solution.get_objective_value()
    return INFEASIBLE if "infeasible" in status else None


def _enforce_lazy_rows(model, path):
    """CPLEX can finish a small model without them. It shows them only in a file."""
    model.write(str(path))
    path.write_text(path.read_text().replace("\nLAZYCONS\n", "\n"))
    (plain := quiet_cplex()).read(str(path))
    rows = plain.linear_constraints
    model.linear_constraints.add(rows.get_rows(), rows.get_senses(), rows.get_rhs(), rows.get_range_values())


@cache
def gurobi_environment():
    return pytest.importorskip("gurobipy").Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 1e-7})


def by_gurobi(path):
    model = pytest.importorskip("gurobipy").read(path, gurobi_environment())
    model.Params.DualReductions, model.Params.TimeLimit = 0, SECONDS
    model.optimize()
    return model.ObjVal if model.Status == 2 else {3: INFEASIBLE, 5: -math.inf}.get(model.Status)


def by_highs(path):
    model = pytest.importorskip("highspy").Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 1e-7)
    model.setOptionValue("time_limit", SECONDS)
    if model.readModel(path).name == "kError":
        return None
    model.run()
    status = model.getModelStatus().name
    return model.getObjectiveValue() if status == "kOptimal" else {"kInfeasible": INFEASIBLE}.get(status)


def by_scip(path):
    model = quiet_scip()
    model.setParams({"limits/gap": 1e-6, "limits/time": SECONDS})
    model.readProblem(path)
    model.optimize()
    status = model.getStatus()
    return model.getObjVal() if status in ("optimal", "gaplimit") else {"infeasible": INFEASIBLE}.get(status)


def _attempt(solve, path):
    with suppress(Exception):  # PySCIPOpt raises the base class.
        return solve(path)


class FourSolvers:
    def __enter__(self):
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        return self

    def __exit__(self, *_):
        self._pool.shutdown()

    def optima(self, path):
        """Those of the solvers that read and solve the file."""
        found = {}
        for solve in (by_cplex, by_gurobi, by_highs, by_scip):
            try:
                found[solve.__name__] = self._pool.submit(_attempt, solve, str(path)).result()
            except BrokenProcessPool:
                self.__enter__()
        return {name: value for name, value in found.items() if value is not None}
