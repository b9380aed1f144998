"""Presolve: passes that each give a smaller or tighter problem with the same solutions."""

import numpy as np

from harness.clock import check_time
from harness.domain.bounds import Box, bound_cuts
from harness.domain.implications import CONTRADICTION
from harness.domain.probing import probing
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.reductions.big_m import tight_coefficients
from harness.reductions.certificates import Implied
from harness.reductions.changes import AddRows
from harness.reductions.reduced import Reduced
from harness.reductions.step import Step
from harness.reductions.steps.presolve.removed_variables import defined_variables, fixed_variables
from harness.reductions.steps.presolve.rows import is_contradictory, needless_rows

#: Each reduction can enable another, but the first few passes find nearly all.
_PASSES = 6
#: Larger bounds of integer variables would only harm the scaling.
_LARGEST_BOUND = 1e6


class Presolve(Step):
    """Removes fixed and defined variables and needless rows, and tightens the coefficients of binaries.

    A pass that finds the problem infeasible, or leaves no integer variable, is dropped. Such a claim is left
    to the solvers, whose evidence is checked.
    """

    def reduce(self, reduced: Reduced) -> Reduced:
        return presolved(reduced)


def presolved(reduced: Reduced) -> Reduced:
    for _ in range(_PASSES):
        check_time()
        further = reduced.then(_integer_bounds(reduced.problem))
        further = further.then(tight_coefficients(further.problem, probing(reduced.problem)))
        for find in (fixed_variables, defined_variables):
            further = further.then(find(further.problem))
        if is_contradictory(further.problem) or not further.problem.integer.any():
            break
        before, reduced = reduced, further.then(needless_rows(further.problem))
        if reduced is before:
            break
    return reduced


def _integer_bounds(problem: Problem) -> AddRows | None:
    """Those that probing tightens."""
    found = probing(problem)
    lower = np.where(found.impossible[0::2], 1.0, found.box.lower)
    upper = np.where(found.impossible[1::2], 0.0, found.box.upper)
    cuts = bound_cuts(problem, Box(lower, upper).within(_LARGEST_BOUND), problem.integer)

    def certify() -> Implied:
        literals = np.array([2 * cut.index[0] + (cut.value[0] > 0) for cut in cuts])
        is_probed = found.impossible[literals ^ 1]
        cases = np.where(is_probed, literals ^ 1, NONE)
        return Implied(found.implications(cases, np.where(is_probed, CONTRADICTION, literals)))

    return AddRows("propagation and probing imply these bounds", cuts, certify=certify) if cuts else None
