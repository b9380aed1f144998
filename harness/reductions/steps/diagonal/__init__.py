"""Taking a diagonal out of each quadratic, for the variables that are integer or that a binary switches off.

By itself this changes no bound. It gives `separable` squares of single variables, which have a perspective
and strong split cuts.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeInt

from harness.arrays import Floats, Matrix
from harness.clock import within_share
from harness.domain.probing import probing
from harness.options import Options
from harness.reductions.apex import tolerates_rounding
from harness.reductions.coupled_squares import CoupledSquares, coupled_squares, refactored
from harness.reductions.reduced import Reduced
from harness.reductions.scaling import fit_scaling
from harness.reductions.squares import sums_of_squares
from harness.reductions.step import Step
from harness.reductions.steps.diagonal.quadratic import Quadratic
from harness.reductions.steps.separable import separable
from harness.validity.magnitudes import magnitudes

#: The work grows with the cube of a quadratic's rows and variables, and takes about a second at this size.
_LARGEST = 400
#: The remainder is dense. It may have so many times the quadratic's own entries, or this many in any case.
_MOST_FILL, _HARMLESS_ENTRIES = 3, 5000
#: Every variable's gain counts as at least this share of the mean, since the relaxation's point will move.
_LEAST_GAIN = 0.01
#: Under this value of its binary, a variable's perspective is the solver's noise.
_LEAST_ON = 1e-5
#: The search for the best weights takes at most this share of the time that is left.
_SHARE_OF_TIME = 0.25


class _Cone(NamedTuple):
    rows: CoupledSquares
    quadratic: Quadratic


class Diagonal(Step):
    """The diagonal is weighted by what each perspective gains at the relaxation's optimum."""

    class Options(Options):
        #: How often the relaxation is solved to improve the weights. With 0 they are all equal.
        solves: NonNegativeInt = 4

    def reduce(self, reduced: Reduced) -> Reduced:
        self._given = self._best = reduced
        self.problem = problem = reduced.problem
        if problem.integer.any() and any(sums_of_squares(problem, least_terms=2)):
            with within_share(_SHARE_OF_TIME), suppress(np.linalg.LinAlgError):
                self._switched = probing(problem).switched()
                self._wanted = problem.integer | (self._switched.literal >= 0)
                if cones := self._cones():
                    self._search(cones)
        return self._best

    def _cones(self) -> list[_Cone]:
        problem, wanted, cones = self.problem, self._wanted, []
        for rows in coupled_squares(problem, wanted):
            variables = rows.columns[:-1] - 1
            if wanted[variables].any() and _is_affordable(rows.coupled, len(variables)):
                quadratic = Quadratic(rows, wanted)
                if len(quadratic.variables) and tolerates_rounding(problem, rows.squares, quadratic.dense):
                    cones.append(_Cone(rows, quadratic))
        return cones

    def _search(self, cones: list[_Cone]) -> None:
        """The bound is concave in the diagonal and the gains are its gradient, so they are summed up."""
        weights = [np.ones(len(cone.quadratic.variables)) for cone in cones]
        split = self._best = self._split(cones, weights)
        best_value, sizes = -np.inf, np.zeros(0)
        for number in range(self.options.solves):
            trial = separable(split, probing(self.problem)).problem
            # The trials differ only in their weights, so one fit of the variables' sizes serves them all.
            sizes = sizes if len(sizes) == trial.n else magnitudes(trial)
            if (x := self.relaxations.rough_optimum(fit_scaling(trial, sizes))) is None:
                break
            if trial.c @ x > best_value:
                self._best, best_value = split, float(trial.c @ x)
            if number + 1 < self.options.solves:
                gains = [self._gains(cone.quadratic, x) for cone in cones]
                weights = [gain + (old if number else 0.0) for old, gain in zip(weights, gains, strict=True)]
                split = self._split(cones, weights)

    def _split(self, cones: list[_Cone], weights: list[Floats]) -> Reduced:
        factors = [
            (rows, quadratic.split(quadratic.best_shares(own)))
            for (rows, quadratic), own in zip(cones, weights, strict=True)
        ]
        return self._given.then(refactored(self.problem, self._wanted, factors))

    def _gains(self, quadratic: Quadratic, x: Floats) -> Floats:
        """By how much the convex hull of each variable's square is above that square at the point."""
        columns = quadratic.variables
        literal, values = self._switched.literal[columns], x[columns]
        on = np.clip(abs(x[literal // 2] - literal % 2), _LEAST_ON, 1.0)
        switched = (values - self._switched.value[columns]) ** 2 * (1 / on - 1) * (literal >= 0)
        whole = values % 1 * (1 - values % 1) * self.problem.integer[columns]
        gains = np.maximum(switched, whole) * quadratic.scales**2
        return gains / (gains.mean() or 1.0) + _LEAST_GAIN


def _is_affordable(rows: Matrix, variables: int) -> bool:
    entries = min(rows.shape[0], variables) * variables / 2
    most_entries = max(_MOST_FILL * rows.nnz, _HARMLESS_ENTRIES)
    return max(rows.shape[0], variables) <= _LARGEST and entries <= most_entries
