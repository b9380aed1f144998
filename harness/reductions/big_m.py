"""Shrinking each big-M to what a box of the variables needs.

Take a constraint `rest + sum of M_i on_i >= need`, where `on_i` is a binary or its complement. `need` is 0
for an inequality, and the norm of the tail for a cone. If `need - rest` is at most `gap` in the box, each M_i
can be `gap`. That removes no point of the box, and it adds no point.
"""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Matrix, canonical, entry_rows, group_sums
from harness.domain.bounds import Box
from harness.domain.switches import switch_rows, switches
from harness.model.heads import rotated_heads
from harness.model.problem import Problem

#: Each gap is taken this much larger, which outweighs any rounding.
_SAFETY = 1.01
#: How often the caps on epigraph variables are worked out, each time from the last.
_NESTING = 3


def tightened(problem: Problem, box: Box) -> Problem:
    """A problem with fewer solutions, that still has one as good as any solution in the box."""
    for _ in range(_NESTING):
        box = Box(box.lower, np.minimum(box.upper, _largest_useful_values(problem, box)))
    G, h, is_switch, tight_h = switches(problem)
    rows = entry_rows(G)
    others = np.where(is_switch, 0.0, box.least_products(G.data, G.indices))
    gaps = _needs(problem, box) - (group_sums(rows, others, len(h)) + tight_h)
    limits = _SAFETY * np.maximum(gaps, 0.0)[rows]
    shrunk = is_switch & (abs(G.data) > limits)
    if not shrunk.any():
        return problem
    values = np.where(shrunk, np.copysign(limits, G.data), G.data)
    loosest_h = tight_h - group_sums(rows, np.where(is_switch, np.minimum(values, 0.0), 0.0), len(h))
    join = rotated_heads(problem).join
    return replace(
        problem,
        G=canonical(join @ Matrix((values, G.indices, G.indptr), shape=G.shape)),
        h=join @ np.where(group_sums(rows, shrunk, len(h)) > 0, loosest_h, h),
    ).read_only()


def _needs(problem: Problem, box: Box) -> Floats:
    """For each inequality and each head of a second-order cone, the most that it must reach in the box."""
    G, h, _, _ = switches(problem)
    rows = entry_rows(G)
    starts = problem.cones.block_start
    heads = rotated_heads(problem)
    least = h + group_sums(rows, box.least_products(G.data, G.indices), len(h))
    most = h - group_sums(rows, box.least_products(-G.data, G.indices), len(h))
    in_tail = np.where(switch_rows(problem), 0.0, np.maximum(abs(least), abs(most)))
    squares = group_sums(starts, in_tail**2, len(h))
    needs = np.sqrt(squares)
    for own, other in ((heads.first, heads.second), (heads.second, heads.first)):
        # A head that has switches of its own may shrink too, so the other cannot count on it.
        is_positive = (least[other] > 0) & ~np.isin(other, rows[switches(problem).entries])
        needs[own] = np.where(
            is_positive, squares[heads.first] / np.where(is_positive, least[other], 1), np.inf
        )
    return np.where(switch_rows(problem), needs, np.inf)


def _largest_useful_values(problem: Problem, box: Box) -> Floats:
    """For a variable such as t in `t >= ||x||`, a value above which it only costs and takes up slack."""
    G, h, _, _ = switches(problem)
    rows = entry_rows(G)
    terms = box.least_products(G.data, G.indices)
    unbounded = np.isinf(terms)
    finite = np.where(unbounded, 0.0, terms)
    # The sum of a row's other terms loses digits to the term that is taken out again.
    others = (h + group_sums(rows, finite, len(h)))[rows] - finite
    others -= 1e-12 * (abs(h) + group_sums(rows, abs(finite), len(h)))[rows]
    others[group_sums(rows, unbounded, len(h))[rows] > unbounded] = -np.inf
    enough = np.where(G.data > 0, (_needs(problem, box)[rows] - others) / abs(G.data), -np.inf)
    largest = box.lower.copy()
    np.maximum.at(largest, G.indices, np.where(switch_rows(problem)[rows], enough, np.inf))
    largest[problem.E.indices] = np.inf
    return np.where(problem.integer | (problem.c < 0) | np.isneginf(largest), np.inf, largest)
