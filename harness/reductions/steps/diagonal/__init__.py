"""Taking a diagonal out of each quadratic, for the variables that are integer or that a binary switches off.

By itself this changes no bound. It gives `separable` squares of single variables, which have a perspective
and strong split cuts.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeInt
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix, canonical, entry_rows, group_sums, stacked, take_rows
from harness.clock import check_time, within_share
from harness.cones import SecondOrder
from harness.domain.probing import probing
from harness.model import Problem
from harness.options import Options
from harness.reductions.affine import affine_equations, affine_rows
from harness.reductions.apex import tolerates_rounding
from harness.reductions.changes import ReplaceCones, Replacement
from harness.reductions.reduced import Reduced
from harness.reductions.scaling import fit_scaling
from harness.reductions.squares import SumOfSquares, sums_of_squares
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
    squares: SumOfSquares
    #: The rows of G that stay: the heads, and the squares of variables that are in no other square.
    staying: Matrix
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
                if cones := self._cones():
                    self._search(cones)
        return self._best

    def _cones(self) -> list[_Cone]:
        problem = self.problem
        wanted = problem.integer | (self._switched.literal >= 0)
        definitions, rows = _definitions(problem, wanted), affine_rows(problem)
        cones = []
        for squares in sums_of_squares(problem, least_terms=2):
            check_time()
            tail = canonical(squares.tail @ definitions)
            is_coupled = _coupled_rows(tail)
            coupled = take_rows(tail, np.flatnonzero(is_coupled))
            variables = np.unique(coupled.indices[coupled.indices > 0]) - 1
            if not wanted[variables].any() or not _is_affordable(coupled, len(variables)):
                continue
            quadratic = Quadratic(coupled, wanted)
            if len(quadratic.variables) and tolerates_rounding(problem, squares, quadratic.dense):
                heads = take_rows(rows, np.setdiff1d(squares.rows, squares.tail_rows))
                staying = stacked(heads, take_rows(tail, np.flatnonzero(~is_coupled)))
                cones.append(_Cone(squares, staying, quadratic))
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
        replacements = []
        for cone, own in zip(cones, weights, strict=True):
            rows = stacked(cone.staying, cone.quadratic.split(cone.quadratic.best_shares(own)))
            replacements.append(Replacement(cone.squares.rows, rows, [SecondOrder(rows.shape[0])]))
        return self._given.then(ReplaceCones("the new squares have the same sum", replacements))

    def _gains(self, quadratic: Quadratic, x: Floats) -> Floats:
        """By how much the convex hull of each variable's square is above that square at the point."""
        columns = quadratic.variables
        literal, values = self._switched.literal[columns], x[columns]
        on = np.clip(abs(x[literal // 2] - literal % 2), _LEAST_ON, 1.0)
        switched = (values - self._switched.value[columns]) ** 2 * (1 / on - 1) * (literal >= 0)
        whole = values % 1 * (1 - values % 1) * self.problem.integer[columns]
        gains = np.maximum(switched, whole) * quadratic.scales**2
        return gains / (gains.mean() or 1.0) + _LEAST_GAIN


def _coupled_rows(tail: Matrix) -> Mask:
    """The rows that have several variables, and those that share a variable with such a row."""
    rows, is_variable = entry_rows(tail), tail.indices > 0
    has_several = group_sums(rows, is_variable, tail.shape[0]) > 1
    is_shared = np.isin(tail.indices, tail.indices[has_several[rows] & is_variable])
    return group_sums(rows, is_shared, tail.shape[0]) > 0


def _is_affordable(rows: Matrix, variables: int) -> bool:
    entries = min(rows.shape[0], variables) * variables / 2
    most_entries = max(_MOST_FILL * rows.nnz, _HARMLESS_ENTRIES)
    return max(rows.shape[0], variables) <= _LARGEST and entries <= most_entries


def _definitions(problem: Problem, wanted: Mask) -> Matrix:
    """The map of affine rows that replaces each unwanted variable that has one equation to itself."""
    E = problem.E
    rows, in_cones = entry_rows(E), np.zeros(problem.n, dtype=bool)
    in_cones[problem.G.indices[~problem.cones.linear_rows[entry_rows(problem.G)]]] = True
    only_here = np.bincount(E.indices, minlength=problem.n) == 1
    pivots = np.flatnonzero((only_here & in_cones & ~wanted)[E.indices])
    pivots = pivots[np.unique(rows[pivots], return_index=True)[1]]
    places = E.indices[pivots] + 1, rows[pivots]
    dividing = Matrix((1 / E.data[pivots], places), shape=(problem.n + 1, len(problem.e)))
    result = canonical(sparse.eye_array(problem.n + 1) - dividing @ affine_equations(problem))
    is_defined = np.isin(np.arange(problem.n + 1), places[0])
    result.data[is_defined[result.indices]] = 0.0
    return canonical(result)
