import time

import numpy as np
import pytest

import harness
from harness.solvers.registry import backend_class
from tests.problems import knapsack

VENDORS = ["scip", "cplex", "gurobi"]
SOLVERS = [*VENDORS, "conic"]


def require(solver):
    if reason := backend_class("branch and cut", solver).refusal(knapsack()):
        pytest.skip(f"{solver}: {reason}")


def with_policy(method, **policy):
    if not isinstance(method, str):
        method = harness.Method(name=method.__name__, separators=[harness.PluginSpec(use=method)])
    method = harness.resolve_method(method) if isinstance(method, str) else method
    return method.model_copy(update={"policy": harness.Policy(**policy)})


def beginning_after(seconds, method):
    """The method, with a reformulation that changes nothing and takes this long on the `skipping_clock`."""

    class Late(harness.Reformulation):
        def reformulate(self):
            time.perf_counter.skip(seconds)
            return self.problem

        def extend(self, point):
            return point

    return method.model_copy(update={"reformulation": harness.PluginSpec(use=Late)})


def enumerated_optimum(problem, points):
    return problem.sign * float(np.min(points @ problem.c) + problem.c0)
