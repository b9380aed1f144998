"""Presolve: passes that each give a smaller or tighter problem with the same solutions."""

from harness.arrays import Floats
from harness.clock import check_time
from harness.model import Problem
from harness.plugins.interfaces import SubstitutingReformulation
from harness.reductions.steps.presolve.rows import without_needless_rows
from harness.reductions.steps.presolve.tightening import with_integer_bounds, with_tight_coefficients
from harness.reductions.steps.presolve.variables import defined_variables, fixed_variables
from harness.reductions.substitution import Substitution

#: Each reduction can enable another, but the first few passes find nearly all.
_PASSES = 6


class Presolve(SubstitutingReformulation):
    """Removes fixed and defined variables and needless rows, and tightens the coefficients of binaries.

    A pass that finds the problem infeasible, or leaves no integer variable, is dropped. Such a claim is left
    to the solvers, whose evidence is checked.
    """

    def reformulate(self) -> Problem:
        problem = self.problem
        self.substitution = Substitution.of_the_first(problem.n, problem.n)
        for _ in range(_PASSES):
            check_time()
            reduced, substitution = _one_pass(problem, self.substitution)
            if reduced is None or reduced is problem or not reduced.integer.any():
                break
            problem, self.substitution = reduced, substitution
        return problem

    def extend(self, point: Floats) -> Floats:
        return point[self.substitution.kept]


def _one_pass(problem: Problem, substitution: Substitution) -> tuple[Problem | None, Substitution]:
    problem = with_integer_bounds(with_tight_coefficients(problem), problem)
    for find in (fixed_variables, defined_variables):
        if found := find(problem):
            problem, substitution = found.applied(problem).read_only(), substitution.then(found)
    return without_needless_rows(problem), substitution
