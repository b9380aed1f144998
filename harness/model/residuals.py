"""How far a point is from each constraint, and how much of that its own inaccuracy explains.

A constraint holds if it would hold exactly once each continuous value moved by the tolerance, relative to
that value. Large terms earn less than that. Integers and constants are exact, so a big-M earns no tolerance,
and nor does a bound that the point is far from. Beyond that, only floating-point rounding is allowed for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, entry_rows, group_sums
from harness.cones import Cone
from harness.model.heads import rotated_heads
from harness.model.problem import Problem
from harness.model.tolerances import Tolerances

#: The relative error of a stored number that is not whole, and of one operation on it.
ROUNDING = 2 * float(np.finfo(float).eps)
#: The directions in which a point is moved to see how sensitive a function is to it.
_DIRECTIONS = 3


class Residuals(NamedTuple):
    """For each constraint: by how much it is violated, in its own units, and whether it counts as holding."""

    violations: Floats
    holds: Mask
    #: What a message calls the constraint at a position.
    label: Callable[[int], str]


class Rounding(NamedTuple):
    """The most by which a derived problem's constants are off: those of its rows, and of its objective."""

    rows: Floats
    objective: float = 0.0


class RowSums:
    """Rows that are sums of terms. `errors` says by how much the point's inaccuracy can change each term."""

    def __init__(self, rows: Indices, terms: Floats, errors: Floats, count: int) -> None:
        # Exact whole numbers are added apart from the rest, so that M - M cancels without rounding.
        whole = (errors == 0) & (terms == np.rint(terms))
        self._whole = group_sums(rows, np.where(whole, terms, 0.0), count)
        self._rest = group_sums(rows, np.where(whole, 0.0, terms), count)
        room = group_sums(rows, errors, count)
        rounding = group_sums(rows, np.where(whole, 0.0, ROUNDING * abs(terms)), count)
        self._room: Floats = (
            np.minimum(
                room, np.maximum(Tolerances.PLAIN_ALLOWANCE, Tolerances.SHARE_OF_LARGE_ALLOWANCE * room)
            )
            + rounding
        )

    @classmethod
    def linear(cls, matrix: Matrix, integer: Mask, x: Floats, tolerance: float) -> "RowSums":
        terms = matrix.data * x[matrix.indices]
        errors = np.where(integer[matrix.indices], 0.0, tolerance * abs(terms))
        return cls(entry_rows(matrix), terms, errors, matrix.shape[0])

    def minus(self, sides: Floats) -> tuple[Floats, Floats]:
        """Each row less its side, and the error that this difference may have."""
        rounding = np.where(sides == np.rint(sides), 0.0, ROUNDING * abs(sides))
        return (self._whole - sides) + self._rest, self._room + rounding


def integer_row_units(rows: Indices, coefficients: Floats, on_integers: Mask, count: int) -> Floats:
    """The smallest coefficient of each row that has only integer variables, and 0 for any other row.

    Such a row has no value that could move, yet 0.3333333333 (a + b + c) = 1 is meant to hold at all ones.
    """
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, rows, np.where(on_integers, abs(coefficients), 0.0))
    return np.where(smallest < np.inf, smallest, 0.0)


def value_and_error(
    function: Callable[[Floats], Floats], x: Floats, tolerances: Floats
) -> tuple[Floats, Floats]:
    """A function's values, and by how much each changes when the entries of `x` move by their tolerances.

    A value that is NaN is taken from a moved point, since rounding can put `x` just outside the domain.
    """
    random = np.random.default_rng(0)
    directions = [np.ones(len(x)), *random.uniform(-1, 1, (_DIRECTIONS - 1, len(x)))]
    with np.errstate(all="ignore"):
        values = function(x)
        errors = np.zeros(len(values))
        for direction in directions:
            forward = function(x * (1 + tolerances * direction))
            backward = function(x * (1 - tolerances * direction))
            values = np.where(np.isnan(values), np.fmax(forward, backward), values)
            # The smaller change counts, since near a pole the other can be any size.
            change = np.fmin(abs(forward - values), abs(backward - values))
            errors = np.maximum(errors, np.where(np.isfinite(change), change, 0.0))
    return values, errors


def linear_residuals(problem: Problem, x: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """`rows x - rows_rhs` for the rows of E and G, and the error that each may have."""
    rows, count = problem.rows, len(problem.rows_rhs)
    differences, room = RowSums.linear(rows, problem.integer, x, tolerance).minus(problem.rows_rhs)
    units = integer_row_units(entry_rows(rows), rows.data, problem.integer[rows.indices], count)
    is_linear = np.append(np.ones(len(problem.e), dtype=bool), problem.cones.linear_rows)
    room = room + tolerance * np.where(is_linear, units, abs(differences))
    in_tail = np.append(np.zeros(len(problem.e), dtype=bool), problem.cones.interior_point() == 0)
    return differences, room + (in_tail * _factorization_errors(problem, x) if in_tail.any() else 0.0)


def _factorization_errors(problem: Problem, x: Floats) -> Floats:
    """A cone's tail is often computed. At its apex, integers cannot move to make up for its errors."""
    rows = problem.rows
    on_integers = problem.integer[rows.indices] & (rows.data != np.rint(rows.data))
    coefficients, numbers = abs(rows.data[on_integers]), entry_rows(rows)[on_integers]
    terms = group_sums(numbers, coefficients * abs(x[rows.indices[on_integers]]), rows.shape[0])
    units = integer_row_units(numbers, coefficients, coefficients > 0, rows.shape[0])
    return np.minimum(Tolerances.COEFFICIENT_ERROR * terms, Tolerances.FEASIBILITY * units)


def conic_residuals(problem: Problem, x: Floats, tolerance: float) -> Residuals:
    """One residual for each row of E and G. A non-linear cone has its own in its first row."""
    differences, room = linear_residuals(problem, x, tolerance)
    equations = len(problem.e)
    violations = np.append(abs(differences[:equations]), np.maximum(-differences[equations:], 0.0))
    holds = violations <= room
    slacks = differences[equations:]
    balanced, balanced_room = _with_balanced_heads(problem, x, tolerance, slacks, room[equations:])
    for cone, rows in problem.cones.nonlinear_groups:
        violations[equations + rows] = 0.0
        violations[equations + rows[:, 0]] = cone.violation(slacks[rows])
        holds[equations + rows] = _reaches(cone, balanced[rows], balanced_room[rows])[:, None]
    return Residuals(violations, holds, lambda row: _label(problem, row))


def _with_balanced_heads(
    problem: Problem, x: Floats, tolerance: float, slacks: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Each rotated cone u w >= ||s||^2 as sqrt(u w) >= ||s||. Otherwise a large w would hide a small u."""
    heads = rotated_heads(problem)
    if not len(heads.first):
        return slacks, room
    sums = RowSums.linear(Matrix(heads.split @ problem.G), problem.integer, x, tolerance)
    values, errors = sums.minus(-(heads.split @ problem.h))
    largest = values + errors + tolerance * abs(values)
    u, w = largest[heads.first], largest[heads.second]
    slacks, room = slacks.copy(), room.copy()
    slacks[heads.first] = np.where(np.minimum(u, w) < 0, np.minimum(u, w), np.sqrt(abs(u * w)))
    slacks[heads.second] = room[heads.first] = room[heads.second] = 0.0
    return slacks, room


def _reaches(cone: Cone, points: Floats, room: Floats) -> Mask:
    """Which points are in the cone once each coordinate has moved inwards by its room."""
    inside = cone.violation(points) == 0
    if not inside.all():
        outside = ~inside
        step = room[outside] * np.sign(cone.separate(points[outside]))
        moved = points[outside] + step
        # A coordinate within its room of zero stops there, which is what reaches the apex.
        stopped = np.where(moved * points[outside] < 0, 0.0, moved)
        # Where several faces meet, as at a matrix of low rank, the way in for one of them leaves another.
        raised = points[outside] + room[outside] * np.sign(cone.interior_point())
        inside[outside] = np.any([cone.violation(own) == 0 for own in (moved, stopped, raised)], axis=0)
    return inside


def _label(problem: Problem, row: int) -> str:
    if row < len(problem.row_names) and problem.row_names[row]:
        return f"row {problem.row_names[row]!r}"
    in_g = row - len(problem.e)
    if in_g >= 0 and not problem.cones.linear_rows[in_g]:
        return f"the cone that begins at row {problem.cones.block_start[in_g]} of G"
    if len(columns := problem.rows[[row]].indices) == 1:
        return f"a bound of {problem.variable_names[columns[0]]!r}"
    return f"row {row} of E" if in_g < 0 else f"row {in_g} of G"
