"""The variables that presolve removes: those that are fixed, and those that an equation defines."""

from functools import partial

import numpy as np
from scipy import sparse

from harness.arrays import (
    Indices,
    Matrix,
    canonical,
    entry_rows,
    entry_sizes,
    group_sums,
    row_scales,
    stacked,
)
from harness.model import Problem
from harness.model.gates import gates
from harness.reductions.certificates import Fixed, Solved
from harness.reductions.changes import Fix, Substitute
from harness.reductions.fixing import fixed_values
from harness.reductions.substitution import Substitution

#: A longer definition stays out of the cones, whose every cut would otherwise repeat it.
_LONGEST_IN_A_CONE = 2
#: A pivot under this share of its equation's largest coefficient would blow up that equation's errors.
_SMALLEST_PIVOT = 1e-3
#: A sum under this share of its terms has lost too many digits to serve as a coefficient.
_CANCELLED = 1e-6


def fixed_variables(problem: Problem) -> Fix | None:
    fixed, values = fixed_values(problem)
    return Fix("their stated bounds are equal", fixed, values, certify=Fixed) if fixed.any() else None


def defined_variables(problem: Problem) -> Substitute | None:
    """Those that can be replaced by their equations without more non-zeros or a loss of accuracy."""
    pivots = _independent(problem, _possible_pivots(problem))
    every_row = stacked(problem.rows, Matrix(problem.c[None]))
    while len(pivots):
        found = _solved_for(problem, pivots)
        sums, terms = entry_sizes(canonical(every_row @ found.matrix)), entry_sizes(every_row)
        lost = Matrix(sums.sign().multiply(_CANCELLED * terms @ entry_sizes(found.matrix)) > sums)
        is_harmed = np.diff(lost.indptr) > 0
        # A pivot's own equation cancels altogether, and is then dropped.
        is_harmed[entry_rows(problem.E)[pivots]] = False
        harmful = (is_harmed @ terms > 0)[problem.E.indices[pivots]]
        if not harmful.any():
            certify = partial(Solved, problem.E.indices[pivots], entry_rows(problem.E)[pivots])
            return Substitute("an equation defines each of them", found, certify=certify)
        pivots = pivots[~harmful]
    return None


def _possible_pivots(problem: Problem) -> Indices:
    """Entries of E, from the one that adds the fewest non-zeros."""
    E, G = problem.E, problem.G
    rows, columns = entry_rows(E), E.indices
    others = np.diff(E.indptr)[rows] - 1
    uses = np.bincount(problem.rows.indices, minlength=problem.n)[columns] - 1
    fill = uses * others - (uses + others + 1)
    in_cones = group_sums(G.indices, ~problem.cones.linear_rows[entry_rows(G)], problem.n)[columns] > 0
    is_stable = (others == 1) | (abs(E.data) >= _SMALLEST_PIVOT * row_scales(E)[rows])
    # An integer variable goes only if it is another one, or its complement, plus a whole number.
    all_whole = group_sums(rows, problem.integer[columns] & (abs(E.data) == 1), len(problem.e))[rows] == 2
    stays_whole = ~problem.integer[columns] | ((others == 1) & all_whole & (problem.e[rows] % 1 == 0))
    fits = (others > 0) & (fill <= 0) & ~(in_cones & (others > _LONGEST_IN_A_CONE))
    # A gate is known by its single member, and an indicator's equation by that member's single use.
    fits &= ~np.isin(columns, gates(problem).member) & ~np.isin(rows, gates(problem).relieved)
    possible = np.flatnonzero(fits & is_stable & stays_whole)
    return possible[np.argsort(fill[possible], kind="stable")]


def _independent(problem: Problem, entries: Indices) -> Indices:
    """As many of them as can be taken at once, since no definition has another's variable."""
    E = problem.E
    starts, columns = E.indptr.tolist(), E.indices.tolist()
    defined: set[int] = set()
    needed: set[int] = set()
    chosen = []
    for entry, row in zip(entries.tolist(), entry_rows(E)[entries].tolist(), strict=True):
        if columns[entry] not in needed and defined.isdisjoint(own := columns[starts[row] : starts[row + 1]]):
            defined.add(columns[entry])
            needed.update(own)
            chosen.append(entry)
    return np.array(chosen, dtype=np.int64)


def _solved_for(problem: Problem, pivots: Indices) -> Substitution:
    E = problem.E
    rows, columns = entry_rows(E)[pivots], E.indices[pivots]
    dividing = Matrix((1 / E.data[pivots], (columns, rows)), shape=(problem.n, len(problem.e)))
    kept = np.setdiff1d(np.arange(problem.n), columns)
    return Substitution(
        canonical((sparse.eye_array(problem.n, format="csr") - dividing @ E)[:, kept]),
        dividing @ problem.e,
        kept,
    )
