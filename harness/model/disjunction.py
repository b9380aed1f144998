"""Disjunctions: unions of terms `D x - d in Q` that hold every integer-feasible point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    from_rows,
    scaled_matrix,
    split_rows,
    stack_rows,
)
from harness.cones import Cone, ConeProduct, NonNegative
from harness.errors import InputError


class Term:
    """One side of a disjunction: `D x - d in Q`. By default Q is the orthant, so the term is `D x >= d`."""

    def __init__(self, D: Any, d: Any, cones: Sequence[Cone] | None = None) -> None:
        self.D: Matrix = canonical(D)
        self.d: Floats = np.asarray(d, dtype=float).ravel()
        self.cones = ConeProduct([NonNegative(len(self.d))] if cones is None else cones)
        if self.D.ndim != 2 or not self.D.shape[0] == len(self.d) == self.cones.dim:
            raise InputError(
                f"a term has D of shape {self.D.shape}, {len(self.d)} entries in d "
                f"and cones over {self.cones.dim} rows; they must agree"
            )


class Split(NamedTuple):
    """`pi'x <= floor` or `pi'x >= floor + 1`, where pi has `value` at `index`."""

    index: Indices  # type: ignore[assignment]
    value: Floats
    floor: float

    @classmethod
    def on_variable(cls, variable: int, floor: float) -> "Split":
        """The elementary split `x[variable] <= floor` or `x[variable] >= floor + 1`."""
        return cls(np.array([variable]), np.ones(1), float(floor))

    def holds_integer_points(self, integer: Mask) -> bool:
        """Whether pi'x is a whole number wherever the variables marked `integer` are."""
        whole = (self.value == np.rint(self.value)) & integer[self.index]
        return bool(whole.all()) and float(self.floor).is_integer()


#: From the root to a leaf: the number of each split, and whether its upper side is taken.
Path = tuple[tuple[int, bool], ...]


@lru_cache(maxsize=16)
def _leaf_paths(tree: str) -> tuple[Path, ...]:
    """The path to each leaf; or none at all, unless every split has both of its sides."""
    waiting: list[Path] = [()]
    leaves, splits = [], 0
    for node in tree:
        if not waiting or node not in "SL":
            return ()
        path = waiting.pop()
        if node == "L":
            leaves.append(path)
        else:
            waiting += [(*path, (splits, True)), (*path, (splits, False))]
            splits += 1
    return () if waiting else tuple(leaves)


@dataclass(frozen=True, slots=True, eq=False)
class Disjunction:
    """The product of some splits, a tree of them, or any terms at all.

    k splits make 2^k terms: term h takes the upper side of split i when bit i of h is set, and has one
    row per split. No splits make one empty term. With a `tree`, the terms are its leaves, each with a row
    for every split above it. Both kinds can be checked to hold every integer point. With `general` terms,
    that is the author's claim, tested only against known solutions.
    """

    splits: tuple[Split, ...] = ()
    general: tuple[Term, ...] = ()
    #: Depth first, the lower side before the upper: `S` for the next of the splits, and `L` for a leaf.
    tree: str = ""

    @classmethod
    def of_terms(cls, terms: Sequence[Term]) -> "Disjunction":
        """The union of any terms."""
        if not terms:
            raise InputError("a disjunction needs at least one term")
        return cls(general=tuple(terms))

    @classmethod
    def on_variables(cls, variables: Sequence[int], point: Floats) -> "Disjunction":
        """The product of the elementary splits around `point`."""
        return cls(tuple(Split.on_variable(j, np.floor(point[j])) for j in variables))

    def __len__(self) -> int:
        return len(self.general) or self.tree.count("L") or 2 ** len(self.splits)

    @property
    def is_whole(self) -> bool:
        """Whether its tree, if it has one, uses all the splits and has both sides of each."""
        return not self.tree or len(_leaf_paths(self.tree)) == len(self.splits) + 1

    def path(self, term: int) -> Path:
        """The sides of the splits that make a term."""
        if self.tree:
            return _leaf_paths(self.tree)[term]
        return tuple((i, bool(term >> i & 1)) for i in range(len(self.splits)))

    def row_count(self, term: int) -> int:
        """How many rows a term has."""
        if self.general:
            return len(self.general[term].d)
        return len(self.path(term)) if self.tree else len(self.splits)

    def require_fit(self, integer: Mask) -> None:
        """Refuse a caller's disjunction unless it suits a problem whose `integer` variables are these."""
        n = len(integer)
        if not self.is_whole:
            raise InputError("a tree needs an S for each split, followed by both of its sides")
        for split in self.splits:
            if not (np.isin(split.index, np.arange(n)).all() and split.holds_integer_points(integer)):
                raise InputError(
                    f"the split on {split.index.tolist()} needs integer variables and whole coefficients"
                )
        if any(term.D.shape[1] != n for term in self.general):
            raise InputError(f"each term's D needs {n} columns, one per variable")

    def split_sides(self, term: int) -> list[tuple[Indices, Floats, float]]:
        """The rows `value'x[index] >= rhs` of one term of a product or a tree of splits."""
        sides = [(self.splits[i], upper) for i, upper in self.path(term)]
        return [
            (s.index, s.value, s.floor + 1) if upper else (s.index, -s.value, -s.floor) for s, upper in sides
        ]

    def terms(self, n: int) -> Sequence[Term]:
        """The terms, over `n` variables."""
        if self.general:
            return self.general
        sides = [self.split_sides(term) for term in range(len(self))]
        return [
            Term(stack_rows([r[0] for r in rows], [r[1] for r in rows], n), [r[2] for r in rows])
            for rows in sides
        ]


def term_rows(
    disjunctions: Sequence[Disjunction], multipliers: Sequence[Sequence[Floats]] | Floats, n: int
) -> tuple[Matrix, Matrix, Floats]:
    """The rows `D x >= d` of every term of every disjunction in turn, and first each term's weights on them.

    `multipliers[k][h]` is v of term h of disjunction k, and may be padded.
    """
    rows: list[tuple[Indices, Floats, float]] = []
    weights: list[float] = []
    starts = [0]
    for disjunction, vs in zip(disjunctions, multipliers, strict=True):
        for h, v in enumerate(vs):
            if disjunction.general:
                term = disjunction.general[h]
                rows += [(*row, d) for row, d in zip(split_rows(term.D), term.d, strict=True)]
            else:
                rows += disjunction.split_sides(h)
            weights += v.tolist()[: len(rows) - starts[-1]]
            starts.append(len(rows))
    return (
        from_rows(
            np.array(weights, float), np.arange(len(rows)), np.array(starts), (len(starts) - 1, len(rows))
        ),
        stack_rows([row[0] for row in rows], [row[1] for row in rows], n),
        np.array([row[2] for row in rows], dtype=float),
    )


def combine_terms(
    disjunctions: Sequence[Disjunction], multipliers: Sequence[Sequence[Floats]] | Floats, n: int
) -> tuple[Matrix, Floats]:
    """D'v and d'v of every term of every disjunction in turn."""
    if isinstance(multipliers, np.ndarray) and all(len(d.splits) == 1 for d in disjunctions):
        splits, signed = (
            [d.splits[0] for d in disjunctions for _ in range(2)],
            (multipliers[:, :, 0] * [-1, 1]).ravel(),
        )
        normals = stack_rows([s.index for s in splits], [s.value for s in splits], n)
        return scaled_matrix(normals, signed), signed * (
            np.array([s.floor for s in splits]) + np.arange(len(signed)) % 2
        )
    v, D, d = term_rows(disjunctions, multipliers, n)
    return Matrix(v @ D), v @ d
