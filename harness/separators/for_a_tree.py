"""Which of a root's cuts a tree should have. An interior-point method pays for their fill at every node."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, row_norms, scaled_matrix, split_rows
from harness.model import Certificate, Cut, Disjunction, Multipliers
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import Scaling
from harness.relaxation.checked import rough_solution
from harness.separators.lift_and_project.implied import implied_cuts
from harness.solvers.conic import TooCostly
from harness.tree.node_relaxation import NodeRelaxation
from harness.validity.certificates import CertificateChecker

#: A cut binds if its slack is under this, in scaled units.
_BINDING = 1e-4
#: Cuts whose cosine is over this are nearly parallel.
_PARALLEL = 0.99
#: Cuts that make a step no dearer than so many times all stay.
_HARMLESS = 1.25
#: Otherwise the best for their lengths are tried that have these shares of the gain.
_SHARES = (0.95, 0.8, 0.5)
#: Nodes with more cuts also take more steps, so their work grows with this power of a step's.
_STEPS_GROW = 1.5


class Choice(NamedTuple):
    """The cuts, and the relaxation's value with them by the solver's word."""

    cuts: list[Cut]
    value: float


def chosen_for_a_tree(scaling: Scaling, cuts: Sequence[Cut], uncut: Floats, worth: float) -> Choice:
    """Of those that bind, with the nearly parallel ones combined, as many as gain more than they cost.

    `uncut` is the relaxation's optimum without them. Raising the bound by one divides a tree's nodes by
    `exp(worth)`.
    """
    problem, root = scaling.original, _value(scaling, uncut)
    if (solution := rough_solution(with_all := scaling.with_cuts(cuts))) is None:
        return Choice([], root)
    assert solution.y is not None
    own = len(problem.rows_rhs)
    binding = np.flatnonzero(with_all.problem.slacks(solution.w)[len(problem.h) :] < _BINDING)
    prices = np.maximum(with_all.original_weights(solution.y)[own + binding], 0.0)
    kept, prices = _combined(scaling, [cuts[k] for k in binding.tolist()], prices)
    best = Choice(kept, _value(scaling, scaling.original_point(solution.w)))
    plain = _step_work(scaling)

    def dearness(choice: Choice) -> float:
        return _step_work(scaling.with_cuts(choice.cuts)) / plain

    def merit(choice: Choice, dearer: float) -> float:
        return worth * (choice.value - root) - _STEPS_GROW * math.log(dearer)

    if (dearer := dearness(best)) <= _HARMLESS:
        return best
    gains = prices * np.maximum([cut.violation(uncut) for cut in kept], 0.0)
    order = np.argsort(-gains / np.array([len(cut.index) + 1.0 for cut in kept]) ** 2, kind="stable")
    most = merit(best, dearer)
    for share in _SHARES:
        fewer = [kept[k] for k in order[: 1 + np.searchsorted(gains[order].cumsum(), share * gains.sum())]]
        if (solution := rough_solution(scaling.with_cuts(fewer))) is None:
            break
        choice = Choice(fewer, _value(scaling, scaling.original_point(solution.w)))
        if (own_merit := merit(choice, dearness(choice))) <= most and most > 0:
            break
        best, most = choice, own_merit
    return best if most > 0 else Choice([], root)


def _value(scaling: Scaling, x: Floats) -> float:
    return float(scaling.original.c @ x + scaling.original.c0)


def _step_work(scaling: Scaling) -> float:
    try:
        return NodeRelaxation(scaling).analysis.operations
    except TooCostly:
        return math.inf


def _combined(scaling: Scaling, cuts: list[Cut], prices: Floats) -> tuple[list[Cut], Floats]:
    """Each group of nearly parallel cuts as its sum by their prices, which keeps the relaxation's value."""
    groups = [group for group in _parallel_groups(scaling, cuts) if prices[group].sum() > 0]
    if not groups:
        return cuts, prices
    problem, own = scaling.original.with_cuts(cuts).read_only(), len(scaling.original.rows_rhs)
    checker = CertificateChecker(problem, Tolerances().certificate)
    sums = implied_cuts(
        problem,
        [
            Certificate(Disjunction(), (Multipliers(own + k, prices[k] / prices[k].sum(), np.zeros(0)),))
            for k in groups
        ],
    )
    wrong, inexact = checker.check(sums, ())
    sums = [cut for position, cut in enumerate(sums) if position not in wrong | inexact]
    members = [cut.certificate.terms[0].rows - own for cut in sums if cut.certificate]
    members = [k[k >= 0] for k in members]
    alone = np.setdiff1d(np.arange(len(cuts)), np.concatenate([np.zeros(0, dtype=np.int64), *members]))
    return (
        [*(cuts[k] for k in alone), *(Cut(cut.index, cut.value, cut.rhs) for cut in sums)],
        np.append(prices[alone], [prices[k].sum() for k in members]),
    )


def _parallel_groups(scaling: Scaling, cuts: list[Cut]) -> list[Indices]:
    matrix = scaling.scaled_cuts(cuts)[0]
    unit = scaled_matrix(matrix, 1 / np.maximum(row_norms(matrix), np.finfo(float).tiny))
    is_free, groups = np.ones(len(cuts), dtype=bool), list[Indices]()
    for k, (others, cosines) in enumerate(split_rows(unit @ unit.T)):
        group = others[(cosines > _PARALLEL) & is_free[others]]
        if is_free[k] and len(group) > 1:
            is_free[group] = False
            groups.append(group.astype(np.int64))
    return groups
