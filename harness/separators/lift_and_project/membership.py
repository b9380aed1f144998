"""The membership conic problem (MCP): the CGCP's dual, written out as the paper states it.

    min  the normalization's measure
    s.t. sum y_h = x,  sum z_h = 1,  z_h >= 0,  E y_h = z_h e,
         G y_h + z_h h in K,  D_h y_h - z_h d_h in Q_h,

where the normalization relaxes it: by eta times rho or sigma in the cones, or by moving x.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones import Cone, ConeProduct, Free, NonNegative, SecondOrder, Zero
from harness.model import Disjunction, Problem
from harness.plugins.interfaces import Context
from harness.separators.lift_and_project.normalizations import Norm
from harness.separators.lift_and_project.options import make_normalization
from harness.separators.lift_and_project.separator import checked_request
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import ConicProgram


@dataclass(frozen=True)
class Membership:
    """The point's decomposition: `parts.sum(axis=0)` is the point, or where the normalization moved it.

    `distance` is minus the CGCP's optimum, and 0 for a point of the disjunctive hull. `parts[h]` is y_h
    and `weights[h]` is z_h; where z_h > 0, y_h / z_h is the point of term h. All are None without an answer.
    """

    status: str
    distance: float | None = None
    weights: Floats | None = None
    parts: Floats | None = None


class _Rows:
    """Collects the rows of a conic program over named groups of free variables."""

    def __init__(self, sizes: dict[Any, int]) -> None:
        self.sizes = sizes
        self.blocks: list[Matrix] = []
        self.offsets: list[Floats] = []
        self.cones: list[Cone] = []

    def add(self, cones: list[Cone], coefficients: dict[Any, Any], offsets: Any = 0.0) -> None:
        rows = sum(cone.dim for cone in cones)
        parts = [
            Matrix(coefficients.get(name, (rows, size)), dtype=float) for name, size in self.sizes.items()
        ]
        self.blocks.append(Matrix(sparse.hstack(parts)))
        self.offsets.append(np.zeros(rows) + offsets)
        self.cones += cones


def _bound_move(rows: _Rows, norm: Norm) -> None:
    """eta >= the dual norm of the move."""
    size = rows.sizes["move"]
    identity = sparse.eye_array(size)
    if norm == "2":
        rows.add(
            [SecondOrder(size + 1)],
            {"eta": np.eye(size + 1, 1), "move": sparse.eye_array(size + 1, size, k=-1)},
        )
        return
    above = {"eta": np.ones((size, 1))} if norm == "1" else {"sizes": identity}
    for sign in (1, -1):
        rows.add([NonNegative(size)], {**above, "move": sign * identity})
    if norm == "inf":
        rows.add([NonNegative(1)], {"eta": [[1.0]], "sizes": -np.ones((1, size))})


def membership(
    problem: Problem,
    point: ArrayLike,
    disjunction: int | Disjunction,
    normalization: str = "standard",
    **options: Any,
) -> Membership:
    """The point's distance from the disjunctive hull, and its parts. Arguments as in `separate_point`."""
    x, disjunction, parsed = checked_request(
        problem, point, disjunction, {"normalization": normalization, **options}
    )
    units = Context().units(problem, parsed.scale)
    problem, x, terms = (
        units.problem,
        units.scaled_point(x),
        units.scaled_disjunction(disjunction).terms(problem.n),
    )
    measure = make_normalization(problem, parsed, columns=units.columns)
    n, m, name = problem.n, len(problem.h), measure.name
    moved = {"alpha": n + m, "alpha-full": n}.get(name, 0)
    groups = dict.fromkeys(range(len(terms)), n + 1)
    rows = _Rows({**groups, "eta": 1, "move": moved, "sizes": moved if measure.norm == "inf" else 0})

    total: dict[Any, Any] = dict.fromkeys(groups, sparse.eye_array(n + 1))
    if name == "polar":
        total["eta"] = -np.append(measure.direction(x), 0.0)[:, None]
    elif name == "alpha-full":
        total["move"] = -sparse.eye_array(n + 1, n)
    rows.add([Zero(n + 1)], total, -np.append(x, 1.0))
    for h, term in enumerate(terms):
        in_cones: dict[Any, Any] = {h: sparse.hstack([problem.G, Matrix(problem.h[:, None])])}
        in_term: dict[Any, Any] = {h: sparse.hstack([term.D, Matrix(-term.d[:, None])])}
        if name in ("standard", "uniform", "trivial"):
            in_cones["eta"] = measure.cone_weights(problem, x, h)[:, None]
            in_term["eta"] = measure.term_weights(x, h, term)[:, None]
        elif name == "alpha" and h == 0:
            # With u_1 = 0, the first term's x and s move freely, apart from the equations that tie them.
            in_cones["move"], in_term["move"] = (
                sparse.eye_array(m, n + m, k=n),
                term.D @ sparse.eye_array(n, n + m),
            )
        rows.add(list(problem.cones), in_cones)
        rows.add(list(term.cones), in_term)
        rows.add([NonNegative(1)], {h: np.eye(1, n + 1, n)})
        if h or name == "alpha-full":  # The first term's equations follow from the others' and the point's.
            rows.add([Zero(len(problem.e))], {h: sparse.hstack([problem.E, Matrix(-problem.e[:, None])])})
    rows.add([NonNegative(1)], {"eta": [[1.0]]})
    if moved:
        _bound_move(rows, measure.norm)

    matrix, eta = sparse.csc_array(sparse.vstack(rows.blocks)), len(terms) * (n + 1)
    costs, free = np.eye(1, matrix.shape[1], eta)[0], ConeProduct([Free(matrix.shape[1])])
    solution = Clarabel().solve(
        ConicProgram(costs, matrix, np.concatenate(rows.offsets), free, ConeProduct(rows.cones))
    )
    if not solution.status.solved:
        return Membership(str(solution.status))
    parts = solution.w[:eta].reshape(len(terms), n + 1)
    return Membership(
        str(solution.status),
        max(float(solution.w[eta]), 0.0),
        parts[:, n],
        units.original_point(parts[:, :n]),
    )
