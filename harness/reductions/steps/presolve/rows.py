"""The rows that presolve removes: those that the bounds imply, and repeated ones."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Mask, Matrix, entry_rows, group_sums, split_rows, take_rows
from harness.cones import Cone, ConeProduct, SecondOrder
from harness.domain.bounds import explicit_bounds
from harness.model import Problem


def without_needless_rows(problem: Problem) -> Problem | None:
    """The problem itself if it has none, and None if its bounds or a constant row cannot hold."""
    G, cones, box = problem.G, problem.cones, explicit_bounds(problem)
    lengths, is_equation = np.diff(G.indptr), np.diff(problem.E.indptr) > 0
    is_constant = group_sums(cones.block_start, lengths, len(lengths))[cones.block_start] == 0
    violation = cones.violation(np.where(is_constant, problem.h, 0.0))
    if violation > 0 or problem.e[~is_equation].any() or (box.lower > box.upper).any():
        return None

    least = problem.h + group_sums(entry_rows(G), box.least_products(G.data, G.indices), len(lengths))
    rows = ~is_constant & ~(cones.linear_rows & (lengths > 1) & (least >= 0))
    rows &= ~_zero_squares(problem)
    rows &= ~_repeats(G, problem.h, rows & cones.linear_rows, are_equations=False)
    equations = is_equation & ~_repeats(problem.E, problem.e, is_equation, are_equations=True)
    if rows.all() and equations.all():
        return problem
    left: list[Cone] = []
    for cone, span in cones.spans():
        if count := int(rows[span].sum()):
            left.append(cone if count == cone.dim else replace(cone, dim=count))
    return replace(
        problem,
        E=take_rows(problem.E, np.flatnonzero(equations)),
        e=problem.e[equations],
        G=take_rows(G, np.flatnonzero(rows)),
        h=problem.h[rows],
        cones=ConeProduct(left),
    ).read_only()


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
