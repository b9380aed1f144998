"""The squares of a cone that share their variables, and so form one dense quadratic."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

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
from harness.clock import check_time
from harness.cones import SecondOrder
from harness.model import Problem
from harness.reductions.affine import affine_equations, affine_rows
from harness.reductions.certificates import Refactored, Refactoring, Solved
from harness.reductions.changes import ReplaceCones, Replacement
from harness.reductions.fixing import fixed_values
from harness.reductions.squares import SumOfSquares, sums_of_squares

#: An entry of a factor under this share of its column's length is the factorization's rounding.
_ROUNDING = 1e-14


class CoupledSquares(NamedTuple):
    """The matrices have affine rows."""

    squares: SumOfSquares
    #: The heads, and the squares of variables that are in no other square.
    staying: Matrix
    coupled: Matrix
    #: Those that `coupled` has. The constant's comes last, so that a triangle has few rows with variables.
    columns: Indices
    #: The numbers in G of those that stay.
    staying_rows: Indices

    def dense(self) -> Floats:
        return np.asarray(self.coupled[:, self.columns].toarray())

    def replaced_by(self, dense: Floats) -> Replacement:
        """The cone with other rows over the `columns`, whose squares have the same sum."""
        own = Matrix(dense)
        new = Matrix((own.data, self.columns[own.indices], own.indptr), (len(dense), self.coupled.shape[1]))
        rows = stacked(self.staying, canonical(new))
        return Replacement(self.squares.rows, rows, [SecondOrder(rows.shape[0])])


def coupled_squares(problem: Problem, kept: Mask) -> Iterator[CoupledSquares]:
    """A variable that has one equation to itself is replaced by that, unless it is `kept`."""
    definitions, rows = definitions_of(problem, kept), affine_rows(problem)
    for squares in sums_of_squares(problem, least_terms=2):
        check_time()
        tail = canonical(squares.tail @ definitions)
        if (is_coupled := _coupled_rows(tail)).any():
            heads = np.setdiff1d(squares.rows, squares.tail_rows)
            staying = stacked(take_rows(rows, heads), take_rows(tail, np.flatnonzero(~is_coupled)))
            coupled = take_rows(tail, np.flatnonzero(is_coupled))
            columns = np.append(np.unique(coupled.indices[coupled.indices > 0]), 0)
            numbers = np.append(heads, squares.tail_rows[~is_coupled])
            yield CoupledSquares(squares, staying, coupled, columns, numbers)


def refactored(
    problem: Problem, kept: Mask, factors: Sequence[tuple[CoupledSquares, Floats]]
) -> ReplaceCones:
    """Some of `coupled_squares(problem, kept)`, each with new dense rows whose squares have the same sum."""

    def certify() -> Refactored:
        pivots = _pivots(problem, kept)
        return Refactored(
            np.flatnonzero(fixed_values(problem)[0]),
            Solved(problem.E.indices[pivots], entry_rows(problem.E)[pivots]),
            [Refactoring(own.squares.rows, own.staying_rows, own.squares.tail_rows) for own, _ in factors],
        )

    replacements = [own.replaced_by(dense) for own, dense in factors]
    return ReplaceCones("the new squares have the same sum", replacements, certify=certify)


def triangle(dense: Floats, lengths: Floats) -> Floats:
    """The rows of R in its QR factorization that are not zero. `lengths` are the sizes of the columns."""
    factor = linalg.qr(dense, mode="r")[0][: dense.shape[1]]
    factor[abs(factor) <= _ROUNDING * lengths] = 0.0
    return np.asarray(factor[factor.any(axis=1)])


def _coupled_rows(tail: Matrix) -> Mask:
    """The rows that have several variables, and those that share a variable with such a row."""
    rows, is_variable = entry_rows(tail), tail.indices > 0
    has_several = group_sums(rows, is_variable, tail.shape[0]) > 1
    is_shared = np.isin(tail.indices, tail.indices[has_several[rows] & is_variable])
    return group_sums(rows, is_shared, tail.shape[0]) > 0


def _pivots(problem: Problem, kept: Mask) -> Indices:
    """The entries of E of the variables in cones that have one equation to themselves, one for each."""
    E = problem.E
    rows, in_cones = entry_rows(E), np.zeros(problem.n, dtype=bool)
    in_cones[problem.G.indices[~problem.cones.linear_rows[entry_rows(problem.G)]]] = True
    only_here = np.bincount(E.indices, minlength=problem.n) == 1
    pivots = np.flatnonzero((only_here & in_cones & ~kept)[E.indices])
    return pivots[np.unique(rows[pivots], return_index=True)[1]]


def definitions_of(problem: Problem, kept: Mask) -> Matrix:
    """The map of affine rows that replaces each variable that has one equation to itself."""
    E, pivots = problem.E, _pivots(problem, kept)
    places = E.indices[pivots] + 1, entry_rows(E)[pivots]
    dividing = Matrix((1 / E.data[pivots], places), shape=(problem.n + 1, len(problem.e)))
    result = canonical(sparse.eye_array(problem.n + 1) - dividing @ affine_equations(problem))
    is_defined = np.isin(np.arange(problem.n + 1), places[0])
    result.data[is_defined[result.indices]] = 0.0
    return canonical(result)
