"""The batch solver as a back end. Its kernel is in `harness.solvers.batch`, which is slow to import."""

from typing import TYPE_CHECKING

from harness.arrays import Matrix
from harness.cones import SecondOrder
from harness.model import Problem
from harness.solvers.base import CgcpSolver, ConicSolver
from harness.solvers.clarabel import ClarabelOnMcp

if TYPE_CHECKING:
    from harness.solvers.batch import BatchSolver


class Batch(CgcpSolver):
    """Solves a round's splits together, and hands Clarabel whatever that does not settle."""

    package = "numba"
    built_in = True
    cones = (SecondOrder,)
    solves_together = True

    @classmethod
    def warm_up(cls) -> None:
        from harness.solvers.batch import compile_kernel

        compile_kernel()

    @classmethod
    def one_by_one(cls) -> ConicSolver:
        return ClarabelOnMcp()

    @classmethod
    def together(cls, problem: Problem, normals: Matrix | None = None) -> "BatchSolver":
        from harness.solvers.batch import BatchSolver

        return BatchSolver(problem.E, problem.G, problem.cones, normals)
