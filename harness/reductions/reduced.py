"""The one place where changes are applied to a problem, and where the way back is kept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Matrix, canonical, stacked, take_rows
from harness.cones import Cone, ConeProduct
from harness.model import Problem
from harness.reductions.affine import split_off_constants, stated_rows
from harness.reductions.changes import (
    AddRows,
    AddVariables,
    Change,
    DropRows,
    Fix,
    ReplaceCones,
    ReplaceRows,
    Substitute,
)
from harness.reductions.fixing import without_variables
from harness.reductions.substitution import Substitution

#: The origin of a row that no earlier one stands behind.
NEW = -1


class Stage(NamedTuple):
    """One change, between the problem that it was found for and the one that it made."""

    before: Problem
    change: Change
    after: Problem
    #: For each equation and row of `after`, the one of `before` that it stands for, or NEW. The rows of a
    #: replacement all have their cone's first.
    rows: Indices


@dataclass(frozen=True, eq=False)
class Reduced:
    """`problem` is the `original` after the `stages`. Its rows and variables keep their names."""

    original: Problem
    problem: Problem
    stages: tuple[Stage, ...]
    #: The original's variables as affine functions of the new ones.
    substitution: Substitution
    #: For each row, the original's row that it stands for.
    origins: Indices
    _maps: tuple[Callable[[Floats], Floats], ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> "Reduced":
        """Before any change."""
        return cls(problem, problem, (), Substitution.of_the_first(problem.n, problem.n), _numbers(problem))

    @property
    def changes(self) -> tuple[Change, ...]:
        return tuple(stage.change for stage in self.stages)

    def then(self, change: Change | None) -> "Reduced":
        """After one more change of `problem`, if a step has found one."""
        if change is None:
            return self
        old = self.problem
        problem, rows, substitution, forward = _applied(old, change)
        rows = np.pad(rows, (0, len(problem.e) + len(problem.h) - len(rows)), constant_values=NEW)
        names, row_names = old.names, np.full(len(self.origins) + 1, "", dtype=object)
        if substitution and len(substitution.kept) < old.n:
            names = tuple(old.variable_names[j] for j in substitution.kept.tolist())
        row_names[: len(old.row_names)] = old.row_names
        problem = replace(
            problem, names=names, row_names=old.row_names and tuple(row_names[rows])
        ).read_only()
        return Reduced(
            self.original,
            problem,
            (*self.stages, Stage(old, change, problem, rows)),
            self.substitution.then(substitution) if substitution else self.substitution,
            np.append(self.origins, NEW)[rows],
            (*self._maps, forward) if forward else self._maps,
        )

    def followed_by(self, later: "Reduced") -> "Reduced":
        """After the changes that `later` has made to `problem`."""
        return Reduced(
            self.original,
            later.problem,
            self.stages + later.stages,
            self.substitution.then(later.substitution),
            np.append(self.origins, NEW)[later.origins],
            self._maps + later._maps,
        )

    def apply(self, x: Floats) -> Floats:
        """A solution of the original as one of `problem`."""
        for forward in self._maps:
            x = forward(x)
        return x

    def invert(self, x: Floats) -> Floats:
        """A point of `problem` as one of the original."""
        return self.substitution.original_point(x)


class _Applied(NamedTuple):
    problem: Problem
    #: The origins of its first rows. Any others are new.
    rows: Indices
    #: If the variables have changed: the way back, and the way there.
    substitution: Substitution | None = None
    forward: Callable[[Floats], Floats] | None = None


def _applied(problem: Problem, change: Change) -> _Applied:
    match change:
        case Fix(_, variables, values):
            rest, rows = without_variables(problem, variables, values)
            return _Applied(rest, rows, Substitution.fixing(variables, values), lambda x: x[~variables])
        case Substitute(_, own):
            return _Applied(own.applied(problem), _numbers(problem), own, lambda x: x[own.kept])
        case AddVariables():
            return _with_variables(problem, change)
        case AddRows(_, cuts):
            return _Applied(problem.with_cuts(cuts), _numbers(problem))
        case DropRows():
            return _without_rows(problem, change)
        case ReplaceRows(_, new_rows):
            G, h = split_off_constants(new_rows, problem.n)
            return _Applied(replace(problem, G=G, h=h), _numbers(problem))
        case ReplaceCones(variables=None):
            return _with_other_cones(problem, change)
        case ReplaceCones(variables=AddVariables() as added):
            wider = _with_variables(problem, added)
            replaced = _with_other_cones(wider.problem, change)
            return wider._replace(problem=replaced.problem, rows=wider.rows[replaced.rows])
    raise TypeError(f"unknown change: {change}")


def _numbers(problem: Problem) -> Indices:
    return np.arange(len(problem.e) + len(problem.h))


def _with_variables(problem: Problem, change: AddVariables) -> _Applied:
    n, none = problem.n + change.count, Matrix((0, problem.n + change.count))
    E, constants = (
        (none, np.zeros(0)) if change.equations is None else split_off_constants(change.equations, n)
    )
    wider = replace(
        problem,
        c=np.pad(problem.c, (0, change.count)),
        E=canonical(stacked(problem.E, E)),
        e=np.append(problem.e, -constants),
        G=canonical(stacked(problem.G, none)),
        integer=np.pad(problem.integer, (0, change.count)),
    )
    rows = np.insert(_numbers(problem), len(problem.e), np.full(len(constants), NEW))
    substitution = Substitution.of_the_first(problem.n, n)
    return _Applied(wider, rows, substitution, lambda x: np.append(x, change.values(x)))


def _without_rows(problem: Problem, change: DropRows) -> _Applied:
    equations, rows = np.split(~change.rows, [len(problem.e)])
    left: list[Cone] = []
    for cone, span in problem.cones.spans():
        if count := int(rows[span].sum()):
            left.append(cone if count == cone.dim else replace(cone, dim=count))
    smaller = replace(
        problem,
        E=take_rows(problem.E, np.flatnonzero(equations)),
        e=problem.e[equations],
        G=take_rows(problem.G, np.flatnonzero(rows)),
        h=problem.h[rows],
        cones=ConeProduct(left),
    )
    return _Applied(smaller, np.flatnonzero(~change.rows))


def _with_other_cones(problem: Problem, change: ReplaceCones) -> _Applied:
    """A replacement stands where its cone stood, and its rows have that cone's first as their origin."""
    by_start = {int(own.old_rows[0]): own for own in change.replacements}
    stays = np.ones(len(problem.h), dtype=bool)
    stays[np.concatenate([own.old_rows for own in change.replacements])] = False
    starts = np.repeat(list(by_start), [own.rows.shape[0] for own in by_start.values()])
    origins = np.append(np.flatnonzero(stays), starts)
    order = np.argsort(origins, kind="stable")
    rows = stacked(
        take_rows(stated_rows(problem), np.flatnonzero(stays)), *(own.rows for own in by_start.values())
    )
    G, h = split_off_constants(take_rows(rows, order), problem.n)
    cones = ConeProduct(
        new
        for cone, span in problem.cones.spans()
        for new in (by_start[span.start].cones if cone.dim and span.start in by_start else (cone,))
    )
    every = np.append(np.arange(len(problem.e)), len(problem.e) + origins[order])
    return _Applied(replace(problem, G=G, h=h, cones=cones), every)
