"""Whether a rational point is a solution: its integers are whole, and its rows lie in their cones."""

from collections.abc import Sequence

from gmpy2 import mpq

from harness.checker.duals import in_cone
from harness.checker.instance import CONSTANT, Block, Instance
from harness.checker.vipr import ProofError
from harness.checker.words import Vector


def value_at(row: Vector, point: Sequence[mpq]) -> mpq:
    return sum([value if j == CONSTANT else value * point[j] for j, value in row.items()], mpq(0))


def has_whole_objective(instance: Instance) -> bool:
    """Whether it is a whole number at every solution, apart from its constant."""
    costs = instance.objective.items()
    return all(j == CONSTANT or (j in instance.integers and cost.denominator == 1) for j, cost in costs)


def checked_objective(instance: Instance, point: Sequence[mpq]) -> mpq:
    """The objective at a solution. Raises a ProofError for any other point."""
    for j in sorted(instance.integers):
        if point[j].denominator != 1:
            raise ProofError(f"the solution's variable {j} is not a whole number")
    for block in instance.blocks:
        if block.cone != "F":
            _check_block(block, [value_at(instance.row(row), point) for row in block.rows])
    return value_at(instance.objective, point)


def _check_block(block: Block, values: list[mpq]) -> None:
    if block.cone[0] != "L":
        if not in_cone(block, values):
            raise ProofError(f"the solution is not in the cone {block.cone} that begins at row {block.start}")
        return
    for row, value in enumerate(values, start=block.start):
        if (value < 0 and block.cone != "L-") or (value > 0 and block.cone != "L+"):
            raise ProofError(f"the solution violates row {row}")
