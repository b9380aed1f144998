"""Moving a point that is only just outside to one that is feasible, with its integers where they are."""

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix, group_sums, row_scales, scaled_matrix, stacked
from harness.clock import check_time
from harness.cones.tangents import deepest_rows
from harness.domain.bounds import explicit_bounds
from harness.model import Problem
from harness.model.heads import rotated_heads
from harness.model.residuals import RowSums
from harness.model.tolerances import Tolerances
from harness.solvers.highs.vertex import LinearProgram
from harness.validity.claims import is_feasible, rounded
from harness.validity.magnitudes import magnitudes

#: An interior-point method leaves noise where there should be zeros. These shares of a variable's size are
#: taken for zero in turn.
_NOISE_LEVELS = (1e-9, 0.0, 1e-6, 1e-4)
#: Tangents converge fast from nearby, so a point that needs more steps is not nearly feasible.
_MAX_STEPS = 30
#: A step may miss a row by this share of its tolerance. A big-M could turn more into a real violation.
_AIM = 1e-3
#: A variable at zero costs this much more to move, so that it stays there if it can.
_ZERO_COST = 1e3
#: A value that a step shrinks to this share was meant to vanish.
_VANISHED = 1e-6
#: A row with this many times the largest violation as slack cannot matter to a step.
_SLACK = 1e9


def repaired(
    problem: Problem,
    x: Floats,
    sizes: Floats | None = None,
    tolerance: float = Tolerances.FEASIBILITY,
    fixed: Mask | None = None,
) -> Floats | None:
    """A feasible point near `x`, in which the integers and any `fixed` variables stay; or None.

    The `sizes` of the variables guide the search, not the check.
    """
    if x.shape != (problem.n,) or not np.isfinite(x).all():
        return None
    problem = problem.read_only()
    sizes = magnitudes(problem) if sizes is None else sizes
    fixed = problem.integer if fixed is None else fixed | problem.integer
    lower, upper = explicit_bounds(problem)
    tried: list[Floats] = []
    for noise in _NOISE_LEVELS:
        cleaned = np.clip(np.where(abs(x) <= noise * sizes, 0.0, x), lower, upper)
        start = np.where(fixed, rounded(problem, x), cleaned)
        if any(np.array_equal(start, earlier) for earlier in tried):
            continue
        tried.append(start)
        columns = np.where(fixed, 0.0, np.maximum(sizes, abs(start)))
        if (point := _corrected(problem, start, columns, tolerance)) is not None:
            return point
    return None


def as_solution(problem: Problem, x: Floats) -> Floats | None:
    """A stored or given solution: itself, or its repair if it is only just outside. Otherwise None."""
    if is_feasible(problem, x):
        return x
    if (point := repaired(problem, x)) is None:
        return None
    reach = np.maximum(abs(x), np.minimum(magnitudes(problem), abs(x).max()))
    return point if (abs(point - x) <= Tolerances.REPAIR * reach).all() else None


def _corrected(problem: Problem, x: Floats, columns: Floats, tolerance: float) -> Floats | None:
    """Take the shortest step into the linear rows and the tangents at broken cones, until none is broken."""
    if is_feasible(problem, x, tolerance):
        return x
    outer = _OuterRows(problem)
    for _ in range(_MAX_STEPS):
        check_time()
        matrix, slacks, room = outer.at(x, tolerance)
        matrix = scaled_matrix(matrix, None, columns)
        costs = np.where(x == 0, _ZERO_COST, 1.0)
        if (step := _shortest_step(matrix, -slacks - _AIM * room, costs)) is None:
            return None
        moved = x + columns * step
        x = np.where(abs(moved) <= _VANISHED * abs(x), 0.0, moved)
        if is_feasible(problem, x, tolerance):
            return x
    return None


def _shortest_step(matrix: Matrix, sides: Floats, costs: Floats) -> Floats | None:
    """The step of least weighted length with `matrix step >= sides`, unless there is none or it is zero.

    The LP is in units of the largest violation, so the LP solver's own tolerance does not limit it.
    """
    can_move = abs(matrix) @ np.ones(len(costs)) > 0
    scales = row_scales(matrix)
    sides = sides / scales
    error = sides[can_move].max(initial=0.0)
    if not 0 < error < np.inf:
        return None
    rows = np.flatnonzero(can_move & (sides > -_SLACK * error))
    near = scaled_matrix(matrix[rows], 1 / scales[rows])
    count = 2 * len(costs)
    program = LinearProgram(np.tile(costs, 2), np.zeros(count), np.full(count, np.inf))
    both_ways = Matrix(sparse.hstack([near, -near], format="csr"))
    program.add_rows(both_ways, sides[rows] / error, np.full(len(rows), np.inf))
    if (vertex := program.solve()) is None:
        return None
    forward, backward = np.split(vertex.x, 2)
    return error * (forward - backward)


class _OuterRows:
    """A growing outer approximation, as multipliers of the rows with each rotated cone's heads as u and w."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._heads = rotated_heads(problem)
        split = self._heads.split
        self._rows = stacked(problem.E, Matrix(split @ problem.G))
        self._sides = np.append(problem.e, -(split @ problem.h))
        linear = sparse.eye_array(len(problem.h), format="csr")[np.flatnonzero(problem.cones.linear_rows)]
        self._multipliers = stacked(linear, self._on_split_rows(problem.cones_initial_cuts))

    def at(self, x: Floats, tolerance: float) -> tuple[Matrix, Floats, Floats]:
        """Add the tangents at `x`. Returns every row, its slack there, and the error that this may have."""
        problem = self._problem
        equations = len(self._problem.e)
        values, room = RowSums.linear(self._rows, problem.integer, x, tolerance).minus(self._sides)
        slacks = values[equations:]
        room[equations:] += np.where(problem.cones.linear_rows, 0.0, tolerance * abs(slacks))
        plain = self._on_split_rows(deepest_rows(problem.cones, self._heads.join @ slacks, 0.0))
        self._multipliers = stacked(self._multipliers, plain, *self._rotated_tangents(slacks))
        both_sides = sparse.vstack([sparse.eye_array(equations), -sparse.eye_array(equations)])
        weights = Matrix(sparse.block_diag([both_sides, self._multipliers], format="csr"))
        return Matrix(weights @ self._rows), weights @ values, abs(weights) @ room

    def _on_split_rows(self, multipliers: Matrix) -> Matrix:
        return Matrix(multipliers @ self._heads.join)

    def _rotated_tangents(self, slacks: Floats) -> list[Matrix]:
        """The tangents of u >= ||s||^2 / w and of w >= ||s||^2 / u, which keep their digits if u << w."""
        heads = self._heads
        starts = self._problem.cones.block_start
        count = len(slacks)
        tails = np.where(heads.partner == np.arange(count), slacks, 0.0)
        squares = group_sums(starts, tails**2, count)[heads.first]
        is_broken = slacks[heads.first] * slacks[heads.second] < squares
        found = []
        for own, other in ((heads.first, heads.second), (heads.second, heads.first)):
            chosen = is_broken & (slacks[other] > 0)
            first = heads.first[chosen]
            divisors = slacks[other[chosen]]
            members = np.flatnonzero(np.isin(starts, first))
            cut_of = np.full(count, -1)
            cut_of[first] = np.arange(len(first))
            weights = np.zeros(count)
            weights[members] = -2 * tails[members] / divisors[cut_of[starts[members]]]
            weights[own[chosen]] = 1.0
            weights[other[chosen]] = squares[chosen] / divisors**2
            places = cut_of[starts[members]], members
            found.append(Matrix((weights[members], places), shape=(len(first), count)))
        return found
