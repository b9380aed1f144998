"""CGCPs in proportion: every cone in the batch solver, and fewer or smaller CGCPs where they are costly."""

import math
from collections.abc import Sequence

import numpy as np

from harness.arrays import Floats, Matrix
from harness.clock import seconds_until
from harness.compiled.lanes import WIDTH
from harness.model import Disjunction, Problem
from harness.plugins.interfaces import Context, Separation
from harness.separators.lift_and_project.answers import Answers
from harness.separators.lift_and_project.neighbourhood import Neighbourhoods
from harness.separators.lift_and_project.normalizations import Normalization
from harness.separators.lift_and_project.options import LiftAndProjectOptions
from harness.separators.lift_and_project.outer_rows import outer_rows, replaced_rows
from harness.separators.lift_and_project.smaller_cgcp import Restriction, over_columns, variables_of
from harness.separators.lift_and_project.solving import BatchedCgcpSolves, CgcpSolves, cgcp_solves
from harness.solvers.registry import backend_class

#: Making a cut from its multipliers and checking it, in seconds for each row and variable of the problem.
_SECONDS_A_ROW = 2e-7
#: Whole CGCPs give the better cuts, so they stay as long as a round can afford so many of them.
_FEWEST_WHOLE = 2 * WIDTH
#: The non-zeros of a neighbourhood, for each of its splits, and about what one of its CGCPs then takes.
_NEIGHBOURHOOD_NONZEROS, _NEIGHBOURHOOD_SECONDS = 300, 2e-3
#: A round's CGCPs take at most this share of the time that is left, so that their cuts can still be used.
_SHARE_OF_TIME_LEFT = 0.2
#: A CGCP that stalls costs Clarabel as much as dozens of others. So a round with a budget does without
#: such CGCPs, unless they are over this share of all.
_MOST_UNSETTLED = 0.9


class EconomicalCgcpSolves:
    """`plan` chooses a round's disjunctions and the rows for their CGCPs, and `solve` follows that plan."""

    def __init__(
        self, problem: Problem, normalization: Normalization, options: LiftAndProjectOptions, context: Context
    ) -> None:
        self._problem = problem
        self._normalization = normalization
        self._options = options
        self._context = context
        self.cutoff = context.tolerances.violation
        self._replaced = np.zeros(len(problem.h), dtype=bool)
        if options.outer_approximation and backend_class("CGCP solver", context.cgcp_solver).has_together:
            self._replaced = replaced_rows(problem)
        self._outer: Restriction | None = None
        self._solves = self._solves_of(problem, normalization)
        self._neighbourhoods: Neighbourhoods | None = None

    @property
    def approximates(self) -> bool:
        """Whether K* rows stand in for some cone, so that `plan` has a use for tangents."""
        return bool(self._replaced.any())

    def plan(
        self, point: Floats, disjunctions: Sequence[Disjunction], tangents: Sequence[Matrix], work: Separation
    ) -> Sequence[Disjunction]:
        """The first of the disjunctions, as many as the round can afford."""
        self._neighbourhoods = None
        if self.approximates:
            self._approximate(point, tangents)
        if self._options.round_seconds is None or not isinstance(self._solves, BatchedCgcpSolves):
            return disjunctions
        seconds = min(
            self._options.round_seconds, _SHARE_OF_TIME_LEFT * seconds_until(self._context.deadline)
        )
        finishing = _SECONDS_A_ROW * (len(self._problem.rows_rhs) + self._problem.n)
        whole = self._solves.seconds_a_split(seconds / WIDTH)
        fewest = min(_FEWEST_WHOLE, WIDTH * math.ceil(len(disjunctions) / WIDTH))
        if whole * fewest > seconds and whole > _NEIGHBOURHOOD_SECONDS + finishing:
            self._neighbourhoods = Neighbourhoods(self._solves.problem, point)
            whole = _NEIGHBOURHOOD_SECONDS
        count = WIDTH * max(int(seconds / (whole + finishing) / WIDTH), 1)
        self._context.cgcps_are_costly |= count < len(disjunctions) or self._neighbourhoods is not None
        if count < len(disjunctions):
            work.outcomes["too_costly"] += len(disjunctions) - count
        return disjunctions[:count]

    def solve(self, point: Floats, disjunctions: Sequence[Disjunction], work: Separation) -> Answers:
        """As `CgcpSolves.solve`."""
        if self._neighbourhoods is None:
            self._solves.cutoff = self.cutoff
            answers = self._solves.solve(point, disjunctions, work)
        else:
            answers = Answers.blank(self._solves.problem, disjunctions)
            for start in range(0, len(disjunctions), WIDTH):
                if self._context.out_of_time():
                    break
                group = disjunctions[start : start + WIDTH]
                answers.put(
                    start + np.arange(len(group)), self._nearby(self._neighbourhoods, point, group, work)
                )
        return self._outer.lift(answers, disjunctions) if self._outer else answers

    def _approximate(self, point: Floats, tangents: Sequence[Matrix]) -> None:
        problem = self._problem
        multipliers, cones = outer_rows(problem, self._replaced, point, tangents)
        self._outer = Restriction(
            problem, np.arange(len(problem.e)), multipliers, cones, np.arange(problem.n)
        )
        self._solves = self._solves_for(self._outer, self._normalization)

    def _nearby(
        self, neighbourhoods: Neighbourhoods, point: Floats, group: Sequence[Disjunction], work: Separation
    ) -> Answers:
        with work.building:
            near = neighbourhoods.around(variables_of(group), len(group) * _NEIGHBOURHOOD_NONZEROS)
            solves = self._solves_for(near, self._solves.normalization)
        answers = solves.solve(point[near.columns], [over_columns(d, near.columns) for d in group], work)
        return near.lift(answers, group)

    def _solves_for(self, restriction: Restriction, normalization: Normalization) -> CgcpSolves:
        return self._solves_of(restriction.problem, restriction.normalization(normalization))

    def _solves_of(self, problem: Problem, normalization: Normalization) -> CgcpSolves:
        solves = cgcp_solves(problem, normalization, self._context)
        solves.most_unsettled = _MOST_UNSETTLED if self._options.round_seconds else 0.0
        return solves
