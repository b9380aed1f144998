"""The rows that presolve removes: those that the bounds imply, and repeated ones."""

import numpy as np

from harness.arrays import Floats, Mask, Matrix, entry_rows, group_sums, split_rows, take_rows
from harness.cones import SecondOrder
from harness.domain.bounds import explicit_bounds
from harness.model import Problem
from harness.reductions.certificates import Dropped
from harness.reductions.changes import DropRows


def is_contradictory(problem: Problem) -> bool:
    """Whether its bounds or a constant row cannot hold."""
    lower, upper = explicit_bounds(problem)
    violation = problem.cones.violation(np.where(_is_constant(problem), problem.h, 0.0))
    return bool(violation > 0 or problem.e[np.diff(problem.E.indptr) == 0].any() or (lower > upper).any())


def needless_rows(problem: Problem) -> DropRows | None:
    """For a problem that is not contradictory."""
    G, linear = problem.G, problem.cones.linear_rows
    is_implied = linear & (np.diff(G.indptr) > 1) & (explicit_bounds(problem).least_values(G, problem.h) >= 0)
    rows = ~_is_constant(problem) & ~is_implied & ~_zero_squares(problem)
    rows &= ~_repeats(G, problem.h, rows & linear, are_equations=False)
    equations = np.diff(problem.E.indptr) > 0
    equations &= ~_repeats(problem.E, problem.e, equations, are_equations=True)
    dropped = ~np.append(equations, rows)
    why = "the bounds or a parallel row imply them"
    return DropRows(why, dropped, certify=Dropped) if dropped.any() else None


def _is_constant(problem: Problem) -> Mask:
    starts = problem.cones.block_start
    return group_sums(starts, np.diff(problem.G.indptr), len(starts))[starts] == 0


def _zero_squares(problem: Problem) -> Mask:
    """The rows in the tail of a second-order cone that are zero, unless the whole tail is."""
    is_zero = (np.diff(problem.G.indptr) == 0) & (problem.h == 0)
    found = np.zeros(len(is_zero), dtype=bool)
    for cone, rows in problem.cones.nonlinear_groups:
        if isinstance(cone, SecondOrder):
            tails = is_zero[rows[:, 1:]]
            found[rows[:, 1:]] = tails & ~tails.all(axis=1, keepdims=True)
    return found


def _repeats(matrix: Matrix, constants: Floats, among: Mask, are_equations: bool) -> Mask:
    """Which rows are multiples of another. Of parallel inequalities, the tightest is no repeat."""
    numbers = np.flatnonzero(among)
    rows = take_rows(matrix, numbers)
    first = rows.data[rows.indptr[:-1]]
    divisors = first if are_equations else abs(first)
    rows.data = rows.data / divisors[entry_rows(rows)]
    sides, entries = constants[numbers] / divisors, split_rows(rows)
    repeats = np.zeros(len(constants), dtype=bool)
    seen = set()
    for k in np.argsort(sides, kind="stable").tolist():
        key = entries[k][0].tobytes(), entries[k][1].tobytes(), sides[k] if are_equations else None
        repeats[numbers[k]] = key in seen
        seen.add(key)
    return repeats
