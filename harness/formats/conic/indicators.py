"""Semi-continuous variables, indicators and special ordered sets, as binaries and rows with big-Ms.

Each big-M is the least that the bounds allow, whether those are given or propagated. Where a bound is
missing, a gate takes the big-M's place. Each constraint's rows are then tried at points where its definition
says what they must do, and its gates are read back from the finished problem.
"""

import math
import random
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from harness.arrays import Matrix
from harness.domain.bounds import Box, propagated_bounds
from harness.errors import InputError
from harness.formats.algebraic import INFINITY, AlgebraicModel
from harness.formats.conic.additions import NO_OWNER, Builder
from harness.formats.conic.affine_forms import CONSTANT, ONE, Affine, accumulate, matrix_row, plus, times
from harness.formats.conic.checking import mismatch
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.evaluation import Evaluation
from harness.model import Problem
from harness.model.gates import ABSENT, gates

#: The rounding in a sum, as a share of its terms.
_ROUNDING = 1e-12
_TRIALS = 3


class Gate(NamedTuple):
    """The variable must be 0 wherever the binary has the value."""

    variable: int
    binary: int
    value: int
    #: The model's row that the variable relieves, if any, and 1 for its lower side or -1 for its upper.
    row: int | None = None
    sign: float = 0.0


def check_gates(evaluation: Evaluation, problem: Problem, wanted: dict[Gate, str]) -> None:
    """The problem must have each of these gates, which are given with their owners, and their rows."""
    if not wanted:
        return
    found, model = gates(problem), evaluation.model
    found = found.among(found.value == 0)
    keys = zip(found.member.tolist(), found.switch.tolist(), found.shut_at.tolist(), strict=True)
    relieved = dict(zip(keys, found.relieved.tolist(), strict=True))
    x = np.random.default_rng(0).uniform(1, 2, len(model.names))
    slacks = problem.rows @ np.pad(x, (0, problem.n - len(x))) - problem.rows_rhs
    values, sizes = evaluation.values(x)
    for (member, binary, value, row, sign), owner in wanted.items():
        if (own := relieved.get((member, binary, value))) is None:
            raise mismatch(owner)
        if row is not None:
            side = (model.row_lower if sign > 0 else model.row_upper)[row]
            is_equation = model.row_lower[row] == model.row_upper[row]
            error = abs(slacks[own] - sign * (values[row] - side))
            if (
                own == ABSENT
                or (own < len(problem.e)) != is_equation
                or error > _ROUNDING * (sizes[row] + abs(side))
            ):
                raise mismatch(owner)


def _add_gate(builder: Builder, gate: Gate) -> Gate:
    builder.zero_unless(gate.variable, _is_not(gate.binary, gate.value))
    return gate


def _is_not(binary: int, value: int) -> Affine:
    return plus(ONE, {binary: -1.0}) if value else {binary: 1.0}


def add_semicontinuous(builder: Builder, model: AlgebraicModel) -> dict[Gate, str]:
    """A binary for each semi-continuous variable whose bounds leave out 0."""
    added = {}
    for j in dict.fromkeys(model.semicontinuous):
        lower, upper = float(model.lower[j]), float(model.upper[j])
        if lower <= 0 <= upper:
            continue
        builder.row_name, switch = f"{model.names[j]}_on", builder.binary()
        for sign, end in ((1.0, lower), (-1.0, upper)):
            if math.isfinite(end):
                builder.non_negative(plus({j: sign}, switch, -sign * end))
            else:
                added[_add_gate(builder, Gate(j, min(switch), 0))] = f"the semi-continuous {model.names[j]!r}"
    return added


def add_conditions(builder: Builder, model: AlgebraicModel, matrix: Matrix) -> dict[Gate, str]:
    """Indicators and ordered sets. They come last, so that every other row can give them bounds."""
    builder.owner = NO_OWNER
    conditions = _Conditions(builder, model)
    for row, indicator in model.indicators.items():
        conditions.add_indicator(row, matrix_row(matrix, row), indicator)
    for ordered in model.ordered_sets:
        if len(ordered.variables) > ordered.width:
            conditions.add_ordered_set(ordered)
    return conditions.gates


def indicator_row(slack: Affine, indicator: Indicator, box: Box) -> Affine:
    """`slack + M (1 - z) >= 0`, or with `M z`. M is by how much the slack can be negative while z is off."""
    z, off = indicator.variable, 1 - indicator.value
    least = sum(value * (off if j == z else _end(box, j, -value)) for j, value in slack.items())
    return plus(slack, _is_not(z, indicator.value), max(-least, 0.0))


def ordered_set_rows(ordered: OrderedSet, windows: Sequence[int], box: Box) -> list[Affine]:
    """The binary `windows[k]` lets the members from k on, as many as the set's width, leave 0."""
    rows = [plus(ONE, dict.fromkeys(windows, -1.0))]
    for k, j in enumerate(ordered.variables):
        covering = dict.fromkeys(_covering(ordered, windows, k), 1.0)
        for sign in (1.0, -1.0):
            if 0 < (reach := sign * _end(box, j, sign)) < math.inf:
                rows.append(accumulate({j: -sign}, covering, reach))
    return rows


def _covering(ordered: OrderedSet, windows: Sequence[int], k: int) -> Sequence[int]:
    return windows[max(k - ordered.width + 1, 0) : k + 1]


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
        self.gates: dict[Gate, str] = {}

    @cached_property
    def _box(self) -> Box:
        """It holds at every integer point of the model without these constraints."""
        return propagated_bounds(self._builder.problem({})).within(INFINITY)

    def _is_bounded_below(self, form: Affine) -> bool:
        return all(math.isfinite(_end(self._box, j, -value)) for j, value in form.items())

    def add_indicator(self, row: int, terms: Affine, indicator: Indicator) -> None:
        model, z = self._model, indicator.variable
        owner = f"the indicator in {model.label(row)}"
        if not model.integer[z] or self._box.lower[z] < 0 or self._box.upper[z] > 1:
            raise InputError(f"{owner} needs {model.names[z]!r} to be binary")
        self._builder.row_name = model.row_names[row]
        sides = {1.0: float(model.row_lower[row]), -1.0: float(model.row_upper[row])}
        slacks = {
            sign: times(plus(terms, ONE, -end), sign) for sign, end in sides.items() if math.isfinite(end)
        }
        unbounded = [sign for sign, slack in slacks.items() if not self._is_bounded_below(slack)]
        for slack in (slacks[sign] for sign in slacks if sign not in unbounded):
            relaxed = indicator_row(slack, indicator, self._box)
            if not self._is_relaxed(relaxed, slack, indicator):
                raise mismatch(owner)
            self._builder.non_negative(relaxed)
        is_equation = sides[1.0] == sides[-1.0]
        for sign in unbounded[:1] if is_equation else unbounded:
            # The row gets a free variable, which is 0 while the indicator is on.
            (relief,) = self._builder.free_variable()
            add_row = self._builder.zero if is_equation else self._builder.non_negative
            add_row(plus(slacks[sign], {relief: 1.0}))
            self.gates[_add_gate(self._builder, Gate(relief, z, indicator.value, row, sign))] = owner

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
        box = self._box
        self._builder.row_name = ordered.name
        windows = [j for _ in ordered.variables[ordered.width - 1 :] for j in self._builder.binary()]
        rows = ordered_set_rows(ordered, windows, box)
        for start in self._random.sample(range(len(windows)), min(_TRIALS, len(windows))):
            if not all(self._frees_only(start, ordered, windows, rows, sign) for sign in (1.0, -1.0)):
                raise mismatch(owner)
        for row in rows:
            self._builder.non_negative(row)
        for k, j in enumerate(ordered.variables):
            if not np.isfinite([box.lower[j], box.upper[j]]).all():
                switch = self._any_of(_covering(ordered, windows, k))
                self.gates[_add_gate(self._builder, Gate(j, switch, 0))] = owner

    def _any_of(self, binaries: Sequence[int]) -> int:
        """A binary that is their sum."""
        if len(binaries) == 1:
            return binaries[0]
        (total,) = self._builder.binary()
        self._builder.zero(plus(dict.fromkeys(binaries, 1.0), {total: -1.0}))
        return total

    def _frees_only(
        self, start: int, ordered: OrderedSet, windows: list[int], rows: list[Affine], sign: float
    ) -> bool:
        """Whether one binary lets its window reach the bounds, but no other member or binary leave 0."""
        ends = {j: end for j in ordered.variables if 0 < sign * (end := _end(self._box, j, sign)) < math.inf}
        inside = ordered.variables[start : start + ordered.width]
        allowed = {j: ends.get(j, 0.0) for j in inside} | {windows[start]: 1.0} | ONE
        violated = [
            sum(_value(row, point) < 0 for row in rows)
            for point in (allowed, times(ends, 1e-3) | allowed, allowed | {windows[start - 1]: 1.0})
        ]
        return violated == [0, len(ends.keys() - set(inside)), 1]
