"""A better point to separate: an optimum of the conic relaxation with the cuts so far.

A master's point is a vertex, outside the cones, and often one of many optima: cutting it off only moves
the master to the next. An interior-point method ends inside the cones, in the middle of the optimal face.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Floats, Indices, stacked
from harness.clock import seconds_until
from harness.model import Cut, Problem
from harness.model.cut_pool import SLACK
from harness.plugins.interfaces import Context
from harness.relaxation.attempts import ROUGH_SETTINGS, fills_in
from harness.relaxation.kstar_cuts import disaggregate
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import SolveStatus, relaxation_program

#: Cuts with less slack than this at an optimum stay in the next solves, for so many rounds.
_NEARLY_TIGHT, _MEMORY = 1e-3, 3
#: A left-out cut that is violated by more than this joins the program, which is solved at most so often.
_VIOLATED, _MAX_SOLVES = 1e-3, 3
#: With no more non-zeros than this, all cuts cost less than a second solve would.
_FEW_NONZEROS = 2500
#: Multipliers under this share of the largest are an interior-point method's noise.
_NOISE = 1e-7
#: A tangent goes to the master if that violates it by more than this, in scaled units.
_VIOLATED_TANGENT = 1e-5
#: Once a solve needs more than this share of the time that is left, the master's points are the better buy.
_SHARE_OF_TIME_LEFT = 0.2


class RelaxationPoints:
    """Solves the conic relaxation each round, with only the disjunctive cuts that are likely to bind."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._scaling, self._context = context.units(problem, scale=True), context
        #: For each cut of the pool, the last round in which it was new or tight. -inf for K* cuts, and for
        #: a tree's: one that is parallel to the objective would hide where the bound is weak.
        self._last_needed: Floats = np.zeros(0)
        #: The multipliers of G's rows at the latest optima.
        self.multipliers: deque[Floats] = deque(maxlen=_MEMORY)
        if context.relaxation_multipliers is not None:
            self.multipliers.append(context.relaxation_multipliers)
        #: Those of the cuts at the last one, by number.
        self._on_cuts: dict[int, float] = {}
        self._program = relaxation_program(self._scaling.near_problem)
        self._is_too_slow = fills_in(problem)
        #: Iterative refinement is off until a solve fails without it.
        self._refines = False
        #: The last optimum, and how many of the pool's cuts were known then.
        self.optimum, self._known_cuts = context.relaxation_point, 0

    def tangents(self, master_point: Floats) -> list[Cut]:
        """The K* cuts of the optimum's multipliers that the point violates.

        With all of them the master has the relaxation's bound, which its own refinement only approaches.
        """
        if (
            not self._scaling.original.cones.nonlinear_groups
            or self.next(master_point) is None
            or not self.multipliers
        ):
            return []
        units = self._scaling
        multipliers = units.scaled_multipliers(self.multipliers[-1])
        zero = _NOISE * abs(multipliers).max()
        return disaggregate(
            units, multipliers[None], zero, units.scaled_slacks(master_point), _VIOLATED_TANGENT
        )

    def prices(self, cuts: Sequence[Cut]) -> Floats | None:
        """The last optimum's multipliers of G's rows and then of these cuts."""
        if not self.multipliers:
            return None
        return np.append(self.multipliers[-1], [self._on_cuts.get(cut.number, 0.0) for cut in cuts])

    def cut_prices(self, cuts: Sequence[Cut]) -> Floats:
        """The last optimum's multipliers of a separator's own cuts, of which the pool has copies."""

        def left_side(cut: Cut) -> tuple[bytes, bytes]:
            return cut.index.astype(np.int64).tobytes(), cut.value.tobytes()

        pool = self._context.pool.cuts
        prices = {left_side(pool[number]): max(price, 0.0) for number, price in self._on_cuts.items()}
        return np.array([prices.get(left_side(cut), 0.0) for cut in cuts])

    def next(self, master_point: Floats) -> Floats | None:
        """The optimum with the cuts so far, or None if Clarabel does not find one or would take too long."""
        cuts = self._context.pool.cuts
        if any(cut.rank for cut in cuts[self._known_cuts :]) or (
            self.optimum is None and not self._known_cuts
        ):
            self.optimum = None if self._is_too_slow else self._new_optimum(master_point)
        self._known_cuts = len(cuts)
        return self.optimum

    def _new_optimum(self, master_point: Floats) -> Floats | None:
        context, pool = self._context, self._context.pool
        new = [
            context.round - _MEMORY + 1 if cut.rank and not cut.is_from_tree else -np.inf
            for cut in pool.cuts[len(self._last_needed) :]
        ]
        self._last_needed = needed = np.append(self._last_needed, new)
        disjunctive = np.isfinite(needed)
        working = needed > context.round - _MEMORY
        working |= disjunctive & (pool.slacks(master_point) <= SLACK)
        if sum(len(pool.cuts[i].index) for i in np.flatnonzero(disjunctive)) <= _FEW_NONZEROS:
            working = disjunctive
        for _ in range(_MAX_SOLVES):
            if (point := self._solve(np.flatnonzero(working))) is None:
                return None
            slacks = pool.slacks(point)
            needed[disjunctive & (slacks <= _NEARLY_TIGHT)] = context.round
            missing = disjunctive & ~working & (slacks < -_VIOLATED)
            if not missing.any():
                break
            working |= missing
        return point

    def _solve(self, numbers: Indices) -> Floats | None:
        scaling, program = self._scaling, self._program
        matrix, rhs, factors = scaling.normalised_cuts([self._context.pool.cuts[i] for i in numbers])
        program = replace(
            program,
            A=stacked(scaling.near_problem.rows, matrix).tocsc(),
            b=np.append(program.b, -rhs),
            row_cones=program.row_cones.extended(len(numbers)),
        )
        seconds = _SHARE_OF_TIME_LEFT * seconds_until(self._context.deadline)
        settings = ROUGH_SETTINGS | {"iterative_refinement_enable": self._refines}
        solution = Clarabel(False, **settings).solve(program, seconds)
        if solution.status in (SolveStatus.STALLED, SolveStatus.FAILED) and not self._refines:
            self._refines = True
            return self._solve(numbers)
        self._is_too_slow = solution.status is SolveStatus.TIME_LIMIT
        is_near = solution.status.solved or solution.status is SolveStatus.STALLED
        if not is_near or solution.y is None or not np.isfinite([*solution.w, *solution.y]).all():
            return None
        problem = scaling.original
        on_rows, on_cuts = np.split(scaling.objective * solution.y, [len(problem.rows_rhs)])
        on_cones = problem.cones.dual.repair(on_rows[None, len(problem.e) :])[0]
        self.multipliers.append(scaling.original_multipliers(on_cones))
        self._on_cuts = dict(zip(numbers.tolist(), (on_cuts * factors).tolist(), strict=True))
        return scaling.original_point(solution.w)


def relaxation_points(problem: Problem, context: Context) -> RelaxationPoints:
    """A run's separators share them, so that each round's optimum is found once."""
    if (points := context.shared.get(RelaxationPoints)) is None:
        points = context.shared[RelaxationPoints] = RelaxationPoints(problem, context)
    return points


def has_an_optimum(context: Context) -> bool:
    """Whether a separator follows the relaxation's optimum, and found it when it last tried."""
    points = context.shared.get(RelaxationPoints)
    return points is not None and points.optimum is not None
