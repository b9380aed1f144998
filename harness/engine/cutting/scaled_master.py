"""Running a master on the scaled problem, while the rounds see the original."""

from collections.abc import Sequence

from harness.model import Cut
from harness.model.cut_pool import CutRows
from harness.plugins.interfaces import Context
from harness.plugins.lp_view import LpView
from harness.reductions.scaling import Scaling
from harness.relaxation.checked import Relaxation
from harness.solvers.master import Ending, Master, MasterDuals, MasterPoint, OnPoint, RelaxedOptimum


class ScaledMaster:
    """A `Master` whose points and cuts are in the original's units."""

    def __init__(
        self,
        kind: type[Master],
        scaling: Scaling,
        relaxation: Relaxation,
        context: Context,
        careful: bool = False,
    ) -> None:
        self._scaling = scaling
        self._context = context
        self._cut_rows = CutRows(scaling.columns)
        self._master = kind(
            scaling.near_problem, _scaled(relaxation, scaling), context.seed, context.deadline, careful
        )

    def run(self, on_point: OnPoint) -> Ending | None:
        """As `Master.run`."""
        columns = self._scaling.columns

        def answer(point: MasterPoint) -> Sequence[Cut] | None:
            self._point = point
            cuts = on_point(self._unscaled(point))
            return cuts and [Cut(cut.index, cut.value * columns[cut.index], cut.rhs) for cut in cuts]

        ending = self._master.run(answer)
        return ending._replace(point=self._unscaled(ending.point)) if ending and ending.point else ending

    def lp(self) -> LpView:
        """The LP at the point that the master is waiting at."""
        cuts = self._context.pool.cuts
        rows = self._cut_rows
        rows.add_cuts(cuts[len(rows.rhs) :])
        return LpView(self._scaling, cuts, self._master.solved_lp(self._point, rows.over_scaled_variables()))

    def _unscaled(self, point: MasterPoint) -> MasterPoint:
        scaling = self._scaling
        duals = point.duals

        def unscaled_duals() -> MasterDuals:
            assert duals is not None
            on_rows, cuts, on_cuts = duals()
            return MasterDuals(
                scaling.objective * scaling.original_weights(on_rows), cuts, scaling.objective * on_cuts
            )

        x, objective = scaling.original_point(point.x), scaling.original_value(point.objective)
        return MasterPoint(x, objective, point.iterations, unscaled_duals if duals else None)


def _scaled(relaxation: Relaxation, scaling: Scaling) -> RelaxedOptimum:
    assert relaxation.x is not None and relaxation.multipliers is not None
    multipliers = relaxation.scaled_multipliers
    if multipliers is None or scaling is not relaxation.scaling:
        multipliers = scaling.scaled_multipliers(relaxation.multipliers) / scaling.objective
    return RelaxedOptimum(scaling.scaled_point(relaxation.x), multipliers)
