"""Fixing variables: the problem that is left over the others."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.cones import ConeProduct
from harness.domain.bounds import explicit_bounds
from harness.model.problem import Problem
from harness.model.residuals import Rounding, conic_residuals, linear_residuals
from harness.model.tolerances import Tolerances


class Restriction(NamedTuple):
    """`problem` has the variables that are not `fixed`, and none of the rows that have become constant."""

    problem: Problem
    fixed: Mask
    #: A point of the whole problem that has the fixed values.
    point: Floats
    #: The whole problem's row of E, and of G, for each of its own.
    equations: Indices
    rows: Indices
    #: That of its constants.
    rounding: Rounding

    def completed(self, rest: Floats) -> Floats:
        """A point of `problem` as one of the whole problem."""
        whole = self.point.copy()
        whole[~self.fixed] = rest
        return whole


def fixed_values(problem: Problem) -> tuple[Mask, Floats]:
    """The variables whose stated bounds are equal, and a point with their values that is zero elsewhere."""
    lower, upper = explicit_bounds(problem)
    fixed = (lower == upper) & (~problem.integer | (lower == np.rint(lower)))
    return fixed, np.where(fixed, lower, 0.0)


def without_variables(problem: Problem, fixed: Mask, values: Floats) -> tuple[Problem, Indices]:
    """The rest, in which a constant that is only rounding is zero, and the numbers of the rows that stay."""
    rest = _restricted(problem, fixed, values, keep_broken=True)
    sides = np.where(abs(rest.problem.rows_rhs) > rest.rounding.rows, rest.problem.rows_rhs, 0.0)
    e, minus_h = np.split(sides, [len(rest.equations)])
    return replace(rest.problem, e=e, h=0.0 - minus_h), np.append(rest.equations, len(problem.e) + rest.rows)


def restriction(problem: Problem, fixed: Mask, point: Floats, exact: bool = False) -> Restriction:
    """Fix these variables at the point's values, and then whatever they pin down.

    Binaries that switch variables off leave no interior, which costs an interior-point method its accuracy.
    An `exact` restriction serves for a bound. It pins only zeros, and keeps constant rows that are broken.
    """
    fixed, point = fixed.copy(), point.copy()
    while True:
        result = _restricted(problem, fixed, point, exact)
        free = np.flatnonzero(~fixed)
        lower, upper = explicit_bounds(result.problem)
        pinned = np.isfinite(lower) & (upper - lower <= Tolerances.FEASIBILITY * abs(lower))
        if exact:
            pinned &= (lower == 0) & (upper == 0)
        if not pinned.any():
            return result
        point[free[pinned]] = lower[pinned] + 0.0
        fixed[free[pinned]] = True


def _restricted(problem: Problem, fixed: Mask, x: Floats, keep_broken: bool) -> Restriction:
    free = np.flatnonzero(~fixed)
    known = np.where(fixed, x, 0.0)
    E = Matrix(problem.E[:, free])
    G = Matrix(problem.G[:, free])
    kept = np.append(np.diff(E.indptr), np.diff(G.indptr)) > 0
    if keep_broken:
        kept |= ~conic_residuals(problem, known, Tolerances.FEASIBILITY).holds
    equations, rows = np.split(kept, [len(problem.e)])
    cones = []
    for cone, span in problem.cones.spans():
        if cone.linear:
            cones.append(replace(cone, dim=int(rows[span].sum())))
        elif rows[span].any():
            rows[span] = True
            cones.append(cone)
    constants, errors = linear_residuals(problem, known, 0.0)
    minus_e, h = np.split(constants, [len(problem.e)])
    rest = replace(
        problem,
        c=problem.c[free],
        c0=math.fsum([*(problem.c * known), problem.c0]),
        E=E[equations],
        e=-minus_e[equations],
        G=G[rows],
        h=h[rows],
        cones=ConeProduct(cones),
        integer=problem.integer[free],
    )
    rounding = Rounding(errors[np.append(equations, rows)])
    return Restriction(rest.read_only(), fixed, x, np.flatnonzero(equations), np.flatnonzero(rows), rounding)
