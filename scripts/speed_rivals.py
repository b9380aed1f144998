"""Two ways of solving a CGCP that only the speed benchmark uses: the paper's compact form, and QOCO."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones import ConeProduct, Free, NonNegative, SecondOrder, Zero
from harness.model import Problem
from harness.solvers.conic import ConicProgram
from harness.solvers.row_form import row_form


def compact_cgcp(problem: Problem, point: Floats, variable: int, normalization: str) -> ConicProgram:
    """The paper's CGCP over the standard form (x, s), in the variables (u2, l1, l2, v1, v2, t1, t2)."""
    n, m, floor = problem.n, len(problem.h), math.floor(point[variable])
    A = sparse.block_array([[problem.E, None], [problem.G, -sparse.eye_array(m)]])
    on_s, pi = sparse.eye_array(n + m, m, k=-n), sparse.eye_array(n + m, 1, k=-variable)
    rho, sigma = (
        Matrix(-problem.cones.interior_point()[None]),
        Matrix([[-float(normalization == "standard")]]),
    )
    rows = [
        [A.T, -on_s, on_s, pi, pi, None],
        [
            Matrix(problem.rows_rhs[None]),
            None,
            None,
            Matrix([[floor]]),
            Matrix([[floor + 1]]),
            Matrix([[1, -1]]),
        ],
        [None, rho, rho, sigma, sigma, None],
    ]
    costs: list[Any] = [
        np.zeros(A.shape[0]),
        problem.slacks(point),
        np.zeros(m),
        [floor - point[variable], 0, 1, 0],
    ]
    return ConicProgram(
        np.concatenate(costs),
        sparse.csc_array(sparse.block_array(rows), dtype=float),
        np.eye(1, n + m + 2, n + m + 1)[0],
        ConeProduct([Free(A.shape[0]), *problem.cones.dual, *problem.cones.dual, NonNegative(4)]),
        ConeProduct([Zero(n + m + 1), NonNegative(1)]),
    )


def qoco_optimum(cgcp: ConicProgram) -> float:
    """The CGCP's optimum from QOCO on its dual, the form that Clarabel gets too. NaN if it fails."""
    import qoco

    mcp = cgcp.dual()
    form = row_form(mcp)
    kinds = np.repeat(
        [[Zero, NonNegative, SecondOrder].index(type(c)) for c in form.cones], [c.dim for c in form.cones]
    )
    order, equations = np.argsort(kinds, kind="stable"), int((kinds == 0).sum())
    matrix, offsets = -form.matrix[order], form.offsets[order]
    sizes = [cone.dim for cone in form.cones if not cone.linear]
    solver = qoco.QOCO()
    solver.setup(
        len(mcp.c), len(order) - equations, equations, None, mcp.c,
        sparse.csc_matrix(matrix[:equations]) if equations else None,
        offsets[:equations] if equations else None,
        sparse.csc_matrix(matrix[equations:]), offsets[equations:],
        int((kinds == 1).sum()), len(sizes), sizes, verbose=0,
    )  # fmt: skip
    result = solver.solve()
    return -float(result.obj) if "SOLVED" in str(result.status) else math.nan
