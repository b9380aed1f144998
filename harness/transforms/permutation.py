"""Shuffling a problem's rows and columns, to measure variability, and taking cuts back."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, canonical
from harness.cones import ConeProduct
from harness.model.cut import Certificate, Cut, Multipliers
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.problem import Problem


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

    def invert_cut(self, cut: Cut) -> Cut:
        """A cut, with its certificate, in the original's order."""
        index = self._columns[cut.index]
        order = np.argsort(index)
        proof = cut.certificate
        if proof is not None:
            disjunction = Disjunction(
                tuple(Split(self._columns[s.index], s.value, s.floor) for s in proof.disjunction.splits),
                tuple(
                    Term(t.D[:, np.argsort(self._columns)], t.d, t.cones.cones)
                    for t in proof.disjunction.general
                ),
                proof.disjunction.tree,
            )
            terms = tuple(Multipliers(self._restore_rows(t.rows), t.weights, t.v) for t in proof.terms)
            proof = Certificate(disjunction, terms)
        return replace(cut, index=index[order], value=cut.value[order], certificate=proof)

    # The names under which plugins have known these since the first release.
    restore_point = invert
    restore = invert_cut

    def _restore_rows(self, rows: Indices) -> Indices:
        restored = rows.copy()
        own = rows < len(self._rows)
        restored[own] = self._rows[rows[own]]
        return restored
