"""A CGCP over fewer or simpler rows. Each is a valid combination of the problem's, so its cuts are valid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, Matrix, canonical
from harness.cones import ConeProduct
from harness.model import Disjunction, Problem, Split, Term
from harness.separators.lift_and_project.answers import Answers
from harness.separators.lift_and_project.normalizations import Normalization


class Restriction:
    """`problem` has some `equations` of the whole, and the rows `multipliers G`, which lie in the `cones`.

    Its variables are those of these rows, and the `needed` ones.
    """

    def __init__(
        self, whole: Problem, equations: Indices, multipliers: Matrix, cones: ConeProduct, needed: Indices
    ) -> None:
        self._whole = whole
        self._equations = equations
        self._multipliers = multipliers
        E, G = whole.E[equations], canonical(multipliers @ whole.G)
        self.columns = np.unique(np.concatenate([E.indices, G.indices, needed]))
        if len(self.columns) < whole.n:
            E, G = E[:, self.columns], G[:, self.columns]
        h, integer = multipliers @ whole.h, whole.integer[self.columns]
        self.problem = Problem(whole.c[self.columns], 0.0, E, whole.e[equations], G, h, cones, integer)

    def normalization(self, whole: Normalization) -> Normalization:
        """Under a linear one, multipliers of these rows weigh what their combination does in the whole."""
        centre = None if whole.centre is None else whole.centre[self.columns]
        return replace(whole, rho=self._multipliers @ whole.rho, centre=centre)

    def lift(self, restricted: Answers, disjunctions: Sequence[Disjunction]) -> Answers:
        """The same answers as multipliers of the whole problem's rows."""
        answers = Answers.blank(self._whole, disjunctions)
        answers.outcomes = restricted.outcomes
        answers.values = restricted.values
        answers.v = restricted.v
        count, terms, _ = restricted.weights.shape
        on_equations, on_rows = np.split(restricted.weights, [len(self._equations)], axis=2)
        answers.weights[:, :, self._equations] = on_equations
        combined: Floats = (self._multipliers.T @ on_rows.reshape(count * terms, -1).T).T
        answers.weights[:, :, len(self._whole.e) :] = combined.reshape(count, terms, -1)
        return answers


def variables_of(disjunctions: Sequence[Disjunction]) -> Indices:
    parts = [split.index for disjunction in disjunctions for split in disjunction.splits]
    parts += [term.D.indices for disjunction in disjunctions for term in disjunction.general]
    return np.unique(np.concatenate(parts))


def over_columns(disjunction: Disjunction, columns: Indices) -> Disjunction:
    """The disjunction in a problem that has only these variables, in order."""
    return Disjunction(
        tuple(Split(np.searchsorted(columns, s.index), s.value, s.floor) for s in disjunction.splits),
        tuple(Term(t.D[:, columns], t.d, t.cones.cones) for t in disjunction.general),
        disjunction.tree,
    )
