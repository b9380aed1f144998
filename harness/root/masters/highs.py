"""Our own outer approximation in HiGHS, for any size and any cone."""

import time

import numpy as np

from harness.arrays import Floats, Indices, Matrix
from harness.errors import SolverError
from harness.model.bounds import explicit_bounds
from harness.model.cut import cut_rows
from harness.model.pool import SLACK, CutRows
from harness.model.scaling import unscaled
from harness.records import Status
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.separators.kstar import disaggregate

#: A cut that was slack in this many solves in a row leaves the LP, and returns when it is violated again.
#: So ageing saves time and does not change the LP's optimal value.
_MAX_AGE = 4
#: Deleting rows costs a factorization, so it waits until this share of the LP's rows can go.
_WORTH_DELETING = 0.2
#: Multipliers of the relaxation under this are the interior-point method's noise.
_MULTIPLIER_ZERO = 1e-9
_OPTIONS: dict[str, str | float] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "small_matrix_value": 1e-12,
    # Devex: steepest-edge weights are costly to set up again after every new row.
    "simplex_dual_edge_weight_strategy": 1,
}
_CAREFUL_OPTIONS: dict[str, str | float] = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "simplex_scale_strategy": 4,
}


class HighsMaster(Master):
    """Starts from each cone's initial cuts and the K* cuts of the relaxation's dual, which bound the LP."""

    def run(self, on_point: OnPoint) -> Ending | None:
        self._load()
        while True:
            point = self._solve()
            if isinstance(point, Ending):
                return point
            asleep = np.ones(len(self._cuts.rhs), dtype=bool)
            asleep[self._in_lp] = False
            slacks = self._cuts.slacks(point.x)
            if len(woken := np.flatnonzero(asleep & (slacks < -SLACK))):
                self._activate(woken)
                continue
            cuts = on_point(point)
            if cuts is None:
                return None
            self._age(slacks)
            self._activate(self._cuts.add_cuts(cuts))

    def _load(self) -> None:
        import highspy

        problem, self._highs = self.problem, highspy.Highs()
        self._highs.setOptionValue("random_seed", self.seed % 2**31)
        for name, value in (_OPTIONS | (_CAREFUL_OPTIONS if self.careful else {})).items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(problem.n, *explicit_bounds(problem))
        self._highs.changeColsCost(problem.n, np.arange(problem.n), problem.c)
        equations = np.diff(problem.E.indptr) > 1
        inequalities = problem.cones.linear_rows & (np.diff(problem.G.indptr) > 1)
        self._add_rows(problem.E[equations], problem.e[equations], problem.e[equations])
        self._add_rows(problem.G[inequalities], -problem.h[inequalities])
        self._add_rows(problem.cones_initial_cuts @ problem.G, -(problem.cones_initial_cuts @ problem.h))
        assert self.relaxation.multipliers is not None
        self._add_rows(
            *cut_rows(
                disaggregate(unscaled(problem), self.relaxation.multipliers[None], _MULTIPLIER_ZERO),
                problem.n,
            )
        )

        self._own_rows, self._iterations = self._highs.getNumRow(), 0
        self._cuts = CutRows(np.ones(problem.n))
        self._in_lp: Indices = np.zeros(0, dtype=np.int64)
        self._ages: Indices = np.zeros(0, dtype=np.int64)

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats | None = None) -> None:
        import highspy

        upper = np.full(len(lower), np.inf) if upper is None else upper
        status = self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a row, probably for a coefficient beyond 1e15")

    def _activate(self, numbers: Indices) -> None:
        self._add_rows(self._cuts.matrix[numbers], self._cuts.rhs[numbers])
        self._in_lp = np.concatenate([self._in_lp, numbers])
        self._ages = np.concatenate([self._ages, np.zeros_like(numbers)])

    def _age(self, slacks: Floats) -> None:
        self._ages = np.where(slacks[self._in_lp] > SLACK, self._ages + 1, 0)
        old = self._ages >= _MAX_AGE
        if old.sum() > _WORTH_DELETING * (self._own_rows + len(old)):
            self._highs.deleteRows(int(old.sum()), self._own_rows + np.flatnonzero(old))
            self._in_lp, self._ages = self._in_lp[~old], self._ages[~old]

    def _optimize(self) -> str:
        highs = self._highs
        highs.setOptionValue(
            "time_limit", highs.getRunTime() + max(self.deadline - time.perf_counter(), 1e-3)
        )
        # A process has one pool of HiGHS threads, and a solve that wants another number fails.
        highs.resetGlobalScheduler(True)
        highs.run()
        highs.resetGlobalScheduler(True)
        self._iterations += max(highs.getInfo().simplex_iteration_count, 0)
        return str(highs.getModelStatus().name)

    def _solve(self) -> MasterPoint | Ending:
        problem, highs = self.problem, self._highs
        status = self._optimize()
        if status in ("kUnbounded", "kUnboundedOrInfeasible"):
            # The relaxation's dual is inexact or not attained. Its value still bounds the objective.
            assert self.relaxation.x is not None
            least = problem.c @ self.relaxation.x
            self._activate(
                self._cuts.add(Matrix(problem.c[None]), np.array([least - SLACK * (1 + abs(least))]))
            )
        for presolve in ("off", "on"):
            if status not in ("kOptimal", "kTimeLimit"):
                # A warm start can go wrong, and infeasibility is too strong a claim to take from one.
                highs.clearSolver()
                highs.setOptionValue("presolve", presolve)
                status = self._optimize()
                highs.setOptionValue("presolve", "off")
        if status == "kOptimal":
            x = np.array(highs.getSolution().col_value)
            return MasterPoint(x, float(problem.c @ x + problem.c0), self._iterations)
        if status == "kTimeLimit":
            return Ending(Status.TIME_LIMIT)
        if status == "kInfeasible":
            return Ending(Status.INTEGER_INFEASIBLE)
        if status == "kMemoryLimit":
            raise MemoryError("HiGHS reached its memory limit")
        return Ending(Status.NUMERICAL_FAILURE, f"HiGHS could not solve the master ({status[1:]})")
