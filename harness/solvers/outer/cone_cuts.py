"""K* cuts over the columns of a linear model. A solver asks for them at every node, so they are made lean."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, split_rows
from harness.cones import Cone, SecondOrder
from harness.cones.tangents import by_cone
from harness.model import Problem
from harness.model.heads import rotated_heads
from harness.solvers.formulations import ConeRows, OtherCone, SolverModel, without_cones
from harness.solvers.outer.visible_heads import LEAST_COEFFICIENT, free_directions, with_visible_heads

#: The first cuts of a three-dimensional second-order cone, evenly spaced. With four, trees were larger.
_FIRST_CUTS = 8
#: A cone's multipliers that are smaller than this are the noise of an interior-point method.
_NO_MULTIPLIER = 1e-6
#: Two rows that differ by less make an LP ill-conditioned. Only cones up to this dimension are compared.
_ALMOST_EQUAL, _SMALL = 1e-4, 3


class Rows(NamedTuple):
    """The cuts `sum(values[i] * x[columns[i]]) >= sides[i]`."""

    columns: Indices
    values: Floats
    sides: Floats


class _Copies:
    """Equal cones. A rotated one has the rows of its two heads first."""

    def __init__(self, cone: Cone, rows: Indices, is_rotated: bool, entries: ConeRows) -> None:
        self.cone, self.rows, self._is_rotated = cone, rows, is_rotated
        self.columns, self.factors = entries.columns[rows], entries.factors[rows]
        self._constants = entries.constants[rows]
        self.directions = free_directions(cone).copy()
        if is_rotated:
            self.directions[:2] = 1.0
        self._heads = self.directions > 0

    def slacks(self, x: Floats) -> Floats:
        slacks = self.factors * x[self.columns] + self._constants
        if self._is_rotated:
            _mix_heads(slacks)
        return slacks

    def cuts(self, copies: Indices, multipliers: Floats, places: Indices | slice = slice(None)) -> Rows:
        """From points of K*, which are overwritten. They may be given at some `places` only, in order."""
        if self._is_rotated:
            _mix_heads(multipliers)
        factors = self.factors[:, places][copies]
        multipliers = with_visible_heads(multipliers, self._heads[places], factors)
        sides = -np.einsum("ij,ij->i", multipliers, self._constants[:, places][copies])
        return Rows(self.columns[:, places][copies], multipliers * factors, sides)

    def nearly_initial(self, multipliers: Floats) -> Mask:
        """Which of these, with rho'l = 1, almost repeat an initial cut of a small cone."""
        if self.cone.dim > _SMALL:
            return np.zeros(len(multipliers), dtype=bool)
        initial = np.array([np.bincount(*cut, self.cone.dim) for cut in _initial_cuts(self.cone)])
        initial = initial / (initial @ self.cone.interior_point())[:, None]
        return np.asarray((abs(multipliers[:, None] - initial).max(axis=2) < _ALMOST_EQUAL).any(axis=1))

    def initial_cuts(self) -> Iterator[Rows]:
        every = np.arange(len(self.rows))
        for places, values in _initial_cuts(self.cone):
            if self._is_rotated and places[1] != 1:  # It needs a place on each head.
                places, values = np.insert(places, 1, 1), np.insert(values, 1, 0.0)
            yield self.cuts(every, np.tile(values, (len(every), 1)), places)


def _mix_heads(blocks: Floats) -> None:
    """Take a rotated cone's heads (u, w) to the rows ((u + w) / 2, (u - w) / 2). The map is symmetric."""
    first, second = blocks[:, 0] / 2, blocks[:, 1] / 2
    blocks[:, 0], blocks[:, 1] = first + second, first - second


class OuterCones:
    """The cones that a `model` leaves to K* cuts. A point `x` needs values only in the `used` columns."""

    def __init__(self, model: SolverModel, entries: ConeRows, rows: Mask) -> None:
        self.model = model
        self._groups = list(_grouped(model.problem, entries, rows))
        self.used = np.unique(entries.columns[rows & (entries.factors != 0)])

    @classmethod
    def of_all(cls, problem: Problem) -> "OuterCones":
        """Every non-linear cone, beside a linear model."""
        return cls(*without_cones(problem), ~problem.cones.linear_rows)

    @classmethod
    def of_some(cls, model: SolverModel, cones: Sequence[OtherCone]) -> "OuterCones":
        """These cones of a model that has a column for each of their rows."""
        problem = model.problem
        columns, rows = np.zeros(len(problem.h), dtype=np.int64), np.zeros(len(problem.h), dtype=bool)
        for cone in cones:
            columns[cone.rows], rows[cone.rows] = cone.columns, True
        varies = np.diff(problem.G.indptr) > 0
        return cls(model, ConeRows(columns, 1.0 * varies, problem.h * ~varies), rows)

    def initial_cuts(self) -> Iterator[Rows]:
        """The first outer approximation."""
        for group in self._groups:
            yield from group.initial_cuts()

    def tangents(self, x: Floats, threshold: float) -> list[Rows]:
        """Cuts for the cones that the point violates by more than the threshold."""
        found = ((group, *group.cone.quick_cuts(group.slacks(x), threshold)) for group in self._groups)
        return [group.cuts(copies, multipliers) for group, copies, multipliers in found if len(copies)]

    def from_multipliers(self, multipliers: Floats) -> list[Rows]:
        """A cut for each cone that has a part in these multipliers of the problem's rows."""
        cuts = []
        for group in self._groups:
            for cone, rows, blocks in by_cone([(group.cone, group.rows)], multipliers[None], _NO_MULTIPLIER):
                is_new = ~group.nearly_initial(blocks)
                if len(copies := np.searchsorted(group.rows[:, 0], rows[is_new, 0])):
                    cuts.append(group.cuts(copies, cone.dual().repair(blocks[is_new], LEAST_COEFFICIENT)))
        return cuts

    def locks(self) -> Mask:
        """Two rows: whether lowering a column can violate a cone, and whether raising it can."""
        down, up = locks = np.zeros((2, len(self.model.costs)), dtype=bool)
        for group in self._groups:
            harmless = group.directions * group.factors
            down[group.columns[(group.factors != 0) & (harmless >= 0)]] = True
            up[group.columns[(group.factors != 0) & (harmless <= 0)]] = True
        return locks


def _grouped(problem: Problem, entries: ConeRows, chosen: Mask) -> Iterator[_Copies]:
    partner = rotated_heads(problem).partner
    for cone, copies in problem.cones.nonlinear_groups:
        rows = copies[chosen[copies[:, 0]]]
        is_rotated = partner[rows[:, 0]] != rows[:, 0]
        if not is_rotated.all():
            yield _Copies(cone, rows[~is_rotated], False, entries)
        if is_rotated.any():
            ordered = rows[is_rotated]
            second = partner[ordered[:, 0]]
            ordered[np.arange(len(ordered)), second - ordered[:, 0]] = ordered[:, 1]
            ordered[:, 1] = second
            yield _Copies(cone, ordered, True, entries)


def _initial_cuts(cone: Cone) -> list[tuple[Indices, Floats]]:
    if cone != SecondOrder(3):
        return split_rows(cone.sparse_initial_cuts())
    angles = 2 * np.pi * np.arange(_FIRST_CUTS) / _FIRST_CUTS
    cuts = np.column_stack([np.ones(_FIRST_CUTS), np.cos(angles), np.sin(angles)])
    return [(np.arange(3), cut * (abs(cut) > LEAST_COEFFICIENT)) for cut in cuts]
