"""Semi-continuous variables, indicators and special ordered sets, as binaries and rows with big-Ms.

Each big-M is the least that the bounds allow, whether those are given or propagated. Each constraint's rows
are then tried at points where its definition says what they must do.
"""

import math
import random
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from harness.arrays import Matrix
from harness.domain.bounds import Box, propagated_bounds
from harness.errors import InputError
from harness.formats.algebraic import INFINITY, AlgebraicModel
from harness.formats.conic.additions import NO_OWNER, Builder
from harness.formats.conic.affine_forms import CONSTANT, ONE, Affine, accumulate, matrix_row, plus, times
from harness.formats.conic.checking import mismatch
from harness.formats.constraints import Indicator, OrderedSet

#: The rounding in a sum, as a share of its terms.
_ROUNDING = 1e-12
_TRIALS = 3


def add_semicontinuous(builder: Builder, model: AlgebraicModel) -> None:
    """A binary for each semi-continuous variable whose bounds leave out 0."""
    for j in dict.fromkeys(model.semicontinuous):
        lower, upper = float(model.lower[j]), float(model.upper[j])
        if lower <= 0 <= upper:
            continue
        if not np.isfinite([lower, upper]).all():
            raise InputError(f"the semi-continuous variable {model.names[j]!r} needs finite bounds")
        builder.row_name, switch = f"{model.names[j]}_on", builder.binary()
        builder.non_negative(plus({j: 1.0}, switch, -lower))
        builder.non_negative(plus(times(switch, upper), {j: -1.0}))


def add_conditions(builder: Builder, model: AlgebraicModel, matrix: Matrix) -> None:
    """Indicators and ordered sets. They come last, so that every other row can give them bounds."""
    builder.owner = NO_OWNER
    conditions = _Conditions(builder, model)
    for row, indicator in model.indicators.items():
        conditions.add_indicator(row, matrix_row(matrix, row), indicator)
    for ordered in model.ordered_sets:
        if len(ordered.variables) > ordered.width:
            conditions.add_ordered_set(ordered)


def indicator_row(slack: Affine, indicator: Indicator, box: Box) -> Affine:
    """`slack + M (1 - z) >= 0`, or with `M z`. M is by how much the slack can be negative while z is off."""
    z, off = indicator.variable, 1 - indicator.value
    least = sum(value * (off if j == z else _end(box, j, -value)) for j, value in slack.items())
    is_off = {z: 1.0} if off else plus(ONE, {z: -1.0})
    return plus(slack, is_off, max(-least, 0.0))


def ordered_set_rows(ordered: OrderedSet, windows: Sequence[int], box: Box) -> list[Affine]:
    """The binary `windows[k]` lets the members from k on, as many as the set's width, leave 0."""
    rows = [plus(ONE, dict.fromkeys(windows, -1.0))]
    for k, j in enumerate(ordered.variables):
        covering = dict.fromkeys(windows[max(k - ordered.width + 1, 0) : k + 1], 1.0)
        for sign in (1.0, -1.0):
            if (reach := sign * _end(box, j, sign)) > 0:
                rows.append(accumulate({j: -sign}, covering, reach))
    return rows


def _end(box: Box, j: int, direction: float) -> float:
    """The variable's bound in that direction."""
    return 1.0 if j == CONSTANT else float(box.upper[j] if direction > 0 else box.lower[j])


def _value(row: Affine, point: Affine) -> float:
    """With 0 for any variable that the point leaves out, and for a sum that is only rounding."""
    terms = [value * point.get(j, 0.0) for j, value in row.items()]
    total = math.fsum(terms)
    return total if abs(total) > _ROUNDING * sum(map(abs, terms)) else 0.0


class _Conditions:
    def __init__(self, builder: Builder, model: AlgebraicModel) -> None:
        self._builder, self._model = builder, model
        self._random = random.Random(0)

    @cached_property
    def _box(self) -> Box:
        """It holds at every integer point of the model without these constraints."""
        return propagated_bounds(self._builder.problem({})).within(INFINITY)

    def _require_bound(self, j: int, direction: float, owner: str) -> None:
        if not math.isfinite(_end(self._box, j, direction)):
            side = "upper" if direction > 0 else "lower"
            raise InputError(
                f"{owner} needs a finite {side} bound on {self._model.names[j]!r}; "
                "none is given, or follows from the other rows"
            )

    def add_indicator(self, row: int, terms: Affine, indicator: Indicator) -> None:
        model, z = self._model, indicator.variable
        owner = f"the indicator in {model.label(row)}"
        if not model.integer[z] or self._box.lower[z] < 0 or self._box.upper[z] > 1:
            raise InputError(f"{owner} needs {model.names[z]!r} to be binary")
        self._builder.row_name = model.row_names[row]
        for sign, side in ((1.0, float(model.row_lower[row])), (-1.0, float(model.row_upper[row]))):
            if not math.isfinite(side):
                continue
            slack = times(plus(terms, ONE, -side), sign)
            for j, value in slack.items():
                self._require_bound(j, -value, owner)
            relaxed = indicator_row(slack, indicator, self._box)
            if not self._is_relaxed(relaxed, slack, indicator):
                raise mismatch(owner)
            self._builder.non_negative(relaxed)

    def _is_relaxed(self, relaxed: Affine, slack: Affine, indicator: Indicator) -> bool:
        """Whether the row is the slack while the indicator is on, and holds at its worst while it is off."""
        z, on = indicator
        point = {j: self._random.uniform(1, 2) for j in (*relaxed, *slack)} | {z: float(on)} | ONE
        worst = {j: _end(self._box, j, -value) for j, value in relaxed.items()} | {z: 1.0 - on}
        difference = _value(relaxed, point) - _value(slack, point)
        size = sum(map(abs, [*relaxed.values(), *slack.values()]))
        holds_while_off = _value(relaxed, worst) >= -_ROUNDING * size
        return abs(difference) <= _ROUNDING * size and holds_while_off

    def add_ordered_set(self, ordered: OrderedSet) -> None:
        owner = ordered.label
        for j in ordered.variables:
            for direction in (1.0, -1.0):
                self._require_bound(j, direction, owner)
        self._builder.row_name = ordered.name
        windows = [j for _ in ordered.variables[ordered.width - 1 :] for j in self._builder.binary()]
        rows = ordered_set_rows(ordered, windows, self._box)
        for start in self._random.sample(range(len(windows)), min(_TRIALS, len(windows))):
            if not all(self._frees_only(start, ordered, windows, rows, sign) for sign in (1.0, -1.0)):
                raise mismatch(owner)
        for row in rows:
            self._builder.non_negative(row)

    def _frees_only(
        self, start: int, ordered: OrderedSet, windows: list[int], rows: list[Affine], sign: float
    ) -> bool:
        """Whether one binary lets its window reach the bounds, but no other member or binary leave 0."""
        ends = {j: end for j in ordered.variables if sign * (end := _end(self._box, j, sign)) > 0}
        inside = ordered.variables[start : start + ordered.width]
        allowed = {j: ends.get(j, 0.0) for j in inside} | {windows[start]: 1.0} | ONE
        violated = [
            sum(_value(row, point) < 0 for row in rows)
            for point in (allowed, times(ends, 1e-3) | allowed, allowed | {windows[start - 1]: 1.0})
        ]
        return violated == [0, len(ends.keys() - set(inside)), 1]
