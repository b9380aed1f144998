"""The two formulations of the paper: the extended one, and the standard form."""

from functools import partial

import numpy as np

from harness.arrays import Floats, Matrix, take_rows, unit_rows
from harness.cones import SecondOrder
from harness.domain.implications import no_implications
from harness.reductions.affine import stated_rows, widened
from harness.reductions.certificates import Defined, Rewritten, Separated
from harness.reductions.changes import AddVariables, ReplaceCones, ReplaceRows
from harness.reductions.reduced import Reduced
from harness.reductions.squares import SumOfSquares
from harness.reductions.step import Step
from harness.reductions.steps.separable.small_cones import Builder

#: Smaller cones gain too little for their extra variables.
_LARGE = 5


def extended(reduced: Reduced) -> Reduced:
    """t >= ||x|| holds if and only if there are v_i with sum(v) <= t and x_i^2 <= t v_i.

    A few linear cuts over (x, v) can stand for exponentially many over x, so they cannot be mapped back.
    """
    problem = reduced.problem
    builder, rows = Builder(problem), stated_rows(problem)
    blocks = [
        np.arange(span.start, span.stop)
        for cone, span in problem.cones.spans()
        if isinstance(cone, SecondOrder) and cone.dim >= _LARGE
    ]
    if not blocks:
        return reduced
    replacements = []
    for block in blocks:
        head = take_rows(rows, block[:1])
        replacements.append(
            builder.split(SumOfSquares(block, block[1:], take_rows(rows, block[1:]), head, head))
        )

    def values(x: Floats) -> Floats:
        """A head that is a little short is raised, since dividing by it could give any size."""
        slacks = problem.slacks(x)
        heads = (max(slacks[own[0]], np.linalg.norm(slacks[own[1:]]), np.finfo(float).tiny) for own in blocks)
        return np.concatenate([slacks[own[1:]] ** 2 / head for own, head in zip(blocks, heads, strict=True)])

    why = "a sum of squares is at most the sum of bounds on each"
    certify = partial(Separated, no_implications(len(problem.rows_rhs)), np.arange(0), builder.splits)
    variables = AddVariables(why, builder.added, values)
    return reduced.then(ReplaceCones(why, replacements, variables, certify=certify))


class Extended(Step):
    """Large second-order cones as three-dimensional ones."""

    def reduce(self, reduced: Reduced) -> Reduced:
        return extended(reduced)


class StandardForm(Step):
    """The paper's standard form: a variable for every slack, so each cone has variables of its own."""

    def reduce(self, reduced: Reduced) -> Reduced:
        problem, why = reduced.problem, "an equation makes each new variable its row's slack"
        count, width = len(problem.h), 1 + problem.n + len(problem.h)
        slacks = unit_rows(np.arange(width - count, width), width)
        equations = Matrix(widened(stated_rows(problem), width) - slacks)
        rows, first = np.arange(count), len(problem.e)
        variables = AddVariables(why, count, problem.slacks, equations, certify=partial(Defined, rows))
        weights = Matrix(-unit_rows(first + rows, first + count))
        return reduced.then(variables).then(ReplaceRows(why, slacks, certify=partial(Rewritten, weights)))
