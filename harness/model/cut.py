"""A cut, and the Farkas certificate that proves it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats, Indices, Matrix, stack_rows
from harness.model.conic_cut import ConicCut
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
    A separator may also set `disjunction` and `rows`. The root loop sets the other fields from `number` on.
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
    #: In place of a certificate: the splits that it follows from. The audit finds the multipliers.
    disjunction: Split | Disjunction | None = None
    #: The problem's rows that make it valid, numbered through E and then G. The audit tries them alone first.
    rows: Indices | None = None
    #: Its place among all of a run's candidates, whether they are selected or not.
    id: int = -1
    #: Whether its author declares it valid by a theorem, so that no solver is asked about it.
    assumed: bool = False
    #: A conic cut is listed as its first tangent, which has it here. Later ones have that cut's number.
    conic: ConicCut | None = None
    tangent_of: int | None = None
    #: If it was carried into a reformulation: the cut as it was given, for the problem before that.
    given: "Cut | None" = None
    #: In a solve, unless it is certified: how far a tree relaxes it, and the most that the audit forgives.
    margin: float | None = None

    @classmethod
    def from_dense(cls, coefficients: ArrayLike, rhs: float) -> "Cut":
        """The cut `coefficients'x >= rhs`."""
        dense = np.asarray(coefficients, dtype=float)
        index = np.flatnonzero(dense)
        return cls(index, dense[index], float(rhs))

    @property
    def claimed_disjunction(self) -> Disjunction | None:
        """`disjunction`, with a single split as a `Disjunction` too."""
        return Disjunction((self.disjunction,)) if isinstance(self.disjunction, Split) else self.disjunction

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


def later_tangent(first: Cut, x: Floats) -> Cut:
    """The tangent at `x` of the conic cut that `first` stands for."""
    assert first.conic is not None
    index, value, rhs = first.conic.tangent(x)
    tangent = replace(first, index=index, value=value, rhs=rhs, kind="refinement", number=-1)
    return replace(tangent, certificate=None, conic=None, tangent_of=first.number)


def with_conic_cuts(active: Sequence[Cut], cuts: Sequence[Cut]) -> list[Cut]:
    """Some of a run's cuts, and the conic cuts that they are tangents of."""
    firsts = {cut.tangent_of for cut in active if cut.tangent_of is not None}
    return [*active, *(cuts[number] for number in sorted(firsts - {cut.number for cut in active}))]


def _indices(values: ArrayLike) -> Indices:
    return np.array(values) if np.size(values) else np.zeros(0, dtype=np.int64)


def _copy_disjunction(disjunction: Disjunction) -> Disjunction:
    return Disjunction(
        tuple(Split(_indices(s.index), np.array(s.value, float), float(s.floor)) for s in disjunction.splits),
        tuple(Term(term.D, term.d.copy(), term.cones.cones) for term in disjunction.general),
        str(disjunction.tree),
    )


def copy_cut(cut: Cut) -> Cut:
    """A copy that shares no array with the cut. Lists become arrays."""
    proof, claimed = cut.certificate, cut.claimed_disjunction
    if proof is not None:
        terms = (
            Multipliers(_indices(rows), np.array(w, float), np.array(v, float)) for rows, w, v in proof.terms
        )
        proof = Certificate(_copy_disjunction(proof.disjunction), tuple(terms))
    return replace(
        cut,
        index=_indices(cut.index),
        value=np.array(cut.value, float),
        rhs=float(cut.rhs),
        certificate=proof,
        disjunction=None if claimed is None else _copy_disjunction(claimed),
        rows=None if cut.rows is None else _indices(cut.rows),
        given=cut.given and copy_cut(cut.given),
        conic=cut.conic and ConicCut(cut.conic.matrix.copy(), cut.conic.offset, cut.conic.cone),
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
    if cut.conic is not None and cut.conic.matrix.shape[1] != n:
        return f"its matrix has {cut.conic.matrix.shape[1]} columns, not one for each of the {n} variables"
    if cut.rows is not None and (cut.rows.ndim != 1 or cut.rows.dtype.kind not in "iu"):
        return "its rows are not a list of whole numbers"
    if cut.kind not in _KINDS:
        return f"its kind is not one of {', '.join(_KINDS)}"
    return None
