"""Running a master on the scaled problem, while the loop sees the original."""

from collections.abc import Sequence
from dataclasses import replace

from harness.model import Cut
from harness.model.pool import CutRows
from harness.model.scaling import Scaling
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.separators.base import Context
from harness.separators.lp_view import LpView
from harness.solvers.relaxation import Relaxation


def run_scaled(
    kind: type[Master],
    scaling: Scaling,
    relaxation: Relaxation,
    context: Context,
    careful: bool,
    on_point: OnPoint,
) -> Ending | None:
    """As `Master.run`, with points and cuts in the original's units, and a view of the LP at each point."""
    master = kind(scaling.near_problem, _scaled(relaxation, scaling), context.seed, context.deadline, careful)
    rows = CutRows(scaling.columns)

    def view(point: MasterPoint) -> LpView:
        rows.add_cuts(context.pool.cuts[len(rows.rhs) :])
        return LpView(scaling, context.pool.cuts, master.solved_lp(point, rows.over_scaled_variables()))

    def restored(point: MasterPoint) -> MasterPoint:
        x, objective = scaling.original_point(point.x), scaling.original_value(point.objective)
        return MasterPoint(x, objective, point.iterations, lambda: view(point))

    def answer(point: MasterPoint) -> Sequence[Cut] | None:
        cuts = on_point(restored(point))
        return cuts and [Cut(cut.index, cut.value * scaling.columns[cut.index], cut.rhs) for cut in cuts]

    ending = master.run(answer)
    return ending._replace(point=restored(ending.point)) if ending and ending.point else ending


def _scaled(relaxation: Relaxation, scaling: Scaling) -> Relaxation:
    assert relaxation.x is not None and relaxation.multipliers is not None and relaxation.bound is not None
    original, multipliers = scaling.original, relaxation.scaled_multipliers
    if scaling is not relaxation.scaling:
        multipliers = scaling.scaled_multipliers(relaxation.multipliers) / scaling.objective
    bound = (relaxation.bound - original.sign * original.c0) / scaling.objective
    return replace(relaxation, bound=bound, x=scaling.scaled_point(relaxation.x), multipliers=multipliers)
