"""Writing a problem's variables x as `matrix y + offsets`, and bringing them back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_sizes,
    split_rows,
    stacked,
    unit_rows,
)
from harness.model import ConicCut, Cut, Problem
from harness.model.cut import cut_rows

#: A sum under this share of its terms is their rounding, and is taken for zero.
_ROUNDING = 5e-16


class Substitution(NamedTuple):
    """x = matrix y + offsets. The first variables of y are those of x that are `kept`."""

    matrix: Matrix
    offsets: Floats
    kept: Indices

    @classmethod
    def of_the_first(cls, count: int, total: int) -> "Substitution":
        """x is the first `count` of the `total` variables of y."""
        return cls(Matrix(sparse.eye_array(count, total)), np.zeros(count), np.arange(count))

    @classmethod
    def fixing(cls, fixed: Mask, values: Floats) -> "Substitution":
        kept = np.flatnonzero(~fixed)
        return cls(Matrix(unit_rows(kept, len(fixed)).T), np.where(fixed, values, 0.0), kept)

    def then(self, later: "Substitution") -> "Substitution":
        """This one, and then a substitution for its y."""
        kept = self.kept[later.kept[later.kept < len(self.kept)]]
        return Substitution(canonical(self.matrix @ later.matrix), self.original_point(later.offsets), kept)

    def original_point(self, y: Floats) -> Floats:
        return self.matrix @ y + self.offsets

    def rows(self, matrix: Matrix, constants: Floats) -> tuple[Matrix, Floats]:
        """The functions `matrix x + constants`, over y."""
        sizes, product = entry_sizes(matrix), canonical(matrix @ self.matrix)
        product = canonical(product.multiply(abs(product) > _ROUNDING * (sizes @ entry_sizes(self.matrix))))
        sums, terms = matrix @ self.offsets + constants, sizes @ abs(self.offsets) + abs(constants)
        return product, np.where(abs(sums) > _ROUNDING * terms, sums, 0.0)

    def cuts(self, cuts: Sequence[Cut]) -> list[Cut]:
        """The same inequalities over y, and nothing else of them."""
        matrix, sides = cut_rows(cuts, self.matrix.shape[0])
        matrix, constants = self.rows(matrix, -sides)
        return [Cut(*row, 0.0 - own) for row, own in zip(split_rows(matrix), constants.tolist(), strict=True)]

    def applied(self, problem: Problem) -> Problem:
        """The problem over y, which must have no variables but the kept ones."""
        E, minus_e = self.rows(problem.E, -problem.e)
        G, h = self.rows(problem.G, problem.h)
        costs, constant = self.rows(Matrix(problem.c[None]), np.array([problem.c0]))
        c, c0 = costs.toarray()[0], float(constant[0])
        integer = problem.integer[self.kept]
        return Problem(c, c0, E, -minus_e, G, h, problem.cones, integer, problem.sense, problem.name)

    def _positions(self) -> Indices:
        """Where each variable of y stands in a problem that is `restored`."""
        count, total = self.matrix.shape
        return np.append(self.kept, count + np.arange(total - len(self.kept)))

    def restored(self, problem: Problem, original: Problem) -> Problem:
        """A problem over y as one that begins with all of x. An equation defines each that was removed."""
        spread, removed = self._spread(), np.setdiff1d(np.arange(original.n), self.kept)
        definitions = sparse.eye_array(spread.shape[1], format="csr")[removed] - self.matrix[removed] @ spread
        return replace(
            problem,
            c=problem.c @ spread,
            E=canonical(stacked(Matrix(definitions), Matrix(problem.E @ spread))),
            e=np.append(self.offsets[removed], problem.e),
            G=canonical(problem.G @ spread),
            integer=np.append(original.integer, problem.integer[len(self.kept) :]),
            names=original.names,
            row_names=(),
        )

    def restored_cut(self, cut: Cut) -> Cut:
        """A cut over y as one of the `restored` problem. Its proof is of other rows, and is left out."""
        conic = cut.conic and ConicCut(cut.conic.matrix @ self._spread(), cut.conic.offset, cut.conic.cone)
        index = self._positions()[cut.index]
        return replace(cut, index=index, conic=conic, certificate=None, disjunction=None, rows=None)

    def _spread(self) -> Matrix:
        count, total = self.matrix.shape
        places = np.arange(total), self._positions()
        return Matrix((np.ones(total), places), shape=(total, count + total - len(self.kept)))
