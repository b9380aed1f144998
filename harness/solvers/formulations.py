"""The ways of stating a problem to a solver. Each solver has one builder, which takes any of them.

| formulation | bounds | cones |
| --- | --- | --- |
| `as_written` | rows, in the problem's order | a variable for each row |
| `with_slacks` | bounds | a variable for each row of the primitive cones, as in the paper |
| `compact` | bounds | a variable only where needed; a rotated cone is a product |
| `without_cones` | bounds | left to an outer approximation, with a variable for each row of several terms |
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix, canonical
from harness.cones import Cone, ConeProduct, SecondOrder
from harness.domain.bounds import Box, explicit_bounds
from harness.model import Problem
from harness.model.heads import rotated_heads

#: In place of a column: the number one.
ONE = -1


class Entry(NamedTuple):
    """A row of a cone: a multiple of one column."""

    column: int
    factor: float = 1.0


class QuadraticCone(NamedTuple):
    """The squares of the `tail` add up to at most `head` times `other_head`, which are both non-negative."""

    head: Entry
    other_head: Entry
    tail: list[Entry]

    def terms(self) -> dict[tuple[int, int], float]:
        """The coefficient of each product of two columns, in the function that must be at most zero."""
        first, second = sorted((self.head.column, self.other_head.column))
        terms: dict[tuple[int, int], float] = defaultdict(float)
        terms[first, second] = -self.head.factor * self.other_head.factor
        for column, factor in self.tail:
            terms[column, column] += factor * factor
        return terms


class OtherCone(NamedTuple):
    """A cone that is not second-order, with its rows of G and the column that stands for each."""

    cone: Cone
    rows: list[int]
    columns: list[int]


class ConeRows(NamedTuple):
    """Each row of a cone as `factor * x[column] + constant`, with the two heads of a rotated cone apart."""

    columns: Indices
    factors: Floats
    constants: Floats


@dataclass
class SolverModel:
    """Minimise `costs x` within the bounds, with `rows x >= sides`. Its first variables are the problem's."""

    problem: Problem
    costs: Floats
    bounds: Box
    integer: Mask
    rows: Matrix
    sides: Floats
    #: Which rows hold with equality.
    is_equation: Mask
    #: The further variables are `definitions x + offsets`.
    definitions: Matrix
    offsets: Floats
    quadratic_cones: list[QuadraticCone] = field(default_factory=list)
    other_cones: list[OtherCone] = field(default_factory=list)

    def extended(self, x: Floats) -> Floats:
        """A point of the problem as one of this model."""
        return np.append(x, self.definitions @ x + self.offsets)


def as_written(problem: Problem) -> SolverModel:
    """Every row of E and G, in order."""
    free = Box(np.full(problem.n, -np.inf), np.full(problem.n, np.inf))
    defined = np.flatnonzero(~problem.cones.linear_rows)
    model = _linear_part(
        problem, problem.G, problem.h, free, np.arange(len(problem.e)), np.arange(len(problem.h)), defined
    )
    _add_cones_over_slacks(model, problem.cones)
    return model


def with_slacks(problem: Problem) -> SolverModel:
    """Equations, then inequalities, and then the rows that define the cones' variables."""
    cones, transform = problem.cones.primitive
    G, h = (
        (problem.G, problem.h)
        if transform is None
        else (Matrix(transform @ problem.G), transform @ problem.h)
    )
    equations, inequalities = _general_rows(problem)
    defined = np.flatnonzero(~cones.linear_rows)
    rows = np.append(inequalities, defined)
    model = _linear_part(problem, G, h, explicit_bounds(problem), equations, rows, defined)
    _add_cones_over_slacks(model, cones)
    return model


def compact(problem: Problem, homogeneous: bool) -> SolverModel:
    """As a modeller would write it, so that a cone with a constant head is a convex quadratic.

    With `homogeneous`, a quadratic that is not convex has no constant, so that it is a cone as written.
    """
    cones = _CompactCones(problem, homogeneous)
    equations, inequalities = _general_rows(problem)
    defined = np.array(list(cones.defined), dtype=np.int64)
    rows = np.append(defined, inequalities)
    model = _linear_part(problem, cones.G, cones.h, cones.bounds, equations, rows, defined)
    model.bounds.lower[problem.n :] = list(cones.defined.values())
    model.quadratic_cones = cones.quadratic
    model.other_cones = cones.other
    return model


def without_cones(problem: Problem) -> tuple[SolverModel, ConeRows]:
    """The linear part, over variables such that each of a cone's rows has at most one."""
    split = rotated_heads(problem).split
    G, h = canonical(split @ problem.G), split @ problem.h
    equations, inequalities = _general_rows(problem)
    lengths = np.diff(G.indptr)
    defined = np.flatnonzero(~problem.cones.linear_rows & (lengths > 1))
    rows = np.append(defined, inequalities)
    model = _linear_part(problem, G, h, explicit_bounds(problem), equations, rows, defined)
    single = np.flatnonzero(lengths == 1)
    entries = ConeRows(np.zeros(len(h), dtype=np.int64), np.zeros(len(h)), h.copy())
    entries.columns[single], entries.factors[single] = G.indices[G.indptr[single]], G.data[G.indptr[single]]
    entries.columns[defined] = problem.n + np.arange(len(defined))
    entries.factors[defined], entries.constants[defined] = 1.0, 0.0
    return model, entries


def _general_rows(problem: Problem) -> tuple[Indices, Indices]:
    """The rows of E, and the linear rows of G, that are neither bounds nor true whatever x is."""
    in_e = np.diff(problem.E.indptr)
    in_g = np.diff(problem.G.indptr)
    equations = (in_e > 1) | ((in_e == 0) & (problem.e != 0))
    inequalities = problem.cones.linear_rows & ((in_g > 1) | ((in_g == 0) & (problem.h < 0)))
    return np.flatnonzero(equations), np.flatnonzero(inequalities)


def _linear_part(
    problem: Problem, G: Matrix, h: Floats, bounds: Box, equations: Indices, rows: Indices, defined: Indices
) -> SolverModel:
    """These rows of E and then of G. Each of the `defined` ones among the latter gets a free variable."""
    added = len(defined)
    own = sparse.vstack([problem.E[equations], G[rows]])
    is_defining = np.append(np.zeros(len(equations), dtype=bool), np.isin(rows, defined))
    places = np.flatnonzero(is_defining), np.arange(added)
    on_added = Matrix((-np.ones(added), places), shape=(own.shape[0], added))
    return SolverModel(
        problem,
        costs=np.pad(problem.c, (0, added)),
        bounds=Box(np.append(bounds.lower, [-np.inf] * added), np.append(bounds.upper, [np.inf] * added)),
        integer=np.pad(problem.integer, (0, added)),
        rows=canonical(sparse.hstack([own, on_added])),
        sides=np.append(problem.e[equations], -h[rows]),
        is_equation=is_defining | (np.arange(own.shape[0]) < len(equations)),
        definitions=G[defined],
        offsets=h[defined],
    )


def _add_cones_over_slacks(model: SolverModel, cones: ConeProduct) -> None:
    column_of_row = model.problem.n + np.cumsum(~cones.linear_rows) - 1
    for cone, blocks in cones.nonlinear_groups:
        for rows, columns in zip(blocks.tolist(), column_of_row[blocks].tolist(), strict=True):
            if not isinstance(cone, SecondOrder):
                model.other_cones.append(OtherCone(cone, rows, columns))
                continue
            head, *tail = map(Entry, columns)
            model.bounds.lower[head.column] = 0.0
            if tail:
                model.quadratic_cones.append(QuadraticCone(head, head, tail))


class _CompactCones:
    """A cone's row gets a variable of its own only if it is more than a multiple of one variable."""

    def __init__(self, problem: Problem, homogeneous: bool) -> None:
        heads = rotated_heads(problem)
        self._variables = problem.n
        self._homogeneous = homogeneous
        #: The rows, with the two heads of each rotated cone apart.
        self.G = canonical(heads.split @ problem.G)
        self.h = heads.split @ problem.h
        self.bounds = Box(*(side.copy() for side in explicit_bounds(problem)))
        #: The rows that have a variable of their own, each with that variable's lower bound.
        self.defined: dict[int, float] = {}
        self.quadratic: list[QuadraticCone] = []
        self.other: list[OtherCone] = []
        for cone, blocks in problem.cones.nonlinear_groups:
            for rows in blocks.tolist():
                if isinstance(cone, SecondOrder):
                    self.quadratic.append(self._quadratic_cone(rows, int(heads.partner[rows[0]])))
                else:
                    self.other.append(OtherCone(cone, rows, [self._new_variable(row).column for row in rows]))

    def _quadratic_cone(self, rows: list[int], partner: int) -> QuadraticCone:
        """`partner` is the row of the second head, which is the first unless the cone is rotated."""
        used: set[int] = set()
        head = self._entry(rows[0], used, is_head=True)
        other_head = head if partner == rows[0] else self._entry(partner, used, is_head=True)
        allows_constants = not self._homogeneous or ONE in (head.column, other_head.column)
        tail = []
        for row in rows[1:]:
            if row != partner:
                entry = self._entry(row, used)
                tail.append(entry if entry.column != ONE or allows_constants else self._new_variable(row))
        return QuadraticCone(head, other_head, tail)

    def _entry(self, row: int, used: set[int], is_head: bool = False) -> Entry:
        G = self.G
        constant = float(self.h[row])
        start, stop = G.indptr[row : row + 2].tolist()
        if start == stop and (constant > 0 or not is_head):
            return Entry(ONE, constant)
        if stop == start + 1 and not constant and (column := int(G.indices[start])) not in used:
            factor = float(G.data[start])
            if not is_head or (factor > 0 and self.bounds.upper[column] >= 0):
                used.add(column)
                if is_head:
                    self.bounds.lower[column] = max(self.bounds.lower[column], 0.0)
                return Entry(column, factor)
        return self._new_variable(row, 0.0 if is_head else -np.inf)

    def _new_variable(self, row: int, lower: float = -np.inf) -> Entry:
        self.defined[row] = lower
        return Entry(self._variables + len(self.defined) - 1)
