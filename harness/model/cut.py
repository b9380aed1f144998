"""A cut, and the Farkas certificate that proves it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats, Indices, Matrix, stack_rows
from harness.model.disjunction import Disjunction, Split, Term
from harness.verdict import Verdict

#: `refinement` and `kstar` are K* cuts, from refinement and from a CGCP; `split` is any disjunctive cut.
CutKind = Literal["refinement", "kstar", "split", "other"]
_KINDS = get_args(CutKind)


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
    The root loop sets the fields from `number` on.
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
    verdict: Verdict | None = None
    #: The separator that made it.
    source: str = ""
    #: Whether it is only claimed to keep some optimum, not every solution.
    optimal_only: bool = False

    @classmethod
    def from_dense(cls, coefficients: ArrayLike, rhs: float) -> "Cut":
        """The cut `coefficients'x >= rhs`."""
        dense = np.asarray(coefficients, dtype=float)
        index = np.flatnonzero(dense)
        return cls(index, dense[index], float(rhs))

    @property
    def is_from_tree(self) -> bool:
        """Whether its certificate is on a tree of splits."""
        return self.certificate is not None and bool(self.certificate.disjunction.tree)

    def violation(self, x: Floats) -> float:
        """By how much `x` breaks the cut; negative if it has slack."""
        return float(self.rhs - np.dot(self.value, x[self.index]))


def cut_rows(cuts: Sequence[Cut], n: int) -> tuple[Matrix, Floats]:
    """The cuts as `matrix x >= rhs`, over `n` variables."""
    matrix = stack_rows([cut.index for cut in cuts], [cut.value for cut in cuts], n)
    return matrix, np.array([cut.rhs for cut in cuts], dtype=float)


def _indices(values: ArrayLike) -> Indices:
    return np.array(values) if np.size(values) else np.zeros(0, dtype=np.int64)


def copy_cut(cut: Cut) -> Cut:
    """A copy that shares no array with the cut. Lists become arrays."""
    proof = cut.certificate
    if proof is not None:
        splits, general = proof.disjunction.splits, proof.disjunction.general
        disjunction = Disjunction(
            tuple(Split(_indices(s.index), np.array(s.value, float), float(s.floor)) for s in splits),
            tuple(Term(term.D, term.d.copy(), term.cones.cones) for term in general),
            str(proof.disjunction.tree),
        )
        terms = (
            Multipliers(_indices(rows), np.array(w, float), np.array(v, float)) for rows, w, v in proof.terms
        )
        proof = Certificate(disjunction, tuple(terms))
    return replace(
        cut,
        index=_indices(cut.index),
        value=np.array(cut.value, float),
        rhs=float(cut.rhs),
        certificate=proof,
    )


def malformation(cut: Cut, n: int) -> str | None:
    """What keeps this from being a cut over `n` variables, or None."""
    index, value = cut.index, cut.value
    if index.ndim != 1 or index.shape != value.shape:
        return f"it has {index.size} indices and {value.size} values"
    if index.dtype.kind not in "iu":
        return "its indices are not whole numbers"
    if not math.isfinite(cut.rhs + value.sum()):
        return "it contains NaN or infinity"
    columns = index.tolist()
    if columns and not 0 <= min(columns) <= max(columns) < n:
        return f"it has an index outside 0 to {n - 1}"
    if len(set(columns)) != len(columns):
        return "it repeats an index"
    if cut.kind not in _KINDS:
        return f"its kind is not one of {', '.join(_KINDS)}"
    return None
