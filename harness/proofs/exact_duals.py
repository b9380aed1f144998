"""Changing exact weights a little, so that bounds can pay for all that their combination misses.

The residual is the wanted left side less the combination's. On a free variable it must be exactly 0, and on
one with a single bound it must have one sign. Elimination makes it 0. Where that would take a weight out of
its sign, or many variables are concerned, an LP first finds a direction that gives them all some room.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from harness.arrays import Floats, Matrix, row_scales, scaled_matrix, stack_rows
from harness.checker.words import Vector, add_multiple
from harness.model import Problem
from harness.proofs.premises import Premises
from harness.proofs.proof_steps import ONE, Step, UnprovableError, Weights, add_weights, combined
from harness.proofs.variable_bounds import Bounds
from harness.solvers.highs.vertex import LinearProgram

#: Elimination alone is tried for up to this many variables. Its numbers grow with each that is coupled.
_FEW = 20
#: No step of elimination changes a weight by more than this share of it.
_MOST_CHANGE = mpq(1, 16)
#: The attempts to make room: how much, in multiples of the largest residual, and the most that a row may
#: move, in multiples of that. The last is for a variable whose coefficient is tiny in every row that is used.
_ROOMS = ((8.0, 1e4), (5e2, 1e4), (5e4, 1e4), (1e2, 1e8))
#: The price of the longest move, beside a reward of 1 for room on a variable. A move weakens what is proved.
_MOVE_COST = 10.0
#: A longer number is a sign that elimination has run away.
_MOST_BITS = 30_000


class _Direction(NamedTuple):
    """Weights whose combination is 1 on the `column`, and 0 on that of every earlier direction."""

    column: int
    weights: Weights
    left: Vector


class Repair:
    def __init__(self, problem: Problem, columns: Floats, premises: Premises, bounds: Bounds) -> None:
        self._premises, self._bounds, self._columns = premises, bounds, columns
        self._equations = problem.E.tocsc()
        #: The variables that lack a bound, and those that lack both.
        self.open = set(np.flatnonzero(np.isinf(bounds.box).any(axis=0)).tolist())
        self.free = set(np.flatnonzero(np.isinf(bounds.box).all(axis=0)).tolist())

    def unpaid(self, residual: Vector, among: Iterable[int]) -> list[int]:
        return [j for j in among if j in residual and self._bounds.cheap(j, residual[j] < 0) is None]

    def repaired(self, weights: Weights, residual: Vector, fixed: Collection[int]) -> tuple[Weights, Vector]:
        """New weights of the same signs, with a residual that bounds can pay for on `fixed` variables."""
        if not (unpaid := self.unpaid(residual, fixed)):
            return weights, residual
        for room in (None, *_ROOMS) if len(unpaid) <= _FEW else (*_ROOMS, None):
            new, left = dict(weights), dict(residual)
            try:
                if room:
                    self._make_room(new, left, fixed, *room)
                self._eliminate(new, left, fixed)
            except UnprovableError:
                continue
            return new, left
        raise UnprovableError

    def _eliminate(self, weights: Weights, residual: Vector, fixed: Collection[int]) -> None:
        before, directions = dict(weights), dict[int, tuple[int, _Direction]]()
        holders: dict[int, list[Step]] = defaultdict(list)
        for step in weights:
            for j in step.left if not step.is_equation else ():
                if j in fixed:
                    holders[j].append(step)

        def candidates(j: int) -> list[Step]:
            rows = self._equations.indices[self._equations.indptr[j] : self._equations.indptr[j + 1]]
            return [*map(self._premises.row, rows.tolist()), *holders[j]]

        pending = self.unpaid(residual, fixed)
        while pending:
            if not self.unpaid(residual, [j := pending.pop()]):
                continue
            direction = self._direction(j, residual[j], candidates, directions, before, fixed)
            amount = residual[j]
            add_weights(weights, direction.weights, amount)
            add_multiple(residual, direction.left, -amount)
            directions[j] = len(directions), direction
            pending += [k for k in direction.left if k in fixed]
        if any(weights.get(s, 0) * w <= 0 for s, w in before.items() if not s.is_equation):
            raise UnprovableError

    def _direction(
        self,
        j: int,
        amount: mpq,
        candidates: Callable[[int], list[Step]],
        earlier: dict[int, tuple[int, _Direction]],
        weights: Weights,
        fixed: Collection[int],
    ) -> _Direction:
        """A change of the weights that moves variable j, and none that was made exact before."""
        columns, seen = [j], set[Step]()
        for column in columns:
            steps = [step for step in candidates(column) if step not in seen]
            seen.update(steps)
            # A step with few other such variables disturbs few.
            for step in sorted(steps, key=lambda s: (sum(k in fixed for k in s.left), len(s.left))):
                mix, left = {step: ONE}, dict(step.left)
                while done := [earlier[k] for k in left if k in earlier]:
                    _, direction = min(done, key=lambda pair: pair[0])
                    factor = left[direction.column]
                    add_weights(mix, direction.weights, -factor)
                    add_multiple(left, direction.left, -factor)
                    columns += [direction.column] * (direction.column not in columns)
                if (pivot := left.get(j)) and all(
                    s.is_equation or abs(w * amount / pivot) <= _MOST_CHANGE * abs(weights[s])
                    for s, w in mix.items()
                ):
                    if pivot.denominator.bit_length() > _MOST_BITS:
                        raise UnprovableError
                    return _Direction(
                        j, {s: w / pivot for s, w in mix.items()}, {k: v / pivot for k, v in left.items()}
                    )
        raise UnprovableError

    def _make_room(
        self, weights: Weights, residual: Vector, fixed: Collection[int], room: float, reach: float
    ) -> None:
        """Give variables with one bound a margin, and spare rows on free ones a weight."""
        bounds, steps, columns = self._bounds, list(weights), np.array(sorted(fixed))
        own = stack_rows(
            [np.array(list(step.left), dtype=int) for step in steps],
            [np.array(list(map(float, step.left.values()))) for step in steps],
            len(self._columns),
        )
        rows = scaled_matrix(Matrix(sparse.vstack([own, bounds.matrix])), None, self._columns)
        scales = row_scales(rows)
        effects = Matrix(scaled_matrix(rows, 1 / scales)[:, columns])
        gaps = np.array([float(residual.get(j, 0)) for j in columns.tolist()]) * self._columns[columns]
        signs = np.isfinite(bounds.box.lower[columns]) * 1.0 - np.isfinite(bounds.box.upper[columns])
        unit = room * abs(gaps[signs * gaps <= 0]).max(initial=0.0)
        if not 0 < unit < np.inf:
            raise UnprovableError

        present = np.array([float(weight) for weight in weights.values()]) * scales[: len(steps)]
        lower, upper = np.zeros(len(scales)), np.full(len(scales), reach)
        shrink = np.where(
            [step.is_equation for step in steps], reach, np.minimum(abs(present) / unit / 4, reach)
        )
        lower[: len(steps)] = np.where(present > 0, -shrink, -reach)
        upper[: len(steps)] = np.where(present > 0, reach, shrink)
        moving = np.flatnonzero(np.diff(effects.indptr))
        moves = _roomiest(
            Matrix(effects[moving]),
            lower[moving],
            upper[moving],
            moving >= len(steps),
            signs,
            signs * gaps / unit,
            reach,
        )
        for row, move in zip(moving.tolist(), (moves * unit / scales[moving]).tolist(), strict=True):
            if move > 0 or (move and row < len(steps)):
                change = {steps[row]: ONE} if row < len(steps) else bounds.row(row - len(steps))
                add_weights(weights, change, mpq(move))
                add_multiple(residual, combined(change)[0], -mpq(move))


def _roomiest(
    effects: Matrix,
    lower: Floats,
    upper: Floats,
    is_new: np.ndarray,
    signs: Floats,
    margins: Floats,
    reach: float,
) -> Floats:
    """Moves of the rows that leave free variables alone, and give the others up to 1 of margin.

    A new row on a free variable earns the same for a weight of up to 1, which elimination can then change.
    """
    count, width = effects.shape
    price = _MOVE_COST / reach
    spare = np.flatnonzero(is_new & (abs(effects) @ (signs == 0).astype(float) > 0))
    margins = np.minimum(margins, reach) * (signs != 0)
    # The unknowns: moves up, moves down, each variable's margin, and each spare row's weight.
    program = LinearProgram(
        np.concatenate([price * (1 + is_new), np.full(count, price), -abs(signs), -np.ones(len(spare))]),
        np.concatenate([np.zeros(2 * count), np.minimum(margins, 0), np.zeros(len(spare))]),
        np.concatenate([upper, -lower, abs(signs), np.ones(len(spare))]),
    )
    taken = sparse.diags_array(np.where(signs, signs, 1.0)) @ effects.T
    rows = sparse.block_array(
        [
            [taken, -taken, sparse.eye_array(width), None],
            [-sparse.eye_array(count, format="csr")[spare], None, None, sparse.eye_array(len(spare))],
        ],
        format="csr",
    )
    least = np.append(np.where(signs, -np.inf, 0.0), np.full(len(spare), -np.inf))
    program.add_rows(Matrix(rows), least, np.append(margins, np.zeros(len(spare))))
    if (vertex := program.solve()) is None:
        raise UnprovableError
    return np.clip(vertex.x[:count] - vertex.x[count : 2 * count], lower, upper)
