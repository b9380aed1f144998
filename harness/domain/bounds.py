"""Bounds on the variables, with which a cut pays for its residuals and its dropped coefficients."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix, canonical, entry_rows, group_sums
from harness.clock import check_time, stage
from harness.domain.implications import Trail
from harness.domain.propagation import NONE, Domain, Rows
from harness.model.cut import Cut
from harness.model.problem import Problem, per_problem

#: Propagation can creep on for ever, and its first sweeps give most of the gain.
_MOST_SWEEPS = 20


class Box(NamedTuple):
    """lower <= x <= upper, with infinite entries where no bound is known."""

    lower: Floats
    upper: Floats

    def least_products(self, coefficients: Floats, columns: Indices | slice = slice(None)) -> Floats:
        """The least value over the box of each coefficient times its variable; -inf if it has none."""
        bound = np.where(coefficients > 0, self.lower[columns], self.upper[columns])
        return coefficients * np.where(coefficients == 0, 0.0, bound)

    def least_values(self, matrix: Matrix, constants: Floats) -> Floats:
        """The least value over the box of each row of `matrix x + constants`."""
        return constants + group_sums(
            entry_rows(matrix), self.least_products(matrix.data, matrix.indices), len(constants)
        )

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


@per_problem
def propagation_rows(problem: Problem) -> tuple[Matrix, Floats]:
    """Rows `A x >= b`: both sides of the equations, the linear rows, and the cones' initial cuts."""
    linear = np.flatnonzero(problem.cones.linear_rows)
    matrices, sides = [problem.E, -problem.E, problem.G[linear]], [problem.e, -problem.e, -problem.h[linear]]
    for multipliers in (problem.cones_initial_cuts, _central_cuts(problem)):
        matrices.append(multipliers @ problem.G)
        sides.append(-(multipliers @ problem.h))
    return canonical(sparse.vstack(matrices, format="csr")), np.concatenate(sides)


@per_problem
def propagation_multipliers(problem: Problem) -> Matrix:
    """The multipliers of the problem's rows that give each of the `propagation_rows`."""
    equations = sparse.eye_array(len(problem.e))
    linear = sparse.eye_array(len(problem.h), format="csr")[np.flatnonzero(problem.cones.linear_rows)]
    on_cones = sparse.vstack([linear, problem.cones_initial_cuts, _central_cuts(problem)])
    return Matrix(sparse.block_diag([sparse.vstack([equations, -equations]), on_cones], format="csr"))


def explicit_bounds(problem: Problem) -> Box:
    """The bounds that single-variable linear rows state."""
    lower, upper = _stated(problem)
    return Box(lower.copy(), upper.copy())


@per_problem
def _stated(problem: Problem) -> Box:
    box = Box(np.full(problem.n, -np.inf), np.full(problem.n, np.inf))
    for side, rows in zip(box, bound_rows(problem), strict=True):
        stating = rows[rows >= 0]
        side[rows >= 0] = problem.rows_rhs[stating] / problem.rows.data[problem.rows.indptr[stating]]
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


@per_problem
def _propagated(problem: Problem) -> tuple[Box, bool]:
    domain, settled = swept_domain(problem)
    return Box(*domain.lower_and_upper()), settled


def swept_trail(problem: Problem) -> Trail:
    """How `propagated_bounds` follow from the stated ones, by the `propagation_rows`."""
    domain = swept_domain(problem)[0]
    literal, previous, reason, wave = (
        own[: domain.size].astype(np.int64)
        for own in (domain.literal, domain.previous, domain.reason, domain.wave_of)
    )
    value, later = domain.bounds[literal], np.flatnonzero(previous != NONE)
    value[previous[later]] = domain.bound_before[later]
    turn = wave * len(domain.rows.side) + reason
    order = np.argsort(turn, kind="stable")[(wave == 0).sum() :]
    return Trail(np.full(len(order), NONE), literal[order], value[order], reason[order], turn[order])


def swept_domain(problem: Problem) -> tuple[Domain, bool]:
    """The domain behind `propagated_bounds`, and whether it came to rest. Wave 0 has the stated bounds."""
    domain = Domain(Rows(*propagation_rows(problem)), problem.integer, _MOST_SWEEPS)
    domain.take_stated_bounds(2 * len(problem.e) + int(problem.cones.linear_rows.sum()))
    with stage("propagating bounds"):
        for _ in range(_MOST_SWEEPS):
            check_time()
            size = domain.size
            domain.sweep()
            if (domain.bounds[0::2] + domain.bounds[1::2] > 0).any():
                # No integer point exists, so any box is valid: keep the last that is not empty.
                domain.backtrack(size)
                break
            if np.allclose(domain.bounds, domain.swept, rtol=1e-3, atol=0.0):
                return domain, True
    return domain, False
