"""The batch solver as a back end. It imports the kernel, which is slow, only when that is needed."""

import math
from typing import TYPE_CHECKING

from harness.arrays import Matrix
from harness.cones import ConeProduct
from harness.model import Problem
from harness.solvers.batch.kinds import takes
from harness.solvers.clarabel import ClarabelOnMcp
from harness.solvers.conic import CgcpSolver, ConicSolver

if TYPE_CHECKING:
    from harness.solvers.batch.solver import BatchSolver


class Batch(CgcpSolver):
    """Solves a round's splits together, and hands Clarabel whatever that does not take or settle."""

    package = "numba"
    built_in = True
    has_together = True

    @classmethod
    def solves_together(cls, cones: ConeProduct) -> bool:
        return takes(cones)

    @classmethod
    def warm_up(cls) -> None:
        cls.set_up_failure()

    @classmethod
    def set_up_failure(cls) -> str:
        from harness.solvers.batch.solver import kernel_failure

        return kernel_failure()

    @classmethod
    def one_by_one(cls) -> ConicSolver:
        return ClarabelOnMcp()

    @classmethod
    def together(
        cls, problem: Problem, normals: Matrix | None = None, most_seconds: float = math.inf
    ) -> "BatchSolver":
        from harness.solvers.batch.solver import BatchSolver

        return BatchSolver(problem.E, problem.G, problem.cones, normals, most_seconds)
