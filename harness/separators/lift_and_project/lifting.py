"""Lifting: solve the CGCP on the support of the point, then extend its multipliers to the other cones.

In the paper's standard form, a block whose slack is zero at the point is projected out. Here its rows
become equations, and a variable that such a row fixes by itself leaves the problem. The equations'
multipliers m_h are free, so lifting adds one theta to all of them that brings each into K*.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, canonical, group_sums
from harness.cones import Cone, ConeProduct, Free, SecondOrder, Semidefinite
from harness.model import Disjunction, Problem
from harness.plugins.interfaces import Context, Separation
from harness.separators.lift_and_project.answers import Answers
from harness.separators.lift_and_project.normalizations import Normalization
from harness.separators.lift_and_project.smaller_cgcp import over_columns, variables_of
from harness.separators.lift_and_project.solving import cgcp_solves
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import ConicProgram


def _positive_part(cone: SecondOrder | Semidefinite, points: Floats) -> Floats:
    """The points with their negative eigenvalues set to zero."""
    if isinstance(cone, Semidefinite):
        values, vectors = np.linalg.eigh(cone.matrices(points))
        rows, columns, scales = cone.entries()
        return ((vectors * np.maximum(values, 0.0)[:, None]) @ vectors.mT)[:, rows, columns] * scales
    norms = np.linalg.norm(points[:, 1:], axis=1)
    high, low = np.maximum(points[:, 0] + norms, 0.0), np.maximum(points[:, 0] - norms, 0.0)
    result = points * ((high - low) / np.where(norms > 0, 2 * norms, 1.0))[:, None]
    result[:, 0] = (high + low) / 2
    return result


def least_upper_bounds(cone: Cone, points: Floats) -> Floats:
    """The lifting conic problem for each `points[k]`: min rho'theta with theta - points[k, h] in K*.

    Closed forms: the maximum for a linear cone; and for two terms in a second-order or semidefinite
    cone, the first point plus the positive part of their difference.
    """
    count, terms, dim = points.shape
    if cone.linear:
        return points.max(axis=1)
    if terms == 2 and isinstance(cone, SecondOrder | Semidefinite):
        return points[:, 0] + _positive_part(cone, points[:, 1] - points[:, 0])
    dual, bounds = cone.dual(), points[:, 0].copy()
    copies = sparse.csc_array(sparse.vstack([sparse.eye_array(dim)] * terms))
    cones = ConeProduct([Free(dim)]), ConeProduct([dual] * terms)
    for k in np.flatnonzero((points != points[:, :1]).any(axis=(1, 2))):
        solution = Clarabel().solve(ConicProgram(cone.interior_point(), copies, -points[k].ravel(), *cones))
        if solution.status.solved:
            bounds[k] = solution.w
    shortfall = dual.violation((bounds[:, None] - points).reshape(-1, dim)).reshape(count, terms).max(axis=1)
    return bounds + shortfall[:, None] * dual.interior_point()


class Support:
    """A problem reduced to the support of a point, with the maps there and back."""

    def __init__(
        self, problem: Problem, point: Floats, disjunctions: Sequence[Disjunction], zero: float
    ) -> None:
        self._full, self._point = problem, point
        slacks, lengths = problem.slacks(point), np.diff(problem.G.indptr)
        starts = problem.cones.block_start
        self._vanishing = group_sums(starts, abs(slacks) > zero, len(slacks))[starts] == 0

        single = np.flatnonzero(self._vanishing & (lengths == 1))
        columns, first = np.unique(problem.G.indices[problem.G.indptr[single]], return_index=True)
        in_disjunction = np.zeros(problem.n, dtype=bool)
        in_disjunction[variables_of(disjunctions)] = True
        self._fixed, self._fixing_rows = (
            columns[~in_disjunction[columns]],
            single[first][~in_disjunction[columns]],
        )
        self.columns = np.setdiff1d(np.arange(problem.n), self._fixed)

        rows, equations = Matrix(problem.rows[:, self.columns]), len(problem.e)
        sides = problem.rows_rhs - problem.rows[:, self._fixed] @ point[self._fixed]
        empty = np.diff(rows.indptr) == 0
        as_equation = np.concatenate([np.ones(equations, dtype=bool), self._vanishing]) & ~empty
        self.cone_rows = ~self._vanishing & ~(empty[equations:] & problem.cones.linear_rows)
        on_equations, on_cones = np.flatnonzero(as_equation), equations + np.flatnonzero(self.cone_rows)
        self._rows = np.concatenate([on_equations, on_cones])
        kept = [(cone, int(self.cone_rows[span].sum())) for cone, span in problem.cones.spans()]
        self.problem = Problem(
            problem.c[self.columns],
            0.0,
            canonical(rows[on_equations]),
            sides[on_equations],
            canonical(rows[on_cones]),
            -sides[on_cones],
            ConeProduct(replace(cone, dim=size) for cone, size in kept if size),
            problem.integer[self.columns],
        )

    def lift(self, reduced: Answers, disjunctions: Sequence[Disjunction]) -> Answers:
        """Multipliers for the whole problem, with the same violation."""
        problem, equations = self._full, len(self._full.e)
        answers = Answers.blank(problem, disjunctions)
        answers.outcomes, answers.values, answers.v = reduced.outcomes, reduced.values, reduced.v
        answers.weights[:, :, self._rows] = reduced.weights
        alphas = answers.inequalities(problem)[0][:, :, self._fixed]
        pivots = problem.G.data[problem.G.indptr[self._fixing_rows]]
        answers.weights[:, :, equations + self._fixing_rows] = (alphas[:, :1] - alphas) / pivots
        for cone, rows in problem.cones.groups:
            lifted = equations + rows[self._vanishing[rows[:, 0]]]
            free = answers.weights[:, :, lifted].transpose(0, 2, 1, 3)
            theta = least_upper_bounds(cone, -free.reshape(-1, free.shape[2], cone.dim))
            answers.weights[:, :, lifted] += theta.reshape(len(free), 1, len(lifted), cone.dim)
        return answers


class LiftedCgcpSolves:
    """Solves on the support of each point and lifts the answers."""

    def __init__(self, problem: Problem, normalization: Normalization, context: Context) -> None:
        self._problem, self._normalization, self._context = problem, normalization, context
        self.cutoff = context.tolerances.violation

    def solve(self, point: Floats, disjunctions: Sequence[Disjunction], work: Separation) -> Answers:
        """As `CgcpSolves.solve`."""
        full = self._normalization
        with work.building:
            support = Support(self._problem, point, disjunctions, self._context.tolerances.point_zero)
            centre = None if full.centre is None else full.centre[support.columns]
            normalization = replace(full, rho=full.rho[support.cone_rows], centre=centre)
            engine = cgcp_solves(support.problem, normalization, self._context)
            engine.cutoff = self.cutoff
        reduced = engine.solve(
            point[support.columns], [over_columns(d, support.columns) for d in disjunctions], work
        )
        with work.building:
            return support.lift(reduced, disjunctions)
