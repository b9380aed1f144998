"""A user's `Reduction` as changes with certificates. Nothing here is trusted, since those are audited."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from harness.arrays import Indices, Matrix, entry_rows, take_rows
from harness.domain.probing import probing
from harness.errors import PluginError
from harness.model import Certificate, Cut, Problem
from harness.model.cut import copy_cut, malformation
from harness.plugins.copies import own_problem
from harness.plugins.interfaces import Reduction, Shift
from harness.reductions.affine import with_constants
from harness.reductions.certificates import Shifted
from harness.reductions.changes import AddRows, ReplaceRows
from harness.reductions.reduced import Reduced

_WHY = "a plugin reports them"


def reported_changes(original: Problem, plugin: type[Reduction], options: Any) -> Reduced:
    """The rows come first, so that probing can use them for the shifts."""
    cuts, shifts = [], []
    for change in plugin(own_problem(original), options).changes():
        if isinstance(change, Cut):
            cuts.append(_own_cut(change, original))
        elif isinstance(change, Shift):
            shifts.append(change)
        else:
            raise PluginError(f"gave a {type(change).__name__} among its changes, not a Cut or a Shift")
    reduced = Reduced.of(original).then(AddRows(_WHY, cuts) if cuts else None)
    return reduced.then(_shifted(reduced.problem, len(original.h), shifts) if shifts else None)


def _own_cut(cut: Cut, problem: Problem) -> Cut:
    if not isinstance(cut.certificate, Certificate | None):
        raise PluginError("gave a cut whose certificate is not a Certificate")
    copy = copy_cut(Cut(cut.index, cut.value, cut.rhs, certificate=cut.certificate))
    if fault := malformation(copy, problem.n):
        raise PluginError(f"gave something that is not a cut: {fault}")
    return copy


def _shifted(problem: Problem, own_rows: int, shifts: Sequence[Shift]) -> ReplaceRows:
    starts = problem.cones.block_start
    dims = np.bincount(starts)
    amounts, literals = np.zeros(len(starts)), np.full(len(starts), -1)
    for shift in shifts:
        if shift.row not in range(own_rows) or starts[int(shift.row)] != shift.row:
            raise PluginError(f"gave a Shift of row {shift.row}, where no linear row or cone of G begins")
        if shift.binary not in range(problem.n) or shift.value not in (0, 1):
            raise PluginError("gave a Shift that does not have a variable's index and the value 0 or 1")
        row, amount = int(shift.row), np.ravel(np.array(shift.amount, dtype=float))
        if len(amount) != dims[row] or not np.isfinite(amount).all():
            raise PluginError(f"gave a Shift of row {row} whose amount is not {dims[row]} finite numbers")
        if literals[row] >= 0:
            raise PluginError(f"gave two Shifts of row {row}")
        amounts[row : row + len(amount)] = amount
        literals[row : row + len(amount)] = 2 * shift.binary + shift.value
    rows = np.flatnonzero(literals >= 0)
    is_one = literals % 2 == 1
    slopes = Matrix((np.where(is_one, -amounts, amounts)[rows], (rows, literals[rows] // 2)), problem.G.shape)
    new = with_constants(Matrix(problem.G + slopes), problem.h - amounts * ~is_one)
    return ReplaceRows(_WHY, new, certify=partial(_certificate, problem, rows, literals[rows]))


def _certificate(problem: Problem, rows: Indices, literals: Indices) -> Shifted:
    """With both bounds of each variable of these rows, under the literal beside its row."""
    own, is_first = take_rows(problem.G, rows), problem.cones.block_start[rows] == rows
    cases, bounds = np.tile(literals[entry_rows(own)], 2), np.append(2 * own.indices, 2 * own.indices + 1)
    log = probing(problem).implications(np.append(cases, literals), np.append(bounds, literals))
    return Shifted(log, rows[is_first], literals[is_first])
