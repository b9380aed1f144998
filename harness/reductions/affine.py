"""Affine rows: a matrix in which column 0 has the constant, and column j + 1 the variable j."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    group_sums,
    stacked,
    take_rows,
)
from harness.cones import Cone, ConeProduct
from harness.domain.bounds import explicit_bounds
from harness.model import Problem


def affine_rows(problem: Problem) -> Matrix:
    """h and G side by side, with the value of each fixed variable in its place."""
    lower, upper = explicit_bounds(problem)
    is_fixed = lower == upper
    constants = problem.h + problem.G @ np.where(is_fixed, lower, 0.0)
    return canonical(sparse.hstack([Matrix(constants[:, None]), problem.G.multiply(~is_fixed)]))


def affine_equations(problem: Problem) -> Matrix:
    """The equations as affine rows that are zero."""
    return canonical(sparse.hstack([Matrix(-problem.e[:, None]), problem.E]))


def rows_on_binaries(problem: Problem, binary: Mask) -> Matrix:
    """The linear rows that have several binaries and nothing else, as affine rows that are non-negative."""
    equations = affine_equations(problem)
    inequalities = take_rows(affine_rows(problem), np.flatnonzero(problem.cones.linear_rows))
    rows = stacked(equations, Matrix(-equations), inequalities)
    kinds = np.append(False, binary), np.append(False, ~binary)
    binaries, others = (group_sums(entry_rows(rows), kind[rows.indices], rows.shape[0]) for kind in kinds)
    return take_rows(rows, np.flatnonzero((binaries > 1) & (others == 0)))


def with_other_cones(
    problem: Problem, removed: Sequence[Indices], rows: Sequence[Matrix], cones: Sequence[Cone]
) -> Problem:
    """Without the cones that have the `removed` rows, and with new affine rows, which may add variables."""
    stays = np.ones(len(problem.h), dtype=bool)
    stays[np.concatenate(removed)] = False
    kept, new = np.flatnonzero(stays), canonical(stacked(*rows))
    added = new.shape[1] - 1 - problem.n
    return replace(
        problem,
        c=np.pad(problem.c, (0, added)),
        E=canonical(sparse.hstack([problem.E, Matrix((len(problem.e), added))])),
        G=canonical(stacked(take_rows(problem.G, kept), new[:, 1:])),
        h=np.append(problem.h[kept], new[:, [0]].toarray()),
        cones=ConeProduct([*(cone for cone, span in problem.cones.spans() if stays[span.start]), *cones]),
        integer=np.pad(problem.integer, (0, added)),
    )


def values_at(rows: Matrix, x: Floats) -> Floats:
    """Affine rows at a point."""
    return rows @ np.append(1.0, x)[: rows.shape[1]]
