"""A Cartesian product of cones, with equal factors grouped so that each operation is vectorised."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.cones.base import Cone
from harness.cones.linear import NonNegative


class ConeProduct:
    """K = K_1 x ... x K_N over consecutive rows. Neighbouring linear cones of one kind are merged.

    A *block* is an irreducible factor: one row of a linear cone, or one non-linear cone.
    """

    def __init__(self, cones: Iterable[Cone] = ()) -> None:
        merged: list[Cone] = []
        for cone in cones:
            if merged and cone.linear and type(cone) is type(merged[-1]):
                merged[-1] = replace(cone, dim=cone.dim + merged[-1].dim)
            elif cone.dim:
                merged.append(cone)
        self.cones = tuple(merged)
        self.dim = sum(cone.dim for cone in merged)

    def __iter__(self) -> Iterator[Cone]:
        return iter(self.cones)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConeProduct) and self.cones == other.cones

    def __repr__(self) -> str:
        return f"ConeProduct({list(self.cones)})"

    def extended(self, rows: int) -> "ConeProduct":
        """With so many further non-negative rows. What is known of this product is not worked out again."""
        result = self._with_orthant(rows)
        result.dual = self.dual._with_orthant(rows)
        return result

    def _with_orthant(self, rows: int) -> "ConeProduct":
        result = ConeProduct([*self.cones[-1:], NonNegative(rows)])
        result.cones, result.dim = self.cones[:-1] + result.cones, self.dim + rows
        groups, new = dict(self.groups), self.dim + np.arange(rows)[:, None]
        groups[NonNegative(1)] = np.vstack([groups.get(NonNegative(1), new[:0]), new])
        result.groups = list(groups.items())
        result.linear_rows = np.append(self.linear_rows, np.ones(rows, dtype=bool))
        return result

    def spans(self) -> Iterator[tuple[Cone, slice]]:
        """Each cone with its rows."""
        start = 0
        for cone in self.cones:
            yield cone, slice(start, start + cone.dim)
            start += cone.dim

    @cached_property
    def groups(self) -> list[tuple[Cone, Indices]]:
        """Each distinct block with the rows of its copies, as a `(copies, dim)` array."""
        starts: dict[Cone, list[int]] = defaultdict(list)
        for cone, rows in self.spans():
            if cone.linear:
                starts[replace(cone, dim=1)].extend(range(rows.start, rows.stop))
            else:
                starts[cone].append(rows.start)
        return [(cone, np.array(first)[:, None] + np.arange(cone.dim)) for cone, first in starts.items()]

    @cached_property
    def nonlinear_groups(self) -> list[tuple[Cone, Indices]]:
        """The `groups` that need an outer approximation."""
        return [(cone, rows) for cone, rows in self.groups if not cone.linear]

    @cached_property
    def block_start(self) -> Indices:
        """For each row, the first row of its block."""
        first = np.zeros(self.dim, dtype=np.int64)
        for _, rows in self.groups:
            first[rows] = rows[:, :1]
        return first

    @cached_property
    def linear_rows(self) -> Mask:
        """Which rows lie in a linear cone."""
        return np.repeat(np.array([cone.linear for cone in self], dtype=bool), [cone.dim for cone in self])

    @cached_property
    def dual(self) -> "ConeProduct":
        """K*."""
        return ConeProduct(cone.dual() for cone in self)

    @cached_property
    def primitive(self) -> tuple["ConeProduct", Matrix | None]:
        """A product P of cones that solvers know and a T with: s in K iff T s in P. None is T = I."""
        forms = [cone.primitive() for cone in self]
        if all(transform is None for _, transform in forms):
            return self, None
        blocks = [sparse.eye_array(c.dim) if t is None else Matrix(t) for c, t in forms]
        return ConeProduct(cone for cone, _ in forms), Matrix(sparse.block_diag(blocks))

    def interior_point(self) -> Floats:
        """rho."""
        rho = np.zeros(self.dim)
        for cone, rows in self.groups:
            rho[rows] = cone.interior_point()
        return rho

    def violation(self, point: Floats) -> float:
        """eta-bar: the least eta >= 0 that puts `point + eta rho` in K."""
        return max((float(cone.violation(point[rows]).max()) for cone, rows in self.groups), default=0.0)

    def repair(self, points: Floats, zero: float = 0.0) -> Floats:
        """`Cone.repair` on every block of each row of `points`."""
        # Most rows are non-negative ones, which are quicker done in place than picked out.
        repaired = NonNegative(self.dim).repair(points, zero)
        for cone, rows in self.groups:
            if isinstance(cone, NonNegative):
                continue
            blocks = points.take(rows.ravel(), axis=1)
            repaired[:, rows.ravel()] = cone.repair(blocks.reshape(-1, cone.dim), zero).reshape(blocks.shape)
        return repaired
