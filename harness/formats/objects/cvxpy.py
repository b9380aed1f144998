"""From a `cvxpy.Problem` to a `Problem`, through CVXPY's own conic form, and back to its variables."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Indices, Matrix, canonical
from harness.cones import Cone, Exponential, NonNegative, Power, SecondOrder, Semidefinite
from harness.errors import InputError
from harness.formats.conic.conversion import with_objective
from harness.formats.expressions import quadratic
from harness.formats.objects.cvxpy_evaluation import CvxpyEvaluation
from harness.formats.objects.cvxpy_rewriting import (
    with_perspectives_as_cones,
    with_perspectives_as_formulas,
    with_semidefinite_forms,
)
from harness.formats.objects.to_cvxpy import entries
from harness.model import Problem
from harness.model.names import distinct
from harness.model.source import with_source


def extract(model: Any) -> tuple[Problem, Indices]:
    """The problem, and which of its variables each of the model's `entries` is.

    The two equal entries of a symmetric matrix are one variable, and an entry that is always zero has -1.
    """
    import cvxpy as cp

    if not model.variables():
        raise InputError("the CVXPY problem has no variable")
    if any(variable.is_complex() for variable in model.variables()):
        raise InputError("the CVXPY problem has a complex variable; state its real and imaginary parts")
    if unset := [parameter.name() for parameter in model.parameters() if parameter.value is None]:
        raise InputError(f"the CVXPY parameter {unset[0]} has no value")
    variables, model = model.variables(), with_semidefinite_forms(model)
    if not model.is_dcp():
        wrong = next((c for c in model.constraints if not c.is_dcp()), None)
        what = "the objective" if wrong is None else f"the constraint {str(wrong)[:200]}"
        raise InputError(f"{what} is not convex by CVXPY's rules")
    # CVXPY replaces some variables by others. The equations of a copy show where each entry went.
    copy = cp.Variable(sum(variable.size for variable in variables))
    plain = with_perspectives_as_cones(model, extract)
    data, constant = _conic_form(
        cp.Problem(plain.objective, [*plain.constraints, copy == entries(variables)])
    )
    program, A = data["param_prob"], canonical(data["A"])
    copies = program.var_id_to_col[copy.id] + np.arange(copy.size)
    defining = A[:, copies].tocsc().indices
    others = np.setdiff1d(np.arange(A.shape[1]), copies)
    places = Matrix(A[defining][:, others])
    present = np.flatnonzero(np.diff(places.indptr) == 1)
    first = np.sort(np.unique(places.indices[places.indptr[present]], return_index=True)[1])
    own = others[places.indices[places.indptr[present[first]]]]
    columns = np.append(own, np.setdiff1d(others, own))
    entry_columns = np.full(copy.size, -1)
    entry_columns[present] = np.argsort(columns)[places.indices[places.indptr[present]]]
    if (np.diff(places.indptr) > 1).any() or (abs(places.data) != 1).any() or data["b"][defining].any():
        raise InputError("CVXPY replaces a variable of this problem in a way that cutbench cannot undo")

    sign = 1.0 if isinstance(model.objective, cp.Minimize) else -1.0
    names = _entry_names(variables)
    own_names = tuple(distinct([names[k] for k in present[first]]))
    problem = conic_problem(data, constant, sign, columns, defining, own_names)
    evaluation = CvxpyEvaluation(
        with_perspectives_as_formulas(model), variables, entry_columns, problem.integer[: len(own)]
    )
    return with_source(problem, evaluation), entry_columns


def with_constraints(model: Any, kept: Collection[int]) -> Problem:
    """The problem of only these constraints. Its variables keep their numbers and their attributes."""
    import cvxpy as cp

    every = sum(0 * cp.sum(variable) for variable in model.variables())
    objective = type(model.objective)(every + model.objective.expr)
    return extract(cp.Problem(objective, [model.constraints[k] for k in sorted(kept)]))[0]


def conic_problem(
    data: dict[str, Any],
    constant: float,
    sign: float,
    columns: Indices,
    defining: Indices,
    names: tuple[str, ...] = (),
) -> Problem:
    """CVXPY's data for a solver, over these columns and without the `defining` equations."""
    program, dims, A = data["param_prob"], data["dims"], canonical(data["A"])
    binary, integer = (
        np.isin(columns, [int(j[0]) for j in idx]) for idx in (program.x.boolean_idx, program.x.integer_idx)
    )
    equations = np.setdiff1d(np.arange(dims.zero), defining)
    cones, rows = _cones(dims)
    if dims.zero + len(rows) != A.shape[0]:
        raise InputError("CVXPY's conic form of this problem has a cone that cutbench does not know")
    # A linear row with an infinite right side always holds.
    linear = rows[: dims.nonneg][data["b"][rows[: dims.nonneg]] != np.inf]
    cones[0], rows = NonNegative(len(linear)), np.append(linear, rows[dims.nonneg :])
    if not np.isfinite(data["b"][np.append(equations, rows)]).all():
        raise InputError(
            "a constraint of the CVXPY problem has a side that is infinite where it must be finite"
        )
    bounds = sparse.eye_array(len(columns), format="csr")[np.flatnonzero(binary)]
    problem = Problem.from_arrays(
        sign * data["c"][columns],
        E=A[equations][:, columns],
        e=data["b"][equations],
        G=sparse.vstack([bounds, -bounds, -A[rows][:, columns]]),
        h=np.concatenate([np.zeros(binary.sum()), np.ones(binary.sum()), data["b"][rows]]),
        cones=[NonNegative(2 * int(binary.sum())), *cones],
        integers=np.flatnonzero(binary | integer).tolist(),
        constant=sign * constant,
        sense="min" if sign > 0 else "max",
    )
    problem = replace(problem, names=names)
    if "P" in data:
        P = Matrix(data["P"])[columns][:, columns].tocoo()
        problem = with_objective(
            problem, quadratic(zip(P.row.tolist(), P.col.tolist(), (P.data / 2).tolist(), strict=True))
        )
    return problem


def _entry_names(variables: list[Any]) -> list[str]:
    return [
        variable.name() + (f"[{','.join(map(str, place[::-1]))}]" if place else "")
        for variable in variables
        for place in np.ndindex(variable.shape[::-1])
    ]


@cache
def recipient_class() -> Any:
    """A solver class of CVXPY's that gets the data as SCS would, were it to take integers."""
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

    class Recipient(SCS):
        MIP_CAPABLE = True
        REQUIRES_CONSTR = False
        MI_SUPPORTED_CONSTRAINTS = SCS.SUPPORTED_CONSTRAINTS

        def name(self) -> str:
            return "CUTBENCH"

        def import_solver(self) -> None:
            """SCS itself is not needed."""

    return Recipient


def _conic_form(model: Any) -> tuple[dict[str, Any], float]:
    """The data for a solver, and the objective's constant."""
    import cvxpy as cp

    try:
        data, _, inverses = model.get_problem_data(recipient_class()(), ignore_dpp=True)
    except (cp.error.SolverError, cp.error.ParameterError, cp.error.DCPError, ValueError) as error:
        raise InputError(f"CVXPY cannot put the problem in conic form: {error}") from None
    return data, float(np.ravel(inverses[-1]["offset"])[0])


def _cones(dims: Any) -> tuple[list[Cone], Indices]:
    """The cones, and their rows. CVXPY has an exponential cone's in the opposite order."""
    before: list[Cone] = [
        NonNegative(dims.nonneg),
        *(SecondOrder(size) if size > 1 else NonNegative(1) for size in map(int, dims.soc)),
        *(Semidefinite.of_side(int(side)) for side in dims.psd),
    ]
    cones = [*before, *[Exponential()] * dims.exp, *(Power(3, (float(a), 1 - float(a))) for a in dims.p3d)]
    rows, start = dims.zero + np.arange(sum(cone.dim for cone in cones)), sum(cone.dim for cone in before)
    rows[start : start + 3 * dims.exp] = rows[start : start + 3 * dims.exp].reshape(-1, 3)[:, ::-1].ravel()
    return cones, rows
