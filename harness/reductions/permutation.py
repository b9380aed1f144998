"""Shuffling a problem's rows and columns, to measure variability, and taking cuts back."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, canonical, unit_rows
from harness.cones import ConeProduct
from harness.model.conic_cut import ConicCut
from harness.model.cut import Certificate, Cut, Multipliers
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.problem import Problem
from harness.reductions.substitution import Substitution


class Permutation:
    """`problem` is the original with its variables, equations and cone blocks in a seeded random order."""

    def __init__(self, original: Problem, seed: int) -> None:
        random = np.random.default_rng(seed)
        self._columns = random.permutation(original.n)
        equations = random.permutation(len(original.e))
        blocks = [(cone, block) for cone, rows in original.cones.groups for block in rows]
        blocks = [blocks[i] for i in random.permutation(len(blocks))]
        rows = np.concatenate([np.zeros(0, dtype=np.int64), *(block for _, block in blocks)])
        self._rows = np.concatenate([equations, len(equations) + rows])
        self.problem = replace(
            original,
            c=original.c[self._columns],
            E=canonical(original.E[equations][:, self._columns]),
            e=original.e[equations],
            G=canonical(original.G[rows][:, self._columns]),
            h=original.h[rows],
            cones=ConeProduct(cone for cone, _ in blocks),
            integer=original.integer[self._columns],
            names=tuple(original.variable_names[j] for j in self._columns) if original.names else (),
            row_names=(),
        ).read_only()

    @property
    def substitution(self) -> Substitution:
        n = self.problem.n
        return Substitution(unit_rows(np.argsort(self._columns), n), np.zeros(n), self._columns)

    def apply(self, x: Floats) -> Floats:
        """A point of the original in the new order."""
        return x[self._columns]

    def invert(self, x: Floats) -> Floats:
        """The inverse of `apply`."""
        return x[np.argsort(self._columns)]

    def apply_to_slacks(self, values: Floats) -> Floats:
        """A vector over the original's rows of G in the new order."""
        equations = len(self.problem.e)
        return values[self._rows[equations:] - equations]

    def positions(self, variables: Indices) -> Indices:
        """Where the original's variables now are."""
        return np.argsort(self._columns)[variables]

    def apply_to_cut(self, cut: Cut) -> Cut:
        """A cut of the original, with its certificate, in the new order."""
        return _renumbered(cut, np.argsort(self._columns), np.argsort(self._rows))

    def invert_cut(self, cut: Cut) -> Cut:
        """A cut, with its certificate, in the original's order."""
        return _renumbered(cut, self._columns, self._rows)


def _renumbered(cut: Cut, columns: Indices, rows: Indices) -> Cut:
    """The cut once variable j has the number `columns[j]`, and the problem's row i the number `rows[i]`."""

    def new_rows(cited: Indices) -> Indices:
        renumbered, own = cited.copy(), cited < len(rows)
        renumbered[own] = rows[cited[own]]
        return renumbered

    def new_disjunction(old: Disjunction) -> Disjunction:
        return Disjunction(
            tuple(Split(columns[s.index], s.value, s.floor) for s in old.splits),
            tuple(Term(t.D[:, np.argsort(columns)], t.d, t.cones.cones) for t in old.general),
            old.tree,
        )

    index = columns[cut.index]
    order = np.argsort(index)
    result = replace(cut, index=index[order], value=cut.value[order])
    if (proof := cut.certificate) is not None:
        terms = tuple(Multipliers(new_rows(t.rows), t.weights, t.v) for t in proof.terms)
        result.certificate = Certificate(new_disjunction(proof.disjunction), terms)
    if (claimed := cut.claimed_disjunction) is not None:
        result.disjunction = new_disjunction(claimed)
    if cut.rows is not None:
        result.rows = new_rows(cut.rows)
    if (conic := cut.conic) is not None:
        result.conic = ConicCut(conic.matrix[:, np.argsort(columns)], conic.offset, conic.cone)
    return result
