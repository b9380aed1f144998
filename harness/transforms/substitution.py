"""Writing a problem's variables x as `matrix y + offsets`, and bringing them back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, canonical, entry_sizes, stacked
from harness.model import Problem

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

    def applied(self, problem: Problem) -> Problem:
        """The problem over y, which must have no variables but the kept ones."""
        E, minus_e = self.rows(problem.E, -problem.e)
        G, h = self.rows(problem.G, problem.h)
        costs, constant = self.rows(Matrix(problem.c[None]), np.array([problem.c0]))
        c, c0 = costs.toarray()[0], float(constant[0])
        integer = problem.integer[self.kept]
        return Problem(c, c0, E, -minus_e, G, h, problem.cones, integer, problem.sense, problem.name)

    def positions(self) -> Indices:
        """Where each variable of y stands in a problem that is `restored`."""
        count, total = self.matrix.shape
        return np.append(self.kept, count + np.arange(total - len(self.kept)))

    def restored(self, problem: Problem, original: Problem) -> Problem:
        """A problem over y as one that begins with all of x. An equation defines each that was removed."""
        positions, removed = self.positions(), np.setdiff1d(np.arange(original.n), self.kept)
        total = problem.n + len(removed)
        spread = Matrix((np.ones(problem.n), (np.arange(problem.n), positions)), shape=(problem.n, total))
        definitions = sparse.eye_array(total, format="csr")[removed] - self.matrix[removed] @ spread
        names = problem.row_names
        return replace(
            problem,
            c=problem.c @ spread,
            E=canonical(stacked(Matrix(definitions), Matrix(problem.E @ spread))),
            e=np.append(self.offsets[removed], problem.e),
            G=canonical(problem.G @ spread),
            integer=np.append(original.integer, problem.integer[len(self.kept) :]),
            names=original.names,
            row_names=names and ("",) * len(removed) + names,
        )
