"""Adding variables, rows and cones to the linear part of a model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, canonical
from harness.cones import Cone, ConeProduct, NonNegative, Power, SecondOrder
from harness.domain.bounds import Box, explicit_bounds, propagated_bounds
from harness.formats.budget import spend
from harness.formats.conic.affine_forms import (
    CONSTANT,
    EXCESS,
    ONE,
    Affine,
    accumulate,
    is_constant,
    matrix_row,
    plus,
    times,
)
from harness.formats.conic.orientation import excluding_rows
from harness.formats.expressions import Expression
from harness.model import Problem

#: Propagation loosens what it derives, so a least value this close to 0, for the bounds' size, is 0.
_LOOSENED = 1e-10
#: The rows that may tell a cone from its mirror image: how many, and with how many variables.
_MOST_ROWS, _LONGEST_ROW = 30, 10
#: A variable may be defined through so many equations in turn.
_DEEPEST_DEFINITION = 3
_second_order = cache(SecondOrder)
#: The owner of what was added for no side of a non-linear row.
NO_OWNER = -1


class _Rows:
    def __init__(self) -> None:
        self.lengths: list[int] = []
        self.columns: list[int] = []
        self.values: list[float] = []
        self.names: list[str] = []
        self.owners: list[int] = []

    def add(self, row: Affine, name: str, owner: int) -> None:
        self.lengths.append(len(row))
        self.columns += row
        self.values += row.values()
        self.names.append(name)
        self.owners.append(owner)

    def matrix(self, n: int) -> Matrix:
        """With the excess and the constants as the last two columns."""
        columns = np.array(self.columns, dtype=np.int64) % (n + 2)
        starts = np.concatenate([[0], np.cumsum(self.lengths, dtype=np.int64)])
        return Matrix((np.array(self.values), columns, starts), shape=(len(self.lengths), n + 2))


class Builder:
    """What is added gets the name `row_name`. For `checking`, it also gets an `owner` and a meaning."""

    def __init__(self, linear: Problem) -> None:
        self._linear, self.n, self.row_name = linear, linear.n, ""
        self.first_added = linear.n
        self.owner = NO_OWNER
        self.variable_owners: list[int] = []
        #: What each added variable equals when it has no slack, apart from binaries and sums of squares.
        self.meanings: dict[int, Expression] = {}
        #: The linear rows that `orientation` has relied on, by owner.
        self.assumed_rows: dict[int, list[Affine]] = {}
        #: By owner: the variables for which it has used x^2 = x.
        self.assumed_binaries: dict[int, set[int]] = {}
        #: The equation that each variable was replaced by. Each has only binaries and earlier ones besides.
        self.definitions: dict[int, int] = {}
        self._sums_of_binaries: dict[int, Affine] = {}
        self._sums_of_squares: dict[int, int] = {}
        self._binaries: list[int] = []
        self._equations, self._inequalities, self._conic = _Rows(), _Rows(), _Rows()
        self._cones: list[Cone] = []

    def variable(self, meaning: Expression) -> Affine:
        self.meanings[self.n] = meaning
        return self._new_variable()

    def binary(self) -> Affine:
        self._binaries.append(self.n)
        new = self._new_variable()
        for row in (new, plus(ONE, new, -1.0)):
            self._inequalities.add(row, "", self.owner)
        return new

    def free_variable(self) -> Affine:
        """One that stands for no expression, so it is no part of a non-linear row."""
        return self._new_variable()

    def zero_unless(self, j: int, is_open: Affine) -> None:
        """A gate, as in `model/gates.py`: the variable is 0 where `is_open` is."""
        self.squares_at_most([{j: 1.0}], self._new_variable(), is_open)

    def zero(self, row: Affine) -> None:
        self._equations.add(row, self.row_name, self.owner)

    def sum_of_squares(self, tail: Sequence[Affine]) -> Affine:
        """A variable that is at least the sum of the tail's squares."""
        self._sums_of_squares[self.n] = len(self._conic.names)
        new = self._new_variable()
        self.squares_at_most(tail, new, ONE)
        return new

    def _new_variable(self) -> Affine:
        self.variable_owners.append(self.owner)
        self.n += 1
        return {self.n - 1: 1.0}

    def non_negative(self, row: Affine) -> None:
        self._inequalities.add(row, self.row_name, self.owner)

    def cone(self, cone: Cone, rows: Sequence[Affine]) -> None:
        self._cones.append(cone)
        for row in rows:
            self._conic.add(row, self.row_name, self.owner)

    def norm_at_most(self, tail: Sequence[Affine], head: Affine) -> None:
        if len(tail) > 1:
            return self.cone(_second_order(len(tail) + 1), [head, *tail])
        for row in [plus(head, tail[0], sign) for sign in (1.0, -1.0)] if tail else [head]:
            self.non_negative(row)

    def squares_at_most(self, tail: Sequence[Affine], first: Affine, second: Affine) -> None:
        """The sum of the tail's squares is at most `first * second`, and neither factor is negative."""
        if CONSTANT in first and is_constant(second) and second[CONSTANT] > 0:
            # The two constants are about to be added, which must not round the smaller one away.
            balance = 2.0 ** round(math.log2(abs(first[CONSTANT]) / second[CONSTANT]) / 2)
            if not 2**-8 < balance < 2**8:
                first, second = times(first, 1 / balance), times(second, balance)
        rows = [plus(first, second), plus(first, second, -1.0), *(times(row, 2.0) for row in tail)]
        self.cone(_second_order(len(rows)), rows)

    def mean_at_least(self, heads: Sequence[tuple[Affine, float]], tail: Affine) -> None:
        """The geometric mean of the heads, with their weights, is at least the size of the tail."""
        rows, weights = zip(*heads, strict=True)
        if len(heads) == 1:
            self.norm_at_most([tail], rows[0])
        elif len(heads) == 2 and weights[0] == weights[1]:
            self.squares_at_most([tail], *rows)
        else:
            self.cone(Power(len(rows) + 1, weights), [*rows, tail])

    def sign(self, affine: Affine, strictly: bool = False) -> int:
        """1 if the linear rows and bounds keep it from being negative, -1 from being positive, or else 0."""
        if max(affine, default=0) >= self._linear.n or EXCESS in affine:
            return 0
        for derived in (False, True):
            box = self._propagated if derived else self._explicit
            for sign in (1, -1):
                least, size = _least(times(affine, sign), box)
                if least > 0 or (not strictly and least >= -_LOOSENED * size * derived):
                    return sign
        return 0

    def is_binary(self, j: int) -> bool:
        """Whether it is an integer that the linear rows and bounds leave no value but 0 and 1."""
        if not (0 <= j < self._linear.n and self._linear.integer[j]):
            return False
        return _is_within_binary(self._explicit, j) or _is_within_binary(self._propagated, j)

    def rely_on_binaries(self, binaries: Iterable[int]) -> None:
        self.assumed_binaries.setdefault(self.owner, set()).update(binaries)

    def in_binaries(self, affine: Affine, depth: int = _DEEPEST_DEFINITION) -> Affine | None:
        """A form of binaries alone that equals it wherever the linear equations hold, if one is found."""
        total = Affine()
        for j, value in affine.items():
            own = {j: 1.0} if j == CONSTANT or self.is_binary(j) else self._definition(j, depth)
            if own is None:
                return None
            accumulate(total, own, value)
        return total

    def _definition(self, j: int, depth: int) -> Affine | None:
        linear, columns = self._linear, self._rows_by_column
        if j in self._sums_of_binaries or not (depth and 0 <= j < linear.n):
            return self._sums_of_binaries.get(j)
        rows = columns.indices[columns.indptr[j] : columns.indptr[j + 1]]
        for i in rows[rows < len(linear.e)][:_MOST_ROWS].tolist():
            rest = plus(matrix_row(linear.E, i), ONE, -float(linear.e[i]))
            spend(len(rest))
            slope = rest.pop(j)
            if (found := self.in_binaries(rest, depth - 1)) is not None:
                self.definitions.setdefault(j, i)
                return self._sums_of_binaries.setdefault(j, times(found, -1 / slope))
        return None

    def orientation(self, head: Affine, tail: Sequence[Affine]) -> int:
        """The head's sign wherever `|tail| <= |head|` and the linear rows hold, or 0 if none is found."""
        variables = {j for form in (head, *tail) for j in form} - {CONSTANT}
        if EXCESS in variables or max(variables, default=0) >= self._linear.n:
            return 0
        known = self._rows_on(variables)
        for sign in (1, -1):
            if (rows := excluding_rows(times(head, sign), tail, known)) is not None:
                self.assumed_rows[self.owner] = rows
                return sign
        return 0

    def _rows_on(self, variables: set[int]) -> list[Affine]:
        """The shortest linear rows with one of the variables, and the bounds of all that occur in those."""
        linear, columns = self._linear, self._rows_by_column
        touching = np.unique(columns[:, sorted(variables)].indices)
        spend(len(touching))
        lengths = linear.rows.indptr[touching + 1] - linear.rows.indptr[touching]
        rows = []
        for k in np.argsort(lengths, kind="stable")[:_MOST_ROWS]:
            i = int(touching[k])
            is_equation = i < len(linear.e)
            if lengths[k] <= _LONGEST_ROW and (is_equation or linear.cones.linear_rows[i - len(linear.e)]):
                row = plus(matrix_row(linear.rows, i), ONE, -float(linear.rows_rhs[i]))
                rows += [row, times(row, -1.0)] if is_equation else [row]
        box = self._propagated
        for j in sorted(variables.union(*rows) - {CONSTANT}):
            for sign, end in ((1.0, float(box.lower[j])), (-1.0, float(box.upper[j]))):
                rows += [plus({j: sign}, ONE, -sign * end)] if math.isfinite(end) else []
        return rows

    @cached_property
    def _rows_by_column(self) -> sparse.csc_array:
        return self._linear.rows.tocsc()

    @cached_property
    def _explicit(self) -> Box:
        return explicit_bounds(self._linear)

    @cached_property
    def _propagated(self) -> Box:
        return propagated_bounds(self._linear)

    @property
    def assumed_box(self) -> Box:
        """The bounds that `sign` has relied on so far."""
        return self._propagated if "_propagated" in vars(self) else self._explicit

    def stated_rows(self) -> Indices:
        """Where the rows of the linear part are among the problem's `rows`."""
        rows = np.arange(len(self._linear.rows_rhs))
        return np.where(rows < len(self._linear.e), rows, rows + len(self._equations.names))

    def row_owners(self) -> Indices:
        """The owner of each row of the problem's G."""
        owners = [NO_OWNER] * len(self._linear.h) + self._inequalities.owners + self._conic.owners
        return np.array(owners, dtype=int)

    def excess_column(self) -> Floats:
        """The coefficient of the excess in each row of the problem's G."""
        return np.append(np.zeros(len(self._linear.h)), self._added()[:, [EXCESS]].toarray())

    def sums_of_squares(self) -> tuple[Indices, Indices]:
        """The variables from `sum_of_squares`, and the row of the problem's G at which each cone begins."""
        variables, heads = np.array(list(self._sums_of_squares.items()), dtype=int).reshape(-1, 2).T
        return variables, len(self._linear.h) + len(self._inequalities.names) + heads

    def _added(self) -> Matrix:
        return Matrix(sparse.vstack([self._inequalities.matrix(self.n), self._conic.matrix(self.n)]))

    def problem(self, objective: Affine) -> Problem:
        """The linear part with all that was added, and with more to minimise."""
        linear, n = self._linear, self.n
        added = self._added()
        costs, integer = np.pad(linear.c, (0, n + 1 - linear.n)), np.pad(linear.integer, (0, n - linear.n))
        costs[list(objective)] += list(objective.values())
        integer[self._binaries] = True

        def widened(matrix: Matrix) -> Matrix:
            return Matrix((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], n))

        names = (*linear.row_names, *[""] * (len(linear.rows_rhs) - len(linear.row_names)))
        equations, first = self._equations.matrix(n), len(linear.e)
        names = (*names[:first], *self._equations.names, *names[first:])
        return replace(
            linear,
            c=costs[:-1],
            c0=linear.c0 + float(costs[-1]),
            E=canonical(sparse.vstack([widened(linear.E), equations[:, :n]])),
            e=np.append(linear.e, 0.0 - equations[:, -1:].toarray()),
            G=canonical(sparse.vstack([widened(linear.G), added[:, :n]])),
            h=np.concatenate([linear.h, added[:, -1:].toarray().ravel()]),
            cones=ConeProduct([*linear.cones, NonNegative(len(self._inequalities.names)), *self._cones]),
            integer=integer,
            row_names=(*names, *self._inequalities.names, *self._conic.names),
        )


def _is_within_binary(box: Box, j: int) -> bool:
    return bool(box.lower[j] > -0.5 and box.upper[j] < 1.5)


def _least(affine: Affine, box: Box) -> tuple[float, float]:
    """Its least value over the box, and the size of its terms' finite bounds."""
    least, size = affine.get(CONSTANT, 0.0), 0.0
    for j, value in affine.items():
        if j != CONSTANT and value:
            ends = value * float(box.lower[j]), value * float(box.upper[j])
            least, size = least + min(ends), size + sum(abs(end) for end in ends if math.isfinite(end))
    return least, size
