"""A cut, and the Farkas certificate that proves it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats, Indices, Matrix, stack_rows
from harness.model.disjunction import Disjunction

#: `refinement` and `kstar` are K* cuts, from refinement and from a CGCP; `split` is any disjunctive cut.
CutKind = Literal["refinement", "kstar", "split", "other"]


class Multipliers(NamedTuple):
    """One term's proof: `weights` on the numbered `rows`, and `v` on the term's own rows.

    Rows are numbered through E, then G, then the run's cuts in the order of their `number`.
    """

    rows: Indices
    weights: Floats
    v: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Certificate:
    """For each term of the disjunction, a combination of valid rows that implies the cut."""

    disjunction: Disjunction
    terms: tuple[Multipliers, ...]


@dataclass(slots=True, eq=False)
class Cut:
    """The inequality `sum(value * x[index]) >= rhs`.

    `nonzeros` counts coefficients in the paper's standard form, when that differs from `len(index)`.
    The root loop sets `number`, `round` and `rank` when it accepts the cut.
    """

    index: Indices
    value: Floats
    rhs: float
    kind: CutKind = "other"
    certificate: Certificate | None = None
    nonzeros: int | None = None
    number: int = -1
    round: int = 0
    rank: int = 0

    @classmethod
    def from_dense(cls, coefficients: ArrayLike, rhs: float) -> "Cut":
        """The cut `coefficients'x >= rhs`."""
        dense = np.asarray(coefficients, dtype=float)
        index = np.flatnonzero(dense)
        return cls(index, dense[index], float(rhs))

    def violation(self, x: Floats) -> float:
        """By how much `x` breaks the cut; negative if it has slack."""
        return float(self.rhs - np.dot(self.value, x[self.index]))


def cut_rows(cuts: Sequence[Cut], n: int) -> tuple[Matrix, Floats]:
    """The cuts as `matrix x >= rhs`, over `n` variables."""
    matrix = stack_rows([cut.index for cut in cuts], [cut.value for cut in cuts], n)
    return matrix, np.array([cut.rhs for cut in cuts], dtype=float)
