"""Shrinking big-Ms: to what probing shows that every solution needs, or to what a box of the variables needs.

Take a constraint `rest + sum of M_i on_i >= need`, where `on_i` is a binary or its complement. `need` is 0
for an inequality, and the norm of the tail for a cone. If `need - rest` is at most `gap` in the box, each M_i
can be `gap`. That removes no point of the box, and it adds no point.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from harness.arrays import Floats, Indices, Matrix, canonical, entry_rows, group_sums, take_rows
from harness.domain.bounds import Box
from harness.domain.probing import Probing
from harness.domain.propagation import NONE
from harness.domain.switches import switch_rows, switches
from harness.model.heads import rotated_heads
from harness.model.problem import Problem
from harness.reductions.affine import widened, with_constants
from harness.reductions.certificates import Shifted
from harness.reductions.changes import ReplaceRows

#: A row's least slack is taken smaller by this share of its terms, which outweighs any rounding.
_ROUNDING = 1e-11
#: A coefficient stays unless it can shrink by this share.
_WORTHWHILE = 1e-3
#: A coefficient that would shrink to under this share of its row's terms is mostly the safety margin.
_NEGLIGIBLE = 1e-7
#: In a longer row the binaries are tried with the common bounds alone, which takes linear time.
_LONGEST_PROBED_ROW = 30
#: Each gap is taken this much larger, which outweighs any rounding.
_SAFETY = 1.01
#: How often the caps on epigraph variables are worked out, each time from the last.
_NESTING = 3


def tight_coefficients(problem: Problem, found: Probing) -> ReplaceRows | None:
    """If a row has slack in every solution in which a binary loosens it, that coefficient shrinks by as much.

    The new row implies the old one, and no solution violates it. One coefficient of each row changes.
    The probing may be of the problem without its last rows.
    """
    G = problem.G
    rows, lengths = entry_rows(G), np.diff(G.indptr)
    entries = np.flatnonzero(found.binary[G.indices] & (problem.cones.linear_rows & (lengths > 1))[rows])
    rows, values = rows[entries], G.data[entries]
    literals = 2 * G.indices[entries].astype(np.int64) + (values > 0)

    common = found.box.least_products(G.data, G.indices)
    least = group_sums(entry_rows(G), common, len(lengths))[rows] + abs(values)
    sizes = group_sums(entry_rows(G), abs(common), len(lengths))[rows]
    short = np.flatnonzero(lengths[rows] <= _LONGEST_PROBED_ROW)
    probed = take_rows(G, rows[short])
    terms = found.bounds(literals[short][entry_rows(probed)], probed.indices).least_products(probed.data)
    least[short] = group_sums(entry_rows(probed), terms, len(short))
    sizes[short] = group_sums(entry_rows(probed), abs(terms), len(short))
    sizes += abs(problem.h[rows]) + abs(values)

    usable = np.flatnonzero(np.isfinite(least) & ~found.impossible[literals])
    shrinking = np.zeros(len(entries))
    shrinking[usable] = least[usable] + problem.h[rows[usable]] - _ROUNDING * sizes[usable]
    # Whole numbers add up exactly, and a row of them stays one.
    inexact = group_sums(entry_rows(G), ~problem.integer[G.indices] | (G.data % 1 != 0), len(lengths))
    is_whole = ((inexact == 0) & (problem.h % 1 == 0))[rows] & (sizes < 1 / _ROUNDING)
    shrinking = np.where(is_whole, np.ceil(shrinking), shrinking)
    worthwhile = (shrinking > _WORTHWHILE * abs(values)) & (abs(values) - shrinking > _NEGLIGIBLE * sizes)
    chosen = np.flatnonzero(worthwhile)
    if not len(chosen):
        return None
    chosen = chosen[np.argsort(-shrinking[chosen], kind="stable")]
    chosen = chosen[np.unique(rows[chosen], return_index=True)[1]]
    shrunk = _shrunk(G, problem.h, entries[chosen], abs(values[chosen]) - shrinking[chosen])
    why = "each row has that much slack whenever its binary loosens it"
    certify = partial(_certificate, problem, found, rows[chosen], literals[chosen])
    return ReplaceRows(why, with_constants(*shrunk), certify=certify)


def _certificate(problem: Problem, found: Probing, rows: Indices, literals: Indices) -> Shifted:
    own = take_rows(problem.G, rows)
    cases = np.where(np.diff(own.indptr) <= _LONGEST_PROBED_ROW, literals, NONE)[entry_rows(own)]
    log = found.implications(
        np.append(cases, literals), np.append(2 * own.indices + (own.data > 0), literals)
    )
    return Shifted(replace(log, multipliers=widened(log.multipliers, len(problem.rows_rhs))), rows, literals)


def _shrunk(G: Matrix, h: Floats, entries: Indices, sizes: Floats) -> tuple[Matrix, Floats]:
    """The rows with these entries at these sizes. At its binaries' tighter values, each is as it was."""
    rows, data = entry_rows(G)[entries], G.data.copy()
    data[entries] = np.copysign(sizes, G.data[entries])
    old, new = (group_sums(rows, np.minimum(own[entries], 0.0), len(h)) for own in (G.data, data))
    return canonical(Matrix((data, G.indices, G.indptr), shape=G.shape)), h + old - new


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
    G, h = _shrunk(G, h, np.flatnonzero(shrunk), limits[shrunk])
    join = rotated_heads(problem).join
    return replace(problem, G=canonical(join @ G), h=join @ h).read_only()


def _needs(problem: Problem, box: Box) -> Floats:
    """For each inequality and each head of a second-order cone, the most that it must reach in the box."""
    G, h, _, _ = switches(problem)
    rows = entry_rows(G)
    starts = problem.cones.block_start
    heads = rotated_heads(problem)
    least, most = box.least_values(G, h), -box.least_values(Matrix(-G), -h)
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
