"""What a rule does not mention stays the same: the objective, the integers, the cones and the other rows."""

from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Indices, Matrix, scaled_matrix, stacked, take_rows
from harness.audit.reductions.refusal import require, require_among
from harness.audit.reductions.rows import audited_rows, objective_row, require_equal
from harness.cones import Cone, ConeProduct, NonNegative, SecondOrder
from harness.model import Problem

OTHER_ROWS = "the new rows are not those that the certificate gives"


def require_same_variables(before: Problem, after: Problem, new: int = 0) -> None:
    """Any new ones are continuous and cost nothing."""
    require(
        new >= 0 and np.array_equal(after.integer, np.pad(before.integer, (0, new))), "the variables change"
    )
    require(
        after.c0 == before.c0 and np.array_equal(after.c, np.pad(before.c, (0, new))), "the objective changes"
    )


def require_cones(after: Problem, equations: int, cones: ConeProduct) -> None:
    require(len(after.e) == equations and after.cones == cones, "the cones are not those of the certificate")


def require_rows(after: Problem, rows: Matrix) -> None:
    require_equal(rows, audited_rows(after), OTHER_ROWS)


def require_mapped(after: Problem, rows: Matrix, objective: Matrix) -> None:
    """For a change of the variables."""
    require_rows(after, rows)
    require_equal(objective, objective_row(after), "the new objective is not what the certificate gives")


def appended_rows(before: Problem, after: Problem) -> Matrix:
    """The linear rows that follow the old ones. Nothing else may have changed."""
    old, count = len(before.rows_rhs), len(after.h) - len(before.h)
    require(count >= 0, "rows are missing")
    require_same_variables(before, after)
    require_cones(after, len(before.e), ConeProduct([*before.cones, NonNegative(count)]))
    require_equal(audited_rows(before), take_rows(audited_rows(after), np.arange(old)), OTHER_ROWS)
    return take_rows(audited_rows(after), old + np.arange(count))


def require_second_order(before: Problem, blocks: Sequence[Indices]) -> None:
    """Each is all the rows of another second-order cone."""
    dims = {span.start: cone.dim for cone, span in before.cones.spans() if isinstance(cone, SecondOrder)}
    for rows in blocks:
        first = int(rows[0])
        require(
            rows.tolist() == list(range(first, first + dims.pop(first, 0))), "it names no second-order cone"
        )


def replaced_cones(before: Problem, replacements: dict[int, list[Cone]]) -> ConeProduct:
    """With others in the place of those that begin at these rows."""
    return ConeProduct(
        new for cone, span in before.cones.spans() for new in replacements.get(span.start, [cone])
    )


def in_place_of(before: Problem, old: Indices, rows: Matrix, starts: Indices) -> Matrix:
    """The rows of G without the `old` ones. Each of the new `rows` comes, in turn, where its cone starts."""
    staying = np.delete(np.arange(len(before.h)), old)
    every = stacked(take_rows(audited_rows(before), len(before.e) + staying), rows)
    return take_rows(every, np.argsort(np.append(staying, starts), kind="stable"))


def equations(problem: Problem) -> Matrix:
    return take_rows(audited_rows(problem), np.arange(len(problem.e)))


def cone_rows(problem: Problem) -> Matrix:
    return take_rows(audited_rows(problem), len(problem.e) + np.arange(len(problem.h)))


def non_negative_rows(problem: Problem, rows: Matrix, numbers: Indices, signs: Floats) -> Matrix:
    """Those with these numbers, times the signs. Each must be an equation, or linear with a positive sign."""
    require_among(numbers, 0, len(problem.rows_rhs), "a row")
    is_linear = np.append(np.zeros(len(problem.e), dtype=bool), problem.cones.linear_rows)[numbers]
    require((numbers < len(problem.e)) | (is_linear & (signs > 0)), "it uses a row that may be negative")
    return scaled_matrix(take_rows(rows, numbers), signs)
