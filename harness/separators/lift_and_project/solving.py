"""Solving a round's CGCPs: one by one in a general back end, or together in the batch solver."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from harness.arrays import Floats, Indices, stack_rows
from harness.clock import seconds_until
from harness.errors import UnsupportedError
from harness.model import Disjunction, Problem
from harness.plugins.interfaces import Context, Separation
from harness.separators.lift_and_project.answers import SOLVED, Answers
from harness.separators.lift_and_project.cgcp import Cgcp
from harness.separators.lift_and_project.normalizations import Normalization
from harness.solvers.clarabel import ClarabelOnMcp
from harness.solvers.conic import CgcpSolver, SolveStatus, TooCostly
from harness.solvers.registry import backend_class

if TYPE_CHECKING:
    from harness.solvers.batch.solver import BatchSolver

_CAUSES = {SolveStatus.TIME_LIMIT: "skipped", SolveStatus.INFEASIBLE: "failed"}


class CgcpSolves:
    """Gives each CGCP to a general conic solver. Work done is added to the `Separation` passed in."""

    def __init__(self, problem: Problem, normalization: Normalization, context: Context) -> None:
        self.problem = problem
        self.normalization = normalization
        self.context = context
        self._backend: type[CgcpSolver] = backend_class("CGCP solver", context.cgcp_solver)
        self._solver = self._backend.one_by_one()
        self._cgcp = Cgcp(problem, normalization)
        #: A CGCP may be given up, with the value 0, once its optimum is certain to be above minus this.
        self.cutoff = context.tolerances.violation
        #: This share of the CGCPs may stay unsolved where the batch solver has stalled on them.
        self.most_unsettled = 0.0

    def solve(self, point: Floats, disjunctions: Sequence[Disjunction], work: Separation) -> Answers:
        """Checked answers. Disjunctions that the deadline left no time for stay `skipped`."""
        answers = Answers.blank(self.problem, disjunctions)
        self._cgcp.move_to(point)
        for k, disjunction in enumerate(disjunctions):
            if self.context.out_of_time():
                break
            with work.building:
                terms = disjunction.terms(self.problem.n)
                program = self._cgcp.program(terms)
            seconds = seconds_until(self.context.deadline)
            try:
                solution = self._solver.solve(program, seconds)
            except UnsupportedError:  # More terms or rows than the back end was chosen for.
                solution = ClarabelOnMcp().solve(program, seconds)
                work.fallbacks += 1
            work.solves += 1
            work.iterations += solution.iterations
            work.building.add(solution.building)
            work.solving.add(solution.solving)
            if solution.status is SolveStatus.TOO_LARGE:
                answers.outcomes[k:] = [str(solution.status)] * (len(disjunctions) - k)
                break
            if not solution.status.solved:
                answers.outcomes[k] = _CAUSES.get(solution.status, str(solution.status))
                continue
            answers.outcomes[k] = SOLVED
            answers.values[k] = min(float(program.c @ solution.w), 0.0)
            answers.weights[k], v = self._cgcp.multipliers(terms, solution.w)
            for h, entries in enumerate(v):
                answers.v[k, h, : len(entries)] = entries
        with work.solving:
            answers.check(self.problem, point, self.context.tolerances.cgcp_residual)
        return answers


class BatchedCgcpSolves(CgcpSolves):
    """Solves single splits together, and gives Clarabel whatever that does not settle."""

    _batch: "BatchSolver | None" = None
    _is_too_costly = False

    def seconds_a_split(self, most: float) -> float:
        """The estimated cost of a split on a variable. It may be infinite if it is far over `most`."""
        try:
            self._batch = self._batch or self._backend.together(self.problem, None, most)
        except TooCostly:
            return math.inf
        return self._batch.seconds_a_split

    def solve(self, point: Floats, disjunctions: Sequence[Disjunction], work: Separation) -> Answers:
        answers = Answers.blank(self.problem, disjunctions)
        if self.context.out_of_time():
            return answers
        try:
            for group in self._groups(disjunctions) if self._covers(disjunctions) else ():
                if len(group) == len(disjunctions):
                    self._solve_together(point, answers, work)
                else:
                    self._solve_together(point, part := answers.take(group), work)
                    answers.put(group, part)
        except TooCostly:
            self._is_too_costly = True
        left = np.flatnonzero(~answers.solved)
        work.solves += len(disjunctions) - len(left)
        if len(left) > self.most_unsettled * len(disjunctions):
            before = work.solves
            answers.put(left, super().solve(point, [disjunctions[k] for k in left.tolist()], work))
            work.fallbacks += work.solves - before
        return answers

    def _covers(self, disjunctions: Sequence[Disjunction]) -> bool:
        normalization = self.normalization
        return (
            not self._is_too_costly
            and normalization.name in ("standard", "uniform", "polar", "alpha")
            and (normalization.is_linear or normalization.norm == "2")
            and isinstance(normalization.sigma, int | float)
            and all(len(d.splits) == 1 for d in disjunctions)
        )

    def _groups(self, disjunctions: Sequence[Disjunction]) -> list[Indices]:
        """Those that can share the lanes. Under alpha, the norm of a split's normal is in the objective."""
        if self.normalization.is_linear:
            return [np.arange(len(disjunctions))]
        squares = np.array([d.splits[0].value @ d.splits[0].value for d in disjunctions])
        return [np.flatnonzero(squares == square) for square in np.unique(squares)]

    def _solve_together(self, point: Floats, answers: Answers, work: Separation) -> None:
        problem = self.problem
        normalization = self.normalization
        tolerances = self.context.tolerances
        with work.building:
            splits = [d.splits[0] for d in answers.disjunctions]
            normals = stack_rows([s.index for s in splits], [s.value for s in splits], problem.n)
            if normals.nnz == len(splits) and (normals.data == 1).all():
                self._batch = batch = self._batch or self._backend.together(problem)
                variables = normals.indices
            else:
                batch = self._backend.together(problem, normals)
                variables = problem.n + np.arange(len(splits))
            fractions = normals @ point - [s.floor for s in splits]
            rho = np.array([normalization.cone_weights(problem, point, h) for h in range(2)])
            sigma = np.zeros((len(variables), 2))
            if normalization.name == "standard":
                sigma[:] = normalization.sigma
            elif normalization.name == "polar":
                sigma[:, 0] = -(normals @ normalization.direction(point))
        with work.solving:
            result = batch.solve(
                problem.slacks(point),
                variables,
                fractions,
                rho if normalization.is_linear else None,
                sigma,
                self.cutoff,
                self.context.threads,
                float(np.linalg.norm(splits[0].value)),
                self.context.deadline,
            )
            answers.weights = result.weights
            answers.v = result.v[:, :, None]
            answers.values = result.values
            answers.outcomes = [SOLVED if converged else "stalled" for converged in result.converged]
            answers.check(problem, point, tolerances.cgcp_residual, self.context.threads)
        work.iterations += result.iterations


def cgcp_solves(problem: Problem, normalization: Normalization, context: Context) -> CgcpSolves:
    """What solves the CGCPs, for the context's CGCP solver."""
    backend = backend_class("CGCP solver", context.cgcp_solver)
    if reason := backend.refusal(problem.cones, 0):
        raise UnsupportedError(f"{context.cgcp_solver}: {reason}")
    return (BatchedCgcpSolves if backend.solves_together(problem.cones) else CgcpSolves)(
        problem, normalization, context
    )
