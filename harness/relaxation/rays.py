"""Whether a conic relaxation has an improving ray."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, canonical, row_maxima
from harness.cones import ConeProduct, NonNegative
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import Scaling
from harness.relaxation.attempts import SETTINGS
from harness.relaxation.evidence import NOISE_LEVELS
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import relaxation_program


def shows_unbounded(natural: Scaling, direction: Floats) -> bool:
    """Whether the objective falls along this direction of the original, or along the steepest one."""
    return _improves(natural, direction) or _has_steepest_ray(natural)


def _has_steepest_ray(natural: Scaling) -> bool:
    """A ray that ends a solve may barely improve. The best one in the unit box is easier to check."""
    problem = natural.problem
    identity = sparse.eye_array(natural.problem.n)
    rays = replace(
        problem,
        e=0 * problem.e,
        G=canonical(sparse.vstack([problem.G, identity, -identity])),
        h=np.append(0 * problem.h, np.ones(2 * problem.n)),
        cones=ConeProduct([*problem.cones, NonNegative(2 * problem.n)]),
    )
    solution = Clarabel(False, **SETTINGS[1]).solve(relaxation_program(rays))
    return solution.status.solved and _improves(natural, natural.original_point(solution.w))


def _improves(natural: Scaling, direction: Floats) -> bool:
    ray = natural.scaled_point(direction)
    largest = abs(ray).max(initial=0.0)
    return bool(0 < largest < np.inf) and any(
        _is_improving_ray(natural.problem, np.where(abs(ray) > noise * largest, ray, 0.0) / largest)
        for noise in (*NOISE_LEVELS, 1e-4)
    )


def _is_improving_ray(problem: Problem, ray: Floats) -> bool:
    gain = -(problem.c @ ray) / max(abs(problem.c)[ray != 0].max(), np.finfo(float).tiny)
    # Missing a curved cone by e can fake a gain of the root of e.
    room = min(Tolerances.RAY_ERROR, float(gain / 10) ** 2)
    starts = problem.cones.block_start
    blocks = row_maxima(starts, abs(problem.G) @ abs(ray), len(starts))[starts]
    return bool(
        gain > Tolerances.RAY_ERROR
        and (abs(problem.E @ ray) <= room * (abs(problem.E) @ abs(ray))).all()
        and problem.cones.violation(problem.G @ ray / np.where(blocks > 0, blocks, 1.0)) <= room
    )
