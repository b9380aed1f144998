"""Our own outer approximation in HiGHS, for any size and any cone."""

import itertools
from collections.abc import Callable

import numpy as np

from harness.arrays import Indices, Mask, Matrix, stacked
from harness.cones.tangents import as_rows, by_cone, cleaned
from harness.model.cut_pool import SLACK, CutRows
from harness.records import Status
from harness.solvers.highs.outer_lp import OBJECTIVE_ROW, OuterLp, SolvedLp
from harness.solvers.master import Ending, Master, MasterDuals, MasterPoint, OnPoint

#: A cut that was slack in this many solves in a row leaves the LP, and returns when it is violated again.
#: So ageing saves time and does not change the LP's optimal value.
_MAX_AGE = 4
#: Deleting rows costs a factorization, so it waits until this share of the LP's rows can go.
_WORTH_DELETING = 0.2
#: With this many new rows, a warm start takes several times as long as an interior-point solve.
_MANY_NEW_ROWS = 4000
#: A warm start takes under two iterations for each row and column. After so many it is cycling.
_CYCLING = 10
#: Multipliers of the relaxation under this are the interior-point method's noise.
_MULTIPLIER_ZERO = 1e-9
#: A ray of length one is cut off if it leaves a cone by this much, and at most so many are in one solve.
_RAY_VIOLATION, _MOST_RAYS = 1e-6, 5
_CAREFUL_OPTIONS: dict[str, str | float] = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "simplex_scale_strategy": 4,
}


class HighsMaster(Master):
    """Starts from each cone's initial cuts and the K* cuts of the relaxation's dual, which bound the LP."""

    package = "highspy"
    uses_relaxation = True

    def run(self, on_point: OnPoint) -> Ending | None:
        self._kstar = self._first_rows()
        self._cuts = CutRows(np.ones(self.problem.n))
        self._build()
        while True:
            point = self._solve()
            if isinstance(point, Ending):
                return point
            slacks = self._cuts.slacks(point.x)
            if len(woken := np.setdiff1d(np.flatnonzero(slacks < -SLACK), self._lp.cuts)):
                self._activate(woken)
                continue
            cuts = on_point(point)
            if cuts is None:
                return None
            self._age(np.append(slacks > SLACK, False))  # The last entry is that of the objective's row.
            self._activate(self._cuts.add_cuts(cuts))

    def solved_lp(self, point: MasterPoint, cuts: CutRows) -> SolvedLp:
        return self._lp.solved(self._kstar, is_masters=True)

    def _duals(self) -> Callable[[], MasterDuals]:
        of_the_lp = self._lp.duals()

        def worked_out() -> MasterDuals:
            on_rows, cuts, on_cuts = of_the_lp()
            return MasterDuals(on_rows, cuts, on_cuts / self._cuts.scales[cuts])

        return worked_out

    def _build(self) -> None:
        """A new LP, without cuts. Those that its optimum violates then return."""
        options = {"random_seed": self.seed % 2**31, **(_CAREFUL_OPTIONS if self.careful else {})}
        self._lp = OuterLp.of(self.problem, self._kstar, options)
        self._ages: Indices = np.zeros(0, dtype=np.int64)
        self._new_rows = self._lp.height

    def _cut_off_the_ray(self) -> bool:
        """Along the tangents of the relaxation's optimum the objective is level, and rounding can tilt it."""
        new = self._lp.tangents_against_the_ray(_RAY_VIOLATION)
        if not new.shape[0]:
            return False
        self._kstar, iterations = stacked(self._kstar, new), self._lp.iterations
        self._build()
        self._lp.iterations = iterations
        return True

    def _first_rows(self) -> Matrix:
        cones = self.problem.cones
        duals = by_cone(cones.nonlinear_groups, self.relaxation.multipliers[None], _MULTIPLIER_ZERO)
        return stacked(self.problem.cones_initial_cuts, as_rows(cleaned(duals, _MULTIPLIER_ZERO), cones.dim))

    def _activate(self, numbers: Indices) -> None:
        self._lp.add_cuts(self._cuts.matrix[numbers], self._cuts.rhs[numbers], numbers)
        self._ages = np.concatenate([self._ages, np.zeros_like(numbers)])
        self._new_rows += len(numbers)

    def _age(self, slack: Mask) -> None:
        self._ages = np.where(slack[self._lp.cuts], self._ages + 1, 0)
        old = self._ages >= _MAX_AGE
        if old.sum() > _WORTH_DELETING * self._lp.height:
            self._lp.delete_cuts(np.flatnonzero(old))
            self._ages = self._ages[~old]

    def _solve(self) -> MasterPoint | Ending:
        problem = self.problem
        for rays in itertools.count():
            lp = self._lp
            status = lp.optimize(
                self.deadline, self._new_rows >= _MANY_NEW_ROWS, _CYCLING * (lp.height + problem.n)
            )
            self._new_rows = 0
            if status != "kUnbounded" or rays == _MOST_RAYS or not self._cut_off_the_ray():
                break
        if status in ("kUnbounded", "kUnboundedOrInfeasible"):
            # The relaxation's dual is inexact or not attained. Its value still bounds the objective.
            least = problem.c @ self.relaxation.x
            lp.add_cuts(
                Matrix(problem.c[None]),
                np.array([least - SLACK * (1 + abs(least))]),
                np.array([OBJECTIVE_ROW]),
            )
            self._ages = np.append(self._ages, 0)
        for presolve in ("off", "on"):
            if status not in ("kOptimal", "kTimeLimit"):
                # A warm start can go wrong, and infeasibility is too strong a claim to take from one.
                lp.forget_basis()
                lp.set_options({"presolve": presolve})
                status = lp.optimize(self.deadline)
        if status == "kOptimal":
            x = lp.point()
            return MasterPoint(x, float(problem.c @ x + problem.c0), lp.iterations, self._duals())
        if status == "kTimeLimit":
            return Ending(Status.TIME_LIMIT)
        if status == "kInfeasible":
            return Ending(Status.INTEGER_INFEASIBLE)
        if status == "kMemoryLimit":
            raise MemoryError("HiGHS reached its memory limit")
        return Ending(Status.NUMERICAL_FAILURE, f"HiGHS could not solve the master ({status[1:]})")
