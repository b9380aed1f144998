"""Binaries that switch a constraint off, as z does in `x <= M z` and in `||x|| <= r + M (1 - z)`."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask, Matrix, canonical, entry_rows, group_sums
from harness.cones import SecondOrder
from harness.domain.bounds import explicit_bounds, propagated_bounds
from harness.model.heads import rotated_heads
from harness.model.problem import Problem, per_problem


class Switches(NamedTuple):
    """`G` and `h` are the problem's, with the heads of each rotated cone as u and w."""

    G: Matrix
    h: Floats
    #: The entries of `G` that a binary has in an inequality or in a second-order cone's head, where the row
    #: or cone also has a variable that is not binary.
    entries: Mask
    #: Each row's constant once its switches are all at their tighter value.
    tight_h: Floats


@per_problem
def switches(problem: Problem) -> Switches:
    heads, starts = rotated_heads(problem), problem.cones.block_start
    G, h = canonical(heads.split @ problem.G), heads.split @ problem.h
    lower, upper = explicit_bounds(problem)
    rows, on_binary = entry_rows(G), (problem.integer & (lower > -1) & (upper < 2))[G.indices]
    limits_others = np.bincount(starts[rows[~on_binary]], minlength=len(h))[starts] > 0
    entries = on_binary & (switch_rows(problem) & limits_others)[rows]
    return Switches(G, h, entries, h + group_sums(rows[entries], np.minimum(G.data[entries], 0.0), len(h)))


@per_problem
def switch_rows(problem: Problem) -> Mask:
    """The rows that only gain from being larger: the inequalities, and the heads of second-order cones."""
    rows = problem.cones.linear_rows.copy()
    rows[rotated_heads(problem).second] = True
    for cone, blocks in problem.cones.nonlinear_groups:
        rows[blocks[:, 0]] = isinstance(cone, SecondOrder)
    return rows


class Link(NamedTuple):
    """A row `on_x x + on_y y + h >= 0`, by its number in a certificate, and its bound on x when y = 0."""

    row: int
    on_x: float
    on_y: float
    bound: float


#: By binary, then by variable and by whether the link bounds it from below.
Links = dict[int, dict[tuple[int, bool], Link]]


def find_links(problem: Problem) -> Links:
    """The two-variable rows that tighten a continuous variable's bound when a binary is 0."""
    G, (lower, upper) = problem.G, propagated_bounds(problem)
    binary = problem.integer & (lower == 0) & (upper == 1)
    links: Links = defaultdict(dict)
    for row in np.flatnonzero(problem.cones.linear_rows & (np.diff(G.indptr) == 2)).tolist():
        entries = [(int(G.indices[p]), float(G.data[p])) for p in (G.indptr[row], G.indptr[row] + 1)]
        for (j, on_x), (y, on_y) in (entries, entries[::-1]):
            bound = float(-problem.h[row] / on_x)
            if (
                binary[y]
                and not binary[j]
                and on_y > 0
                and (bound > lower[j] if on_x > 0 else bound < upper[j])
            ):
                links[y][j, on_x > 0] = Link(len(problem.e) + row, on_x, on_y, bound)
    return links
