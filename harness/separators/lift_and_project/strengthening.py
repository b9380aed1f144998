"""Monoidal strengthening of split cuts, on slacks that are integer and zero at the point.

Adding delta's to the split, for whole delta, gives another valid split. A block's coefficient in the
standard form, which was l_1, may then be any a with

    a + v_1 delta in K*    and    a - (l_1 - l_2) - v_2 delta in K*,

and these two become the new multipliers. The cut-strengthening problem minimises rho'a.
"""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask, nonzero_rows
from harness.cones import Cone
from harness.model import Disjunction, Problem, Split
from harness.separators.lift_and_project.answers import Answers
from harness.separators.lift_and_project.lifting import least_upper_bounds

#: A larger delta would make the split's coefficients lose digits.
_LARGEST_STEP = 1e6
#: The gain in rho'a that counts as one.
_GAIN = 1e-9


class Strengthened(NamedTuple):
    """The new answers, and each cut's coefficients on the slacks."""

    answers: Answers
    slack_coefficients: Floats


def _linear_steps(differences: Floats, v1: Floats, v2: Floats) -> tuple[Floats, Floats]:
    """min over whole delta of max(-v_1 delta, difference + v_2 delta), and that delta."""
    down = np.floor(np.clip(-differences / (v1 + v2), -_LARGEST_STEP, _LARGEST_STEP))
    at_down, at_up = (np.maximum(-v1 * step, differences + v2 * step) for step in (down, down + 1))
    return np.minimum(at_down, at_up), down + (at_up < at_down)


def _conic_step(cone: Cone, difference: Floats, v1: float, v2: float, integer: Mask) -> tuple[Floats, Floats]:
    """The best a and delta found by unit moves from the rounded continuous optimum, and from zero.

    For a second-order cone this is the optimum: rounding is exact in the tail, and what is left is convex
    in the head.
    """
    moves = np.eye(cone.dim)[integer]
    rounded = np.clip(np.rint(-difference / (v1 + v2)), -_LARGEST_STEP, _LARGEST_STEP) * integer
    steps, weight = np.array([np.zeros(cone.dim), rounded]), np.inf
    best = difference, steps[0]
    while True:
        coefficients = least_upper_bounds(cone, np.stack([-v1 * steps, difference + v2 * steps], axis=1))
        weights = coefficients @ cone.interior_point()
        k = int(np.argmax(weights <= weights.min() + _GAIN))
        if not weights[k] < weight - _GAIN:
            return best
        best, weight = (coefficients[k], steps[k]), weights[k]
        steps = steps[k] + np.vstack([moves, -moves])


def strengthen(
    problem: Problem, answers: Answers, vanishing: Mask, slack_steps: Floats, least_v: float, conic: bool
) -> Strengthened:
    """Strengthen cuts from single splits, on linear rows and, if `conic`, on non-linear cones too.

    Each slack is a whole multiple of its entry in `slack_steps`, unless that is 0.
    """
    integer_slacks, sizes = slack_steps > 0, np.where(slack_steps > 0, slack_steps, 1.0)
    equations, result = len(problem.e), answers.take(np.arange(len(answers.values)))
    first, second = result.weights[:, 0, equations:], result.weights[:, 1, equations:]
    v1, v2 = result.v[:, 0], result.v[:, 1]
    eligible = np.flatnonzero((v1 + v2)[:, 0] >= max(least_v, np.finfo(float).tiny))
    differences, coefficients, steps = first - second, first.copy(), np.zeros_like(first)

    linear = np.ix_(eligible, np.flatnonzero(vanishing & integer_slacks & problem.cones.linear_rows))
    unit = sizes[linear[1]]
    best, whole = _linear_steps(differences[linear] * unit, v1[eligible], v2[eligible])
    coefficients[linear], steps[linear] = best / unit, whole / unit
    for cone, rows in problem.cones.nonlinear_groups if conic else []:
        for block in rows[vanishing[rows].all(axis=1) & integer_slacks[rows].any(axis=1)]:
            for k in eligible:
                coefficients[k, block], steps[k, block] = _conic_step(
                    cone, differences[k, block], v1[k, 0], v2[k, 0], integer_slacks[block]
                )

    first[:], second[:] = coefficients + v1 * steps, coefficients - differences - v2 * steps
    result.clean(problem, 0.0)
    changed = np.flatnonzero(steps.any(axis=1))
    normals, shifts = (problem.G.T @ steps[changed].T).T, steps[changed] @ problem.h
    for normal, k in zip(normals, changed, strict=True):
        split = answers.disjunctions[k].splits[0]
        normal[split.index] += split.value
    for (index, value), shift, k in zip(nonzero_rows(np.rint(normals)), shifts, changed, strict=True):
        floor = answers.disjunctions[k].splits[0].floor - shift
        result.disjunctions[k] = Disjunction((Split(index, value, float(np.rint(floor))),))
    return Strengthened(result, coefficients)
