"""The extended formulation of large second-order cones.

t >= ||x|| holds if and only if there are w_i with sum(w) <= t and x_i^2 <= t w_i. A few linear cuts
over (x, w) can stand for exponentially many over x, so they cannot be mapped back one by one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, canonical
from harness.cones import Cone, ConeProduct, NonNegative, SecondOrder
from harness.model.problem import Problem

#: Smaller cones gain too little for their extra variables.
_LARGE = 5


def _is_large(cone: Cone) -> bool:
    return isinstance(cone, SecondOrder) and cone.dim >= _LARGE


def extend(problem: Problem) -> Problem:
    """An equivalent problem whose first variables are the problem's; itself if it has no large cone."""
    if not any(map(_is_large, problem.cones)):
        return problem
    cones: list[Cone] = []
    on_slacks = []
    on_extra = []
    for cone in problem.cones:
        if not _is_large(cone):
            cones.append(cone)
            on_slacks.append(sparse.eye_array(cone.dim))
            on_extra.append(Matrix((cone.dim, 0)))
            continue
        # t - sum(w) >= 0, then (t + w_i, t - w_i, 2 x_i) in a cone for each i.
        size = cone.dim - 1
        cones += [NonNegative(1), *[SecondOrder(3)] * size]
        heads = np.concatenate([[1.0], np.tile([1.0, 1.0, 0.0], size)])
        each = sparse.eye_array(size)
        tails = sparse.vstack([Matrix((1, size)), sparse.kron(each, [[0.0], [0.0], [2.0]])])
        on_slacks.append(sparse.hstack([Matrix(heads[:, None]), tails]))
        on_extra.append(
            sparse.vstack([Matrix(-np.ones((1, size))), sparse.kron(each, [[1.0], [-1.0], [0.0]])])
        )
    extra = sum(block.shape[1] for block in on_extra)
    mapping = Matrix(sparse.block_diag(on_slacks))
    return replace(
        problem,
        c=np.pad(problem.c, (0, extra)),
        E=canonical(sparse.hstack([problem.E, Matrix((len(problem.e), extra))])),
        G=canonical(sparse.hstack([mapping @ problem.G, sparse.block_diag(on_extra)])),
        h=mapping @ problem.h,
        cones=ConeProduct(cones),
        integer=np.pad(problem.integer, (0, extra)),
        row_names=_row_names(problem),
    )


def _row_names(problem: Problem) -> tuple[str, ...]:
    names = list(problem.row_names[: len(problem.e)])
    own = problem.row_names[len(problem.e) :]
    for cone, rows in problem.cones.spans():
        names += own[rows][:1] * (3 * cone.dim - 2) if _is_large(cone) else own[rows]
    return tuple(names)


def extend_point(problem: Problem, x: Floats) -> Floats:
    """A feasible point of the problem as one of `extend(problem)`."""
    slacks = problem.slacks(x)
    blocks = [slacks[rows] for cone, rows in problem.cones.spans() if _is_large(cone)]
    heads = [max(s[0], np.linalg.norm(s[1:]), np.finfo(float).tiny) for s in blocks]
    return np.concatenate([x, *(s[1:] ** 2 / head for s, head in zip(blocks, heads, strict=True))])
