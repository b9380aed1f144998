"""The last step of a proof: an LP over premises and cuts, whose duals are made exactly feasible."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from harness.arrays import Floats, Matrix, canonical, row_scales, scaled_matrix, split_rows
from harness.checker.words import Vector, add_multiple
from harness.cones.tangents import deepest_rows, rows_by_cone
from harness.model import Cut
from harness.model.cut import cut_rows
from harness.model.idle import idle_variables
from harness.proofs.derived_cuts import Deriver
from harness.proofs.proof_steps import ONE, UnprovableError, Weights, add_weights, combined
from harness.reductions.scaling import Scaling, power_of_two
from harness.relaxation.checked import rough_multipliers
from harness.solvers.highs.vertex import LinearProgram, Vertex

#: In scaled units: what counts as a violation, and the dual of a row that is not needed.
_VIOLATION, _NO_DUAL = 1e-9, 1e-14
#: Rounds of further rows, while the LP is short of the bound by more than this share of its scaled size.
_MOST_PASSES, _SHORT = 40, 1e-9
#: A bound this many times a variable's size would spoil the LP.
_REACH = 1e7
#: Paying at a loose bound may cost this much of the scaled objective.
_NEGLIGIBLE = 1e-13


class FinalLp:
    """Minimises the objective or, to show `infeasibility`, by how much the rows are missed."""

    def __init__(self, deriver: Deriver, scaling: Scaling, cuts: Sequence[Cut], infeasibility: bool) -> None:
        self._deriver, self._scaling, self._cuts, self._elastic = deriver, scaling, cuts, infeasibility
        problem, bounds, columns = scaling.original, deriver.bounds, scaling.columns
        self._unit = 1.0 if infeasibility else scaling.objective
        self._costs = np.append(problem.c * columns / self._unit * (not infeasibility), 1.0)
        lower, upper = (
            ends / columns for ends in bounds.box.within(_REACH * np.maximum(scaling.sizes, columns))
        )
        if infeasibility:  # The stated bounds may contradict each other.
            lower, upper = np.where(lower > upper, -np.inf, lower), np.where(lower > upper, np.inf, upper)
        self._lp = LinearProgram(
            self._costs, np.append(lower, 0.0), np.append(upper, np.inf if infeasibility else 0.0)
        )
        #: For each row: its factor, how to derive it, and the number of its cut or -1.
        self._factors: list[float] = []
        self._sources: list[Callable[[], Weights]] = []
        self._numbers: list[int] = []
        self._pool, self._pool_sides = cut_rows(cuts, problem.n)
        self._idle = idle_variables(
            bounds.matrix, self._costs[:-1], np.isinf(bounds.box.upper), np.isinf(bounds.box.lower)
        )
        rows = np.flatnonzero((np.diff(bounds.matrix.indptr) != 1) | infeasibility)
        self._add(
            bounds.matrix[rows], bounds.sides[rows], [partial(bounds.row, row) for row in rows.tolist()]
        )

    def start_with(self, active: Sequence[Cut]) -> None:
        """The active cuts, and the K* rows of the relaxation with them, for any that the master hid."""
        usable = [cut for cut in active if cut.number not in self._deriver.left_out]
        self._add_cuts([cut.number for cut in usable])
        problem = self._scaling.original
        if not problem.cones.nonlinear_groups:
            return
        multipliers = rough_multipliers(self._scaling.with_cuts([cut for cut in usable if cut.rank]))
        if multipliers is not None and np.isfinite(multipliers).all():
            inside = problem.cones.dual.repair(multipliers[None, : len(problem.h)])
            self._add_kstar(rows_by_cone(problem.cones, Matrix(inside)))

    def proof(self, objective: Vector, wanted: float) -> tuple[Weights, mpq]:
        """Weights that combine to the objective, and their right side: near `wanted` if it can be."""
        deriver = self._deriver
        while True:
            duals = self._solved(wanted / self._unit).duals
            used = np.flatnonzero(duals > _NO_DUAL).tolist()
            if deriver.derive(self._numbers[row] for row in used if self._numbers[row] >= 0):
                break
            self._lp.free_rows(
                [row for row, number in enumerate(self._numbers) if number in deriver.left_out]
            )
        weights, residual = Weights(), dict(objective)
        for row in used:
            add_weights(weights, self._sources[row](), mpq(duals[row] * self._factors[row] * self._unit))
        add_multiple(residual, combined(weights)[0], -ONE)
        weights, residual = deriver.repair.repaired(weights, residual, deriver.repair.open)
        right = combined(weights)[1]
        return weights, right + deriver.bounds.paid(residual, weights, _NEGLIGIBLE * self._unit)

    def _solved(self, wanted: float) -> Vertex:
        scaling, vertex = self._scaling, None
        for _ in range(_MOST_PASSES):
            if (found := self._lp.solve()) is None:
                # Perhaps unbounded, for want of a cut that was not active at the end.
                if vertex is None and self._add_cuts(range(len(self._cuts))):
                    continue
                break
            vertex, x = found, scaling.original_point(found.x[:-1])
            if self._costs @ vertex.x >= wanted - _SHORT * max(abs(wanted), 1e-3):
                break
            sizes = row_scales(scaled_matrix(self._pool, None, scaling.columns))
            added = self._add_cuts(
                np.flatnonzero(self._pool_sides - self._pool @ x > _VIOLATION * sizes).tolist()
            )
            new = deepest_rows(scaling.original.cones, scaling.scaled_slacks(x), _VIOLATION)
            self._add_kstar(canonical(scaling.original_rows(new)))
            if not (added or new.shape[0]):
                break
        if vertex is None:
            raise UnprovableError
        return vertex

    def _add_cuts(self, numbers: Sequence[int]) -> bool:
        new = sorted(set(numbers) - set(self._numbers) - self._deriver.left_out)
        self._add(self._pool[new], self._pool_sides[new], [partial(self._cut, number) for number in new], new)
        return bool(new)

    def _cut(self, number: int) -> Weights:
        return {self._deriver.derived[number]: ONE}

    def _add_kstar(self, multipliers: Matrix) -> None:
        problem, weights = self._scaling.original, self._deriver.premises.weights
        sources = [
            partial(weights, len(problem.e) + rows, values) for rows, values in split_rows(multipliers)
        ]
        self._add(Matrix(multipliers @ problem.G), -(multipliers @ problem.h), sources)

    def _add(
        self,
        matrix: Matrix,
        sides: Floats,
        sources: Sequence[Callable[[], Weights]],
        numbers: Sequence[int] = (),
    ) -> None:
        matrix = scaled_matrix(matrix, None, self._scaling.columns)
        factors = 1 / power_of_two(row_scales(matrix))
        rows = sparse.hstack(
            [scaled_matrix(matrix, factors), np.ones((len(sides), 1)) * self._elastic], format="csr"
        )
        # An idle variable's row has the dual 0 exactly.
        sides = np.where(abs(matrix) @ self._idle > 0, -np.inf, sides)
        self._lp.add_rows(Matrix(rows), sides * factors, np.full(len(sides), np.inf))
        self._factors += factors.tolist()
        self._sources += sources
        self._numbers += numbers or [-1] * len(sides)
