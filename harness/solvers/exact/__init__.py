"""Solving a problem to optimality on one thread: with CPLEX where it fits, and with SCIP otherwise."""

from harness.solvers.exact.choice import choose_exact_solver
from harness.solvers.exact.optimum import solve_exactly
from harness.solvers.exact.result import ExactResult

__all__ = ["ExactResult", "choose_exact_solver", "solve_exactly"]
