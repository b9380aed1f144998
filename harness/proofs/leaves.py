"""A search tree as exact steps: a `lin` for each leaf, and an `uns` once both sides of a split are done."""

import math
from collections.abc import Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
from gmpy2 import mpq

from harness.checker.words import Vector, add_multiple
from harness.proofs.derived_cuts import Deriver
from harness.proofs.proof_steps import ONE, ZERO, Step, UnprovableError, Weights, below
from harness.reductions.scaling import Scaling
from harness.solvers.highs.outer_lp import Duals, LpRow
from harness.tree.lp_search.best_bound import Node

#: Weights are rounded to whole multiples of this, in scaled units, which keeps a leaf's numbers short.
_GRID = 2.0**-40
#: Paying at a loose bound may cost this much of the scaled objective, for each variable.
_NEGLIGIBLE = 1e-10
#: A ray is added to a leaf's duals by this many times what the cutoff needs.
_RAY_MARGIN = 1.5

#: The assumption that bounds a variable from below (False) or from above (True), by variable and side.
Assumed = dict[tuple[int, bool], Step]


class LeafProver:
    """For an LP in these `units`, whose last rows are the cuts with these numbers."""

    def __init__(self, deriver: Deriver, units: Scaling, cuts: Sequence[int]) -> None:
        self._deriver, self._ledger, self._units, self._cuts = deriver, deriver.ledger, units, cuts
        self._first_cut = len(units.original.rows_rhs) - len(cuts)
        #: For each of the LP's rows: its step, that step's weight in it, and the grid for its weights.
        self._rows = WeakKeyDictionary[LpRow, tuple[Step, float, float] | None]()
        #: For each node that has been split and is not finished: its assumptions, and its one finished side.
        self._sides: dict[Node, tuple[Weights, Weights]] = {}
        self._half_done: dict[Node, Step] = {}
        integers = deriver.ledger.instance.integers
        #: Whether the objective is a whole number in every solution, so that a bound can be rounded.
        self.is_whole = all(j in integers and c.denominator == 1 for j, c in self._ledger.objective.items())
        self.leaves = 0
        #: What the whole tree shows, once every leaf is closed.
        self.result: Step | None = None

    def close(self, leaf: Node, cutoff: float) -> None:
        """`cutoff` is in the units of the leaf's bound."""
        self.leaves += 1
        step, node = self._leaf_step(leaf, cutoff), leaf
        while (parent := node.parent) is not None:
            if parent not in self._half_done:
                self._half_done[parent] = step
                return
            other = self._half_done.pop(parent)
            lower, upper = (other, step) if node.branches[-1][2] else (step, other)
            step, node = self._ledger.united(lower, upper, self._sides.pop(parent)), parent
        self.result = step

    def _leaf_step(self, leaf: Node, cutoff: float) -> Step:
        """If its own multipliers cannot be made exact, those of a node above it give a weaker bound."""
        assumed = self._assumptions(leaf)
        if leaf.ray is not None:
            with suppress(UnprovableError):
                return self._empty(leaf, leaf.ray, assumed, cutoff)
        node: Node | None = leaf
        while node is not None:
            with suppress(UnprovableError):
                return self._bound(node.duals, assumed)
            node = node.parent
        raise UnprovableError

    def _assumptions(self, leaf: Node) -> Assumed:
        assumed, node = Assumed(), leaf
        while (parent := node.parent) is not None:
            j, floor, is_upper_side = node.branches[-1]
            if parent not in self._sides:
                self._sides[parent] = self._ledger.split({j: ONE}, mpq(floor))
            (step,) = self._sides[parent][is_upper_side]
            assumed.setdefault((j, not is_upper_side), step)
            node = parent
        return assumed

    def _bound(self, duals: Duals, assumed: Assumed) -> Step:
        objective = self._ledger.objective
        weights, residual, right = self._combination(objective, duals, assumed)
        weights, right = self._settled(weights, residual, right)
        if self.is_whole:
            return self._ledger.derived(objective, mpq(-(-right // 1)), weights, "rnd")
        return self._ledger.derived(objective, below(right), weights)

    def _empty(self, leaf: Node, ray: Duals, assumed: Assumed, cutoff: float) -> Step:
        """A ray leaves no room on a variable without a bound, but the leaf's last duals do."""
        ray = Duals(ray.rows, ray.values / (abs(ray.values).max(initial=0.0) or 1.0))
        weights, residual, right = self._combination({}, ray, assumed)
        deriver = self._deriver
        unpaid = deriver.repair.unpaid(residual, residual)
        if unpaid and leaf.parent and math.isfinite(missing := cutoff - leaf.parent.bound):
            paid = {j: value for j, value in residual.items() if j not in unpaid}
            rate = float(right + deriver.bounds.paid(paid, {}, 0.0)) / self._units.objective
            if rate > 0:
                length = _RAY_MARGIN * max(missing, 0.0) / rate
                rows, values = leaf.parent.duals
                return self._bound(
                    Duals(np.append(rows, ray.rows), np.append(values, length * ray.values)), assumed
                )
        weights, right = self._settled(weights, residual, right)
        if right <= 0:
            raise UnprovableError
        return self._ledger.derived({}, below(right), weights)

    def _combination(self, left: Vector, duals: Duals, assumed: Assumed) -> tuple[Weights, Vector, mpq]:
        """The weights of rows and assumptions, what they miss of `left`, and their right side."""
        sums: dict[Step, float] = {}
        for row, value in zip(duals.rows.tolist(), duals.values.tolist(), strict=True):
            if (value > 0 or row.is_equation) and (exact := self._exact(row)):
                step, factor, grid = exact
                sums[step] = sums.get(step, 0.0) + round(value * factor / grid) * grid
        weights, residual, right = (
            {step: mpq(weight) for step, weight in sums.items() if weight},
            dict(left),
            ZERO,
        )
        for step, weight in weights.items():
            add_multiple(residual, step.left, -weight)
            right += weight * step.right
        for (j, from_above), step in assumed.items():
            if j in residual and (residual[j] < 0) == from_above:
                weights[step] = weight = residual.pop(j)
                right += weight * step.right
        return weights, residual, right

    def _settled(self, weights: Weights, residual: Vector, right: mpq) -> tuple[Weights, mpq]:
        """With the variables' bounds that pay for the residual."""
        repair = self._deriver.repair
        repaired, residual = repair.repaired(weights, residual, repair.open)
        if repaired is not weights:
            right = sum([weight * step.right for step, weight in repaired.items()], ZERO)
        return repaired, right + self._deriver.bounds.paid(
            residual, repaired, _NEGLIGIBLE * self._units.objective
        )

    def _exact(self, row: LpRow) -> tuple[Step, float, float] | None:
        if row not in self._rows:
            self._rows[row] = None
            with suppress(UnprovableError):
                step, factor = self._step_of(row)
                factor *= self._units.objective
                self._rows[row] = step, factor, _GRID * 2.0 ** math.frexp(factor)[1]
        return self._rows[row]

    def _step_of(self, row: LpRow) -> tuple[Step, float]:
        units, premises = self._units, self._deriver.premises
        first, equations, cones = int(row.index[0]), len(units.equations), units.original.cones
        if row.is_equation:
            return premises.row(first), float(units.equations[first])
        if cones.linear_rows[first - equations]:
            is_cut = first >= self._first_cut
            step = (
                self._deriver.derived[self._cuts[first - self._first_cut]] if is_cut else premises.row(first)
            )
            return step, float(units.slacks[first - equations])
        start = cones.block_start[first - equations]
        block = np.arange(start, np.searchsorted(cones.block_start, start, side="right"))
        values = np.zeros(len(block))
        values[row.index - equations - start] = row.values
        for step in premises.weights(equations + block, units.original_blocks(block[None], values[None])[0]):
            return step, 1.0
        raise UnprovableError
