"""What probing tightens: the bounds of integer variables, and the coefficients of binaries."""

from dataclasses import replace

import numpy as np

from harness.arrays import Matrix, canonical, entry_rows, group_sums, take_rows
from harness.domain.bounds import Box, with_bounds
from harness.domain.probing import probing
from harness.model import Problem

#: A row's least slack is taken smaller by this share of its terms, which outweighs any rounding.
_SAFETY = 1e-11
#: A coefficient stays unless it can shrink by this share.
_WORTHWHILE = 1e-3
#: A coefficient that would shrink to under this share of its row's terms is mostly the safety margin.
_NEGLIGIBLE = 1e-7
#: In a longer row the binaries are tried with the common bounds alone, which takes linear time.
_LONGEST_PROBED_ROW = 30
#: Larger bounds of integer variables would only harm the scaling.
_LARGEST_BOUND = 1e6


def with_integer_bounds(problem: Problem, probed: Problem) -> Problem:
    """With a row for each bound of an integer variable that probing on an equivalent problem tightens."""
    found = probing(probed)
    lower = np.where(found.impossible[0::2], 1.0, found.box.lower)
    upper = np.where(found.impossible[1::2], 0.0, found.box.upper)
    return with_bounds(problem, Box(lower, upper).within(_LARGEST_BOUND), problem.integer)


def with_tight_coefficients(problem: Problem) -> Problem:
    """If a row has slack in every solution in which a binary loosens it, that coefficient shrinks by as much.

    The new row implies the old one, and no solution violates it. One coefficient of each row changes.
    """
    G, found = problem.G, probing(problem)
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
    shrinking[usable] = least[usable] + problem.h[rows[usable]] - _SAFETY * sizes[usable]
    # Whole numbers add up exactly, and a row of them stays one.
    inexact = group_sums(entry_rows(G), ~problem.integer[G.indices] | (G.data % 1 != 0), len(lengths))
    is_whole = ((inexact == 0) & (problem.h % 1 == 0))[rows] & (sizes < 1 / _SAFETY)
    shrinking = np.where(is_whole, np.ceil(shrinking), shrinking)
    worthwhile = (shrinking > _WORTHWHILE * abs(values)) & (abs(values) - shrinking > _NEGLIGIBLE * sizes)
    chosen = np.flatnonzero(worthwhile)
    if not len(chosen):
        return problem
    chosen = chosen[np.argsort(-shrinking[chosen], kind="stable")]
    chosen = chosen[np.unique(rows[chosen], return_index=True)[1]]
    data, h = G.data.copy(), problem.h.copy()
    data[entries[chosen]] -= np.sign(values[chosen]) * shrinking[chosen]
    h[rows[chosen]] -= np.where(values[chosen] < 0, shrinking[chosen], 0.0)
    return replace(problem, G=canonical(Matrix((data, G.indices, G.indptr), shape=G.shape)), h=h).read_only()
