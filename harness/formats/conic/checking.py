"""Every conversion checks itself: at seeded points, its rows and cones must agree with the model's rows.

Each added variable is given the value that it stands for. Each added cone is replaced by its tangent there,
so that only linear rows remain. All of them must hold, and must leave no added variable free to move.

- A row `f(x) <= b` is converted as `f(x) <= b + excess`, and checked with `excess = f(x) - b`. That puts
  any point on its boundary.
- A quadratic row may become a cone of another shape, so it has no excess. Its last cone's residual must be
  the same positive multiple of `b - f(x)` at every point.
- A row whose conversion has used x^2 = x has points of its own, at which those variables are whole.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, row_maxima
from harness.cones import SecondOrder
from harness.domain.bounds import Box
from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel
from harness.formats.conic.additions import Builder
from harness.formats.conic.affine_forms import EXCESS, matrix_row
from harness.formats.evaluation import Evaluation, evaluate
from harness.formats.expressions import is_affine
from harness.model import Problem
from harness.model.tolerances import Tolerances

#: The rounding in a sum, as a share of its terms before they cancel.
_ROUNDING = 1e-12
#: The excess is taken to be wrong by the first share of its terms, and is of no use beyond the second.
_LAST_DIGITS, _FEW_DIGITS = 1e-14, 1e-5
#: A cone's tangent is not accurate at a point with an entry beyond this, or under its inverse.
_LARGEST = 1e60
#: How far from the origin, or from the nearest bound, each point is drawn. Later ones are used only while
#: some row has had too few points inside its domain.
_SPREADS = (1.0, 3.0, 0.3, 1e-2, 1e2, 1e-4, 1e4, 1.0, 1.0, 10.0, 0.1, 1e6)
_POINTS_A_ROW, _WHOLE_PAIRS = 3, 6


class Side(NamedTuple):
    """The inequality `sign * row <= sign * value`. The builder's `owner` is a position among these."""

    row: int
    sign: float
    value: float
    has_excess: bool


def mismatch(what: str) -> InputError:
    """The error for a part of the model that was not converted faithfully."""
    return InputError(
        f"the conic form of {what} differs from the model at a test point, so the model is refused; "
        "the cause is a fault in cutbench's conversion, or rounding in nearly singular data"
    )


def check_linear_rows(
    model: AlgebraicModel, evaluation: Evaluation, problem: Problem, builder: Builder
) -> None:
    """The problem must begin with the model's linear equations, and then its other finite sides in turn."""
    if not np.array_equal(problem.integer[: len(model.names)], model.integer):
        raise mismatch("the integer variables")
    lower, upper = np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    switched = len(model.row_names) + np.array(model.semicontinuous, dtype=int)
    lower[switched], upper[switched] = np.minimum(lower[switched], 0), np.maximum(upper[switched], 0)
    is_linear = np.ones(len(lower), dtype=bool)
    is_linear[[row for row, part in model.nonlinear.items() if row != OBJECTIVE and not is_affine(part)]] = (
        False
    )
    is_linear[list(model.indicators)] = False
    equations = np.flatnonzero(is_linear & (lower == upper))
    finite = (abs(np.column_stack([lower, upper])) < INFINITY) & (is_linear & (lower != upper))[:, None]
    inequalities, is_upper = np.nonzero(finite)
    owners = np.append(equations, inequalities)
    stated = builder.stated_rows()
    if len(owners) != len(stated):
        raise mismatch("the linear rows")
    signs = np.append(np.ones(len(equations)), np.where(is_upper, -1.0, 1.0))
    right = np.where(signs > 0, lower[owners], upper[owners])
    constants = problem.rows_rhs[stated]
    for x in np.random.default_rng(0).uniform(-1, 1, (_POINTS_A_ROW, len(model.names))):
        values, sizes = evaluation.values(x)
        values, sizes = np.append(values[:-1], x)[owners], np.append(sizes[:-1], abs(x))[owners]
        found = (problem.rows @ np.pad(x, (0, problem.n - len(x))))[stated] - constants
        wrong = abs(found - signs * (values - right)) > _ROUNDING * (sizes + abs(right))
        if wrong.any():
            row, rows = int(owners[wrong.argmax()]), len(model.row_names)
            raise mismatch(model.label(row) if row < rows else f"a bound of {model.names[row - rows]!r}")


def check_added_rows(
    model: AlgebraicModel, evaluation: Evaluation, problem: Problem, builder: Builder, sides: Sequence[Side]
) -> None:
    """What the builder added must agree with the model's non-linear rows and its objective."""
    added = _AddedRows(problem, builder, sides)
    rows = np.array([side.row for side in sides], dtype=int)
    signs, right = np.reshape([(side.sign, side.value) for side in sides], (-1, 2)).T
    usable = np.zeros(len(sides), dtype=int)
    samples = []
    needs_whole = np.isin(np.arange(len(sides)), list(builder.assumed_binaries))

    def sample_at(x: Floats, among: Mask) -> _Sample:
        values, sizes = evaluation.values(x)
        excess = np.where(among, signs * (values[rows] - right), np.nan)
        return added.at(x, excess, sizes[rows] + abs(right))

    with np.errstate(all="ignore"):
        for x in _points(builder.assumed_box):
            samples.append(sample_at(x, ~needs_whole))
            usable += samples[-1].in_domain
            is_enough = (needs_whole | (usable >= _POINTS_A_ROW)).all()
            if is_enough and not (added.is_left_out.any() or builder.assumed_rows):
                break
        if needs_whole.any():
            samples += [sample_at(x, needs_whole) for x in _whole_points(problem, builder)]
        wrong = np.any([sample.wrong for sample in samples], axis=0) | added.out_of_proportion(samples)
    if wrong.any():
        raise mismatch(model.label(sides[int(wrong.argmax())].row))


def _points(box: Box) -> Iterator[Floats]:
    """Points inside the box. A variable whose bounds cross has the value NaN."""
    random, centre = np.random.default_rng(0), np.clip(0.0, box.lower, box.upper)
    for spread in _SPREADS:
        low, high = np.maximum(box.lower, centre - spread), np.minimum(box.upper, centre + spread)
        x = low + random.uniform(0.05, 0.95, len(centre)) * (high - low)
        yield np.where(box.lower <= box.upper, x, np.nan)


def _whole_points(problem: Problem, builder: Builder) -> Iterator[Floats]:
    """In pairs, with the integers that were taken for binaries at opposite ends of their ranges."""
    box, random = builder.assumed_box, np.random.default_rng(0)
    whole = [j for j in sorted(set().union(*builder.assumed_binaries.values())) if problem.integer[j]]
    low, high = np.ceil(box.lower[whole].clip(min=-2)), np.floor(box.upper[whole].clip(max=2))
    for x in islice(_points(box), _WHOLE_PAIRS):
        is_high = random.random(len(whole)) < 0.5
        for ends in (is_high, ~is_high):
            x[whole] = np.where(ends, high, low)
            for j, row in builder.definitions.items():
                others = matrix_row(problem.E, row)
                slope = others.pop(j)
                x[j] = math.fsum([problem.e[row], *(-value * x[k] for k, value in others.items())]) / slope
            yield x.copy()


class _Sample(NamedTuple):
    """What one point shows of each side."""

    in_domain: Mask
    wrong: Mask
    #: `b - f(x)` by the model, and each block's residual, both with the error that they may have.
    slacks: Floats
    slack_room: Floats
    residuals: Floats
    room: Floats


class _AddedRows:
    """The rows and cones that the builder added, as the finished problem has them."""

    def __init__(self, problem: Problem, builder: Builder, sides: Sequence[Side]) -> None:
        self._problem, self._builder, self._count = problem, builder, len(sides)
        self._first_added = builder.first_added
        self._excess_column, self._row_owners = builder.excess_column(), builder.row_owners()
        self._sums_of_squares = builder.sums_of_squares()
        starts = problem.cones.block_start
        self._heads = np.flatnonzero((self._row_owners >= 0) & (starts == np.arange(len(starts))))
        self._block_of = np.searchsorted(self._heads, starts)
        self._owners = self._row_owners[self._heads]
        self._variable_owners = np.array(builder.variable_owners, dtype=int)
        self._is_objective = np.array([side.row == OBJECTIVE for side in sides], dtype=bool)
        self._has_excess = np.array([side.has_excess for side in sides], dtype=bool)
        self._is_quadratic = ~self._has_excess & ~self._is_objective
        self._opening, self._closing = self._ends()
        #: The quadratic sides that were taken to hold everywhere.
        self.is_left_out = self._is_quadratic & (self._closing == len(self._heads))
        self._is_final = np.zeros(len(self._heads) + 1, dtype=bool)
        self._is_final[self._closing[self._is_quadratic]] = True
        # Two linear rows, as for |x| <= r, are both final.
        paired = self._is_quadratic & ~np.isin(np.arange(self._count), self._variable_owners)
        self._is_final[self._opening[paired]] = True
        self._is_final = self._is_final[:-1]

    def _ends(self) -> tuple[Indices, Indices]:
        """Each side's first and last linear row, or else cone. One past the last block stands for none."""
        blocks = np.arange(len(self._heads))
        opening, closing = np.full((2, self._count), len(blocks))
        linear = self._problem.cones.linear_rows[self._heads]
        for kind in (blocks[~linear], blocks[linear]):
            closing[self._owners[kind]] = kind
            opening[self._owners[kind[::-1]]] = kind[::-1]
        return opening, closing

    def at(self, x: Floats, excess: Floats, sizes: Floats) -> _Sample:
        """`excess` is each side's `f(x) - b`, whose terms add up to `sizes`."""
        problem, owners = self._problem, self._owners
        z, slacks = self._with_added_variables(x, excess)
        # Where the excess has lost its digits to cancellation, a cone cannot be told from its apex.
        noise = abs(self._with_added_variables(x, excess + _LAST_DIGITS * sizes)[1] - slacks)
        is_lost = ~problem.cones.linear_rows & (noise > _FEW_DIGITS * abs(slacks))
        is_lost |= (abs(slacks) > _LARGEST) | ((abs(slacks) < 1 / _LARGEST) & (slacks != 0))
        in_domain = np.isfinite(excess) & ~self._any(self._row_owners, is_lost | np.isnan(slacks))
        multipliers = self._tangents(slacks)
        tangents, on_excess = Matrix(multipliers @ problem.G), multipliers @ self._excess_column
        residuals = multipliers @ slacks
        terms = abs(tangents) @ abs(z) + abs(multipliers @ problem.h) + abs(on_excess) * sizes[owners]
        starts = problem.cones.block_start
        gross = row_maxima(starts, abs(problem.G) @ abs(z) + abs(problem.h), len(starts))[starts]
        room = Tolerances.CONVERSION * terms + abs(multipliers) @ (_ROUNDING * gross + noise)

        violated = (residuals < -room) & ~self._is_final
        # The tangent cannot tell a second-order cone from its mirror image.
        must_hold = ~self._is_final | (excess[owners] < -Tolerances.CONVERSION * sizes[owners])
        heads = self._heads
        larger_head = slacks[heads] + np.where(must_hold, 0.0, abs(np.append(slacks, 0.0)[heads + 1]))
        mirrored = ~problem.cones.linear_rows[heads] & (larger_head < -Tolerances.CONVERSION * gross[heads])
        # Nor can the product of two linear rows, which is also positive where both are negative.
        mirrored |= self._is_final & problem.cones.linear_rows[heads] & must_hold & (residuals < -room)
        # Where rows rule the mirror image out, they say nothing of other points.
        relies_on_rows = np.isin(owners, list(self._builder.assumed_rows))
        mirrored &= ~relies_on_rows | (must_hold & ~np.isin(owners, self._outside_assumed_rows(x)))
        is_tight = (residuals <= room) | self._is_final
        wrong = self._any(owners, violated | mirrored)
        wrong |= self._any(self._variable_owners, self._free_variables(tangents, is_tight))
        wrong |= self._has_excess & ~self._any(owners, is_tight & (on_excess >= 0) & self._holds_excess())
        value, size = problem.c @ z + problem.c0, abs(problem.c) @ abs(z) + abs(problem.c0)
        wrong |= self._is_objective & (abs(value - excess) > Tolerances.CONVERSION * (size + sizes))
        return _Sample(in_domain, wrong & in_domain, -excess, Tolerances.CONVERSION * sizes, residuals, room)

    def _outside_assumed_rows(self, x: Floats) -> list[int]:
        """The sides whose cone was told from its mirror image by linear rows that the point breaks."""
        with_one = np.append(x, 1.0)
        return [
            owner
            for owner, rows in self._builder.assumed_rows.items()
            if any(sum(value * with_one[j] for j, value in row.items()) < 0 for row in rows)
        ]

    def _with_added_variables(self, x: Floats, excess: Floats) -> tuple[Floats, Floats]:
        """The point with every added variable at the value that it stands for, and the slacks there."""
        problem, builder = self._problem, self._builder
        z = np.pad(x, (0, problem.n - len(x)))
        if builder.meanings:
            values = dict(enumerate(z.tolist()))
            for j, meaning in builder.meanings.items():
                values[EXCESS] = float(excess[builder.variable_owners[j - self._first_added]])
                z[j] = values[j] = evaluate(meaning, values)
        # A sum of squares t has the cone (t + 1, t - 1, 2 s).
        starts = problem.cones.block_start
        halves = np.where(np.arange(len(starts)) > starts + 1, problem.slacks(z) / 2, 0.0)
        variables, heads = self._sums_of_squares
        z[variables] = np.bincount(starts, halves**2, len(starts))[heads]
        shifts = np.where(self._excess_column != 0, self._excess_column * excess[self._row_owners], 0.0)
        return z, problem.slacks(z) + shifts

    def _tangents(self, slacks: Floats) -> Matrix:
        """A row of multipliers for each block, whose product with the slacks is the block's residual."""
        weights = np.ones(len(slacks))
        for cone, rows in self._problem.cones.nonlinear_groups:
            points = np.nan_to_num(slacks[rows], posinf=0.0, neginf=0.0)
            if isinstance(cone, SecondOrder):
                weights[rows] = np.column_stack([points[:, 0], -points[:, 1:]])
            else:
                weights[rows] = cone.separate(points)
        added = np.flatnonzero(self._row_owners >= 0)
        return Matrix((weights[added], (self._block_of[added], added)), shape=(len(self._heads), len(slacks)))

    def _free_variables(self, tangents: Matrix, is_tight: Mask) -> Mask:
        """The added variables that could fall or rise without breaking a tight row or costing more."""
        problem = self._problem
        pattern = problem.G[:, self._first_added :].tocoo()
        blocks, columns = self._block_of[pattern.row], pattern.col
        present = (self._row_owners[pattern.row] >= 0) & np.append(is_tight, False)[blocks]
        blocks, columns = blocks[present], columns[present]
        slopes = tangents[blocks, self._first_added + columns] if len(blocks) else np.zeros(0)
        costs = problem.c[self._first_added :]
        held_below, held_above = costs < 0, costs > 0
        held_below[columns[slopes >= 0]] = held_above[columns[slopes <= 0]] = True
        return ~(held_below & held_above)

    def _holds_excess(self) -> Mask:
        """Which blocks have the excess in some row."""
        return np.isin(np.arange(len(self._heads)), self._block_of[self._excess_column != 0])

    def _any(self, owners: Indices, flags: Mask) -> Mask:
        """Which sides own something that is flagged."""
        return np.bincount(owners[flags & (owners >= 0)], minlength=self._count) > 0

    def out_of_proportion(self, samples: Sequence[_Sample]) -> Mask:
        """The quadratic sides whose final residual is no fixed positive multiple of the model's slack."""
        in_domain, _, slacks, slack_room, residuals, room = map(np.array, zip(*samples, strict=True))
        residuals, room = (np.pad(array, ((0, 0), (0, 1))) for array in (residuals, room))
        first, first_room = residuals[:, self._opening], room[:, self._opening]
        last, last_room = residuals[:, self._closing], room[:, self._closing]
        product = first * last, abs(first) * last_room + abs(last) * first_room
        matches = np.zeros(self._count, dtype=bool)
        for found, found_room in ((last, last_room), product):
            # Each point allows an interval of ratios, and the intervals must overlap.
            least = np.maximum(found * np.sign(slacks) - found_room, 0.0) / (abs(slacks) + slack_room)
            most = (found * np.sign(slacks) + found_room) / (abs(slacks) - slack_room)
            telling = in_domain & (abs(slacks) > slack_room)
            matches |= least.max(axis=0, where=telling, initial=0.0) <= most.min(
                axis=0, where=telling, initial=np.inf
            )
        always_holds = (slacks >= -slack_room).all(axis=0, where=in_domain)
        return self._is_quadratic & ~np.where(self.is_left_out, always_holds, matches)
