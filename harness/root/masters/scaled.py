"""Running a master on the scaled problem, while the round logic sees the original."""

from collections.abc import Sequence
from dataclasses import replace

from harness.model import Cut
from harness.model.scaling import Scaling
from harness.root.masters.base import Ending, Master, MasterPoint, OnPoint
from harness.solvers.relaxation import Relaxation


def run_scaled(
    master: type[Master],
    scaling: Scaling,
    relaxation: Relaxation,
    seed: int,
    deadline: float,
    careful: bool,
    on_point: OnPoint,
) -> Ending | None:
    """As `Master.run`, with points and cuts in the original's units."""
    assert relaxation.x is not None and relaxation.multipliers is not None and relaxation.bound is not None
    original, problem = scaling.original, scaling.near_problem
    multipliers = relaxation.scaled_multipliers
    if scaling is not relaxation.scaling:
        multipliers = scaling.scaled_multipliers(relaxation.multipliers) / scaling.objective
    start = replace(
        relaxation,
        bound=(relaxation.bound - original.sign * original.c0) / scaling.objective,
        x=scaling.scaled_point(relaxation.x),
        multipliers=multipliers,
    )

    def restored(point: MasterPoint) -> MasterPoint:
        return MasterPoint(
            scaling.original_point(point.x), scaling.original_value(point.objective), point.iterations
        )

    def answer(point: MasterPoint) -> Sequence[Cut] | None:
        cuts = on_point(restored(point))
        return cuts and [Cut(cut.index, cut.value * scaling.columns[cut.index], cut.rhs) for cut in cuts]

    ending = master(problem, start, seed, deadline, careful).run(answer)
    return ending._replace(point=restored(ending.point)) if ending and ending.point else ending
