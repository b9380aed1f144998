"""From a solution in floating point to one in rationals that satisfies every row and cone exactly.

With the integers fixed, the point moves a little towards the middle of what is left, so that rounding cannot
take it outside. Rows that are tight even there are forced to be, and are satisfied by exact elimination.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from gmpy2 import mpq

from harness.arrays import Floats, stack_rows
from harness.checker.instance import CONSTANT, LINEAR, Instance
from harness.checker.solution import checked_objective
from harness.checker.vipr import ProofError
from harness.checker.words import Vector
from harness.model import Cut, Problem
from harness.proofs.elimination import satisfying
from harness.proofs.faces import forced_rows
from harness.reductions.fixing import restriction
from harness.reductions.scaling import natural_scaling
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import relaxation_program
from harness.validity.claims import objective_size

#: A row is taken to be zero if it is under this share of its continuous terms. These are tried in turn.
_ZEROS = (1e-8, 1e-6, 1e-10, 1e-4)
#: A row's value in floating point is off by this share of all its terms.
_ROUNDING = 1e-14
#: The middle is that of the points whose objective is worse by at most these shares of its size.
_RISES = (1e-1, 1e2, 1e-3)
#: A point that has no room around it may be one with small denominators, up to this.
_SIMPLE = 10**4


def exact_solution(instance: Instance, problem: Problem, x: Floats, loss: float) -> list[mpq]:
    """A solution near `x`, with its integers, whose objective is worse by about `loss` at most if it can be.

    Raises a ProofError that says what the most promising point violated.
    """
    rows, failures, found = _Rows(instance, problem, x), [], []
    for near, far, is_simple in _attempts(problem, x, loss):
        values = [_rational(value, is_simple) for value in near.tolist()]
        tried: list[list[Vector]] = []
        # A cone's row may be nearly zero without having to be, as a residual of 1e-17 is.
        for on_faces, zero in itertools.product((True, False), _ZEROS):
            if (equations := rows.tight([near, far], zero, on_faces)) in tried:
                continue
            tried.append(equations)
            point = satisfying(equations, values, instance.integers, rows.sizes.tolist())
            try:
                value = problem.sign * float(checked_objective(instance, point))
            except ProofError as error:
                failures.append((is_simple, error))
                continue
            if value <= problem.c @ x + problem.c0 + 2 * loss:
                return point
            found.append((value, point))
    if not found:
        raise min(failures, key=lambda failure: failure[0])[1]
    return min(found)[1]


def _attempts(problem: Problem, x: Floats, loss: float) -> Iterator[tuple[Floats, Floats, bool]]:
    """A point to round, another at which the forced rows are tight, and whether to look for small numbers."""
    yield x, x, True
    for rise in _RISES:
        if (middle := _middle(problem, x, rise)) is not None:
            share = loss / cost if (cost := float(problem.c @ (middle - x))) > 2 * loss else 0.5
            yield x + share * (middle - x), middle, False
    yield x, x, False


def _middle(problem: Problem, x: Floats, rise: float) -> Floats | None:
    """Without an objective, an interior-point method ends in the relative interior of the feasible set."""
    rest = restriction(problem, problem.integer, x)
    own = rest.problem
    if not own.n:
        return None
    if own.c.any():
        most = float(own.c @ x[~rest.fixed]) + rise * objective_size(problem, x)
        own = own.with_cuts([Cut.from_dense(-own.c, -most)])
    scaling = natural_scaling(replace(own, c=np.zeros(own.n)).read_only()).refitted(x[~rest.fixed])
    solution = Clarabel(tol_feas=1e-12, tol_gap_abs=1e-12).solve(relaxation_program(scaling.problem))
    is_usable = len(solution.w) == own.n and np.isfinite(solution.w).all()
    return rest.completed(scaling.original_point(solution.w)) if is_usable else None


def _rational(value: float, is_simple: bool) -> mpq:
    fraction = Fraction(value).limit_denominator(_SIMPLE) if is_simple else Fraction(f"{value:.15e}")
    return mpq(fraction.numerator, fraction.denominator)


class _Rows:
    """The instance's rows in floating point, to tell which are zero."""

    def __init__(self, instance: Instance, problem: Problem, x: Floats) -> None:
        self._instance = instance
        rows = [instance.row(row) for block in instance.blocks for row in block.rows]
        self._matrix = stack_rows(
            [np.array(list(row), dtype=int) - CONSTANT for row in rows],
            [np.array(list(map(float, row.values()))) for row in rows],
            problem.n + 1,
        )
        self.sizes = np.maximum(abs(x), natural_scaling(problem).refitted(x).sizes)
        self._continuous = abs(self._matrix) @ np.append(0.0, self.sizes * ~problem.integer)
        self._rounding = _ROUNDING * (abs(self._matrix) @ np.append(1.0, abs(x)))

    def tight(self, points: Sequence[Floats], zero: float, on_faces: bool) -> list[Vector]:
        """The expressions that must be exactly zero, given those rows that nearly are at all these points."""
        values = np.array([self._matrix @ np.append(1.0, point) for point in points])
        errors = zero * self._continuous + self._rounding
        blocks = [block for block in self._instance.blocks if on_faces or block.cone in LINEAR]
        return [
            row
            for block, span in ((block, slice(block.start, block.start + block.size)) for block in blocks)
            for row in forced_rows(self._instance, block, values[:, span], errors[span])
        ]
