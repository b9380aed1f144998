"""Rounds of sparse lift-and-project cuts on the problem that our tree has, at its conic optimum."""

import numpy as np

from harness.compiled.lanes import WIDTH
from harness.engine.cutting.cutter import Cutter
from harness.engine.methods import for_a_tree
from harness.errors import PluginError
from harness.model import Cut, Problem
from harness.model.cut_pool import CutPool
from harness.model.tolerances import Tolerances
from harness.plugins.interfaces import Context
from harness.reductions.scaling import natural_scaling
from harness.separators.relaxation_points import relaxation_points
from harness.verdict import Verdict

#: A round's work, in the tree's operations: in any case, for each non-zero of the problem and its cuts, and
#: for each row and variable of each CGCP. A step of eight CGCPs takes so many times that of eight nodes.
_ROUND_WORK, _NONZERO_WORK, _ROW_WORK, _STEP_FACTOR = 2e7, 8e3, 3e2, 3.0
#: The rounds have stalled once so many have added no more than this share of the bound's rise.
_STALLING_ROUNDS, _STALLING_SHARE = 3, 0.04
#: A cut with more slack than this at the last optimum is of no interest to a tree.
_NEAR = 1e-2


class SparseRounds:
    """A step of the lanes takes `step_work` on the problem."""

    def __init__(self, problem: Problem, step_work: float, seed: int, threads: int) -> None:
        method = for_a_tree(problem.n)
        self.scaling = scaling = natural_scaling(problem)
        self._problem, self._step_work = problem, step_work
        self._context = context = Context(
            Tolerances.model_validate(method.tolerances),
            "batch",
            seed,
            pool=CutPool(scaling.columns),
            threads=threads,
        )
        context.scaling = scaling
        self._cutter = Cutter(problem, method, context, {})
        self._points = relaxation_points(problem, context)
        self.uncut = self._x = self._points.next(np.zeros(problem.n))
        self.work, self.is_over = 0.0, self._x is None
        #: The relaxation's value before the first round and after each, by the solver's word.
        self.values = [] if self._x is None else [float(problem.c @ self._x + problem.c0)]

    @property
    def cuts(self) -> list[Cut]:
        """Those that are certified, and near the last optimum."""
        if self._x is None:
            return []
        pool = self._context.pool
        near = (pool.cuts[k] for k in np.flatnonzero(pool.slacks(self._x) < _NEAR))
        return [cut for cut in near if cut.rank and cut.verdict is Verdict.CERTIFIED]

    def one_more(self) -> None:
        problem, values = self._problem, self.values
        assert self._x is not None
        self._context.round += 1
        found = self._cutter.separate(self._cutter.cleaned(self._x))
        if found.faults:
            raise PluginError(f"a cut for the tree is invalid: {found.faults[0].reason}")
        nonzeros = problem.rows.nnz + sum(len(cut.index) for cut in self.cuts)
        self.work += _ROUND_WORK + _NONZERO_WORK * nonzeros
        for own in found.work:
            self.work += _ROW_WORK * own.solves * (len(problem.rows_rhs) + problem.n)
            self.work += _STEP_FACTOR * self._step_work * own.iterations / WIDTH
        x = self._points.next(self._x) if any(cut.rank for cut in found.cuts) else None
        if x is not None:
            self._x = x
            values.append(float(problem.c @ x + problem.c0))
        recent = values[-1] - values[-1 - _STALLING_ROUNDS] if len(values) > _STALLING_ROUNDS else np.inf
        self.is_over = x is None or recent <= _STALLING_SHARE * (values[-1] - values[0])
