"""Bounds on the variables, with which a cut pays for its residuals and its dropped coefficients."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix, canonical, entry_rows, group_sums
from harness.clock import check_time, interruptible, stage
from harness.model.cut import Cut
from harness.model.problem import Problem, per_problem

#: Propagation can creep on for ever, and its first passes give most of the gain.
_MAX_PASSES = 20
#: Derived bounds are loosened by this much, relative to their row's terms, to outweigh rounding.
_SAFETY = 1e-12
#: Larger bounds could overflow in a product.
_HUGE = 1e100
#: An integer variable's bound this close to a whole number is that number.
_WHOLE = 1e-6
#: With more than these, one pass is too long a step between two looks at the clock.
_MANY_NONZEROS = 500_000


class Box(NamedTuple):
    """lower <= x <= upper, with infinite entries where no bound is known."""

    lower: Floats
    upper: Floats

    def least_products(self, coefficients: Floats, columns: Indices | slice = slice(None)) -> Floats:
        """The least value over the box of each coefficient times its variable; -inf if it has none."""
        bound = np.where(coefficients > 0, self.lower[columns], self.upper[columns])
        return coefficients * np.where(coefficients == 0, 0.0, bound)

    def within(self, reach: Floats | float) -> "Box":
        """The box without the bounds whose size passes `reach`."""
        lower, upper = self
        return Box(np.where(lower > -reach, lower, -np.inf), np.where(upper < reach, upper, np.inf))


def _central_cuts(problem: Problem) -> Matrix:
    """The K* cut from the middle of each non-linear cone's dual. For a second-order cone it is t >= 0."""
    cones, rows = problem.cones, np.flatnonzero(~problem.cones.linear_rows)
    blocks = np.unique(cones.block_start[rows], return_inverse=True)[1]
    shape = (blocks.max(initial=-1) + 1, cones.dim)
    return Matrix((cones.dual.interior_point()[rows], (blocks, rows)), shape=shape)


def _inequalities(problem: Problem, with_cones: bool) -> tuple[Matrix, Floats]:
    """Rows `A x >= b`: both sides of the equations, the linear rows, and the cones' initial cuts."""
    linear = np.flatnonzero(problem.cones.linear_rows)
    matrices, sides = [problem.E, -problem.E, problem.G[linear]], [problem.e, -problem.e, -problem.h[linear]]
    for multipliers in (problem.cones_initial_cuts, _central_cuts(problem)) if with_cones else ():
        matrices.append(multipliers @ problem.G)
        sides.append(-(multipliers @ problem.h))
    return canonical(sparse.vstack(matrices, format="csr")), np.concatenate(sides)


def propagation_rows(problem: Problem) -> tuple[Matrix, Floats, Matrix]:
    """The rows `A x >= b` that propagation uses, and the multipliers of the problem's rows that give each."""
    equations = sparse.eye_array(len(problem.e))
    linear = sparse.eye_array(len(problem.h), format="csr")[np.flatnonzero(problem.cones.linear_rows)]
    on_cones = sparse.vstack([linear, problem.cones_initial_cuts, _central_cuts(problem)])
    multipliers = sparse.block_diag([sparse.vstack([equations, -equations]), on_cones], format="csr")
    return *_inequalities(problem, with_cones=True), Matrix(multipliers)


def _tighten(box: Box, columns: Indices, coefficients: Floats, sides: Floats) -> None:
    """Apply `coefficient * x[column] >= side` for each entry."""
    positive = coefficients > 0
    np.maximum.at(box.lower, columns[positive], (sides / coefficients)[positive])
    np.minimum.at(box.upper, columns[~positive], (sides / coefficients)[~positive])


def explicit_bounds(problem: Problem) -> Box:
    """The bounds that single-variable linear rows state."""
    lower, upper = _stated(problem)
    return Box(lower.copy(), upper.copy())


@per_problem
def _stated(problem: Problem) -> Box:
    matrix, sides = _inequalities(problem, with_cones=False)
    single = np.diff(matrix.indptr) == 1
    first = matrix.indptr[:-1][single]
    box = Box(np.full(problem.n, -np.inf), np.full(problem.n, np.inf))
    _tighten(box, matrix.indices[first], matrix.data[first], sides[single])
    return box


def bound_cuts(problem: Problem, box: Box, among: Mask) -> list[Cut]:
    """Each bound of these variables that is tighter in the box than the problem states."""
    cuts = []
    for sign, new, old in zip((1.0, -1.0), box, _stated(problem), strict=True):
        tighter = np.flatnonzero(among & (sign * new > sign * old))
        cuts += [Cut(np.array([j]), np.array([sign]), sign * new[j]) for j in tighter]
    return cuts


def with_bounds(problem: Problem, box: Box, among: Mask) -> Problem:
    """The problem with the `bound_cuts` as rows."""
    return problem.with_cuts(bound_cuts(problem, box, among)).read_only()


def bound_rows(problem: Problem) -> tuple[Indices, Indices]:
    """The number of the row that states each variable's lower bound, and its upper bound; -1 for none."""
    rows, equation = problem.rows, np.arange(len(problem.rows_rhs)) < len(problem.e)
    single = np.flatnonzero(
        (np.diff(rows.indptr) == 1) & (equation | np.pad(problem.cones.linear_rows, (len(problem.e), 0)))
    )
    columns, coefficients = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
    found = np.full((2, problem.n), -1)
    for side, sign in enumerate((1.0, -1.0)):
        order = np.argsort(sign * problem.rows_rhs[single] / coefficients, kind="stable")
        order = order[equation[single[order]] | (sign * coefficients[order] > 0)]
        found[side, columns[order]] = single[order]  # The tightest comes last, and stays.
    return found[0], found[1]


def bound_multipliers(problem: Problem, reduced_costs: Floats) -> Floats:
    """An LP's reduced costs as multipliers of the problem's rows that state the bounds."""
    lower_rows, upper_rows = bound_rows(problem)
    rows = np.where(reduced_costs > 0, lower_rows, upper_rows)
    used = np.flatnonzero((reduced_costs != 0) & (rows >= 0))
    coefficients = problem.rows.data[problem.rows.indptr[rows[used]]]
    return group_sums(rows[used], reduced_costs[used] / coefficients, len(problem.rows_rhs)).astype(float)


def propagated_bounds(problem: Problem) -> Box:
    """Bounds that hold at every integer-feasible point, by propagation through the rows and cones."""
    lower, upper = _propagated(problem)[0]
    return Box(lower.copy(), upper.copy())


def bounds_settle(problem: Problem) -> bool:
    """Whether propagation comes to rest. On an infeasible problem it can run off to any size."""
    return _propagated(problem)[1]


class Pass(NamedTuple):
    """The box after a pass of propagation, and the bound that each entry of the rows gave, or NaN."""

    box: Box
    offers: Floats
    settled: bool


@per_problem
def _propagated(problem: Problem) -> tuple[Box, bool]:
    def last_pass() -> Pass:
        return deque(propagation_passes(problem, *_inequalities(problem, with_cones=True)), maxlen=1)[0]

    with stage("propagating bounds"):
        last = interruptible(last_pass) if problem.G.nnz > _MANY_NONZEROS else last_pass()
    return last.box, last.settled


def propagation_passes(problem: Problem, matrix: Matrix, sides: Floats) -> Iterator[Pass]:
    """The stated bounds, and then each pass."""
    rows, columns, values = entry_rows(matrix), matrix.indices, matrix.data
    box = explicit_bounds(problem).within(_HUGE)
    yield Pass(box, np.where(np.diff(matrix.indptr)[rows] == 1, sides[rows] / values, np.nan), False)

    def row_sums(entries: Floats) -> Floats:
        return group_sums(rows, entries, len(sides))[rows].astype(float)

    for _ in range(_MAX_PASSES):
        check_time()
        largest = -box.least_products(-values, columns)
        unbounded = np.isinf(largest)
        largest[unbounded] = 0.0
        implied = sides[rows] - (row_sums(largest) - largest)
        implied -= _SAFETY * (row_sums(abs(largest)) + abs(sides[rows]))
        usable = (row_sums(unbounded * 1.0) == unbounded) & (abs(implied) < _HUGE * abs(values))
        new = Box(box.lower.copy(), box.upper.copy())
        _tighten(new, columns[usable], values[usable], implied[usable])
        new.lower[problem.integer] = np.ceil(new.lower[problem.integer] - _WHOLE)
        new.upper[problem.integer] = np.floor(new.upper[problem.integer] + _WHOLE)
        if (new.lower > new.upper).any():
            return  # No integer point exists, so any box is valid: keep the last that is not empty.
        settled = all(np.allclose(a, b, rtol=1e-3, atol=0.0) for a, b in zip(new, box, strict=True))
        box = new
        yield Pass(box, np.where(usable, implied, np.nan) / values, settled)
        if settled:
            return
