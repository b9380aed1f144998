"""The extended formulation of a sum of squares, with the perspective of each square that a binary switches.

The cone sum(r_i^2) <= u w becomes r_i^2 <= v_i w for each i, and sum(v) <= u. Suppose that r_i has the value
b whenever a literal z is 0. Then r_i^2 = (r_i - b (1 - z))^2 + (b (1 - z))^2, and one of the two terms is
zero. So the first needs only w z in the place of w, and the second only w (1 - z).

If w is a constant, w z is linear. Otherwise it is a new variable, with McCormick's inequalities and with w
times each row that limits how many of the literals can be 1.
"""

from functools import partial

import numpy as np

from harness.arrays import entry_rows, group_sums, take_rows
from harness.clock import check_time
from harness.domain.probing import Probing, Switched, probing
from harness.domain.propagation import NONE
from harness.model import Problem
from harness.options import Options
from harness.reductions.affine import clean_values_at
from harness.reductions.certificates import Separated, Split
from harness.reductions.changes import ReplaceCones
from harness.reductions.fixing import fixed_values
from harness.reductions.reduced import Reduced
from harness.reductions.squares import SumOfSquares, sums_of_squares
from harness.reductions.step import Step
from harness.reductions.steps.separable.small_cones import PerspectiveBuilder, Switches

#: A cone with fewer squares gains too little from being split, unless a square has a perspective.
_MANY_SQUARES = 4


class Separable(Step):
    """Each sum of squares as cones of three dimensions, where that gives stronger bounds or cuts."""

    class Options(Options):
        #: Whether a square that a binary switches off gets its perspective.
        perspective: bool = True

    def reduce(self, reduced: Reduced) -> Reduced:
        problem = reduced.problem
        has_work = problem.integer.any() and any(sums_of_squares(problem, least_terms=2))
        return separable(reduced, probing(problem), self.options.perspective) if has_work else reduced


def separable(reduced: Reduced, probed: Probing, with_perspectives: bool = True) -> Reduced:
    """The probing may be of another problem with the same solutions, if nobody asks for the certificate."""
    switched, builder, replacements = probed.switched(), PerspectiveBuilder(reduced.problem, probed), []
    if not with_perspectives:
        switched.literal[:] = -1
    for squares in sums_of_squares(reduced.problem, least_terms=2):
        check_time()
        switches = _switches(squares, switched)
        if _is_worth_it(squares, switches):
            replacements.append(builder.split_with_perspectives(squares, switches))
    if not replacements:
        return reduced
    why = "a sum of squares is at most the sum of bounds on each, which hold for both values of its binary"
    certify = partial(_certificate, reduced.problem, probed, builder.splits)
    return reduced.then(ReplaceCones(why, replacements, builder.variables(why), certify=certify))


def _certificate(problem: Problem, probed: Probing, splits: list[Split]) -> Separated:
    """It needs both bounds of the variables in each switched square, and in each w that has products."""
    rows, cases = [], []
    for split in splits:
        tail, is_switched = split.rows[1:][split.rows[1:] != split.second], split.literal != NONE
        heads = np.setdiff1d(split.rows, tail) if split.products else tail[:0]
        rows += [tail[is_switched], heads]
        cases += [split.literal[is_switched], np.full(len(heads), NONE)]
    own = take_rows(problem.G, np.concatenate(rows))
    log = probed.implications(
        np.tile(np.concatenate(cases)[entry_rows(own)], 2), np.append(2 * own.indices, 2 * own.indices + 1)
    )
    return Separated(log, np.flatnonzero(fixed_values(problem)[0]), splits)


def _switches(squares: SumOfSquares, switched: Switched) -> Switches:
    tail = squares.tail
    count, rows = tail.shape[0], entry_rows(tail)
    on_variables = tail.indices > 0
    literals = switched.literal[tail.indices[on_variables] - 1]
    lowest, highest = np.full(count, 2 * len(switched.literal)), np.full(count, -1)
    np.minimum.at(lowest, rows[on_variables], literals)
    np.maximum.at(highest, rows[on_variables], literals)
    literal = np.where(lowest == highest, highest, -1)
    others = group_sums(rows, on_variables & (tail.indices - 1 != literal[rows] // 2), count)
    return Switches(literal, clean_values_at(tail, switched.value), others == 0)


def _is_worth_it(squares: SumOfSquares, switches: Switches) -> bool:
    tail = squares.tail
    beside_the_head = (
        group_sums(entry_rows(tail), ~np.isin(tail.indices, squares.w.indices), tail.shape[0]) > 0
    )
    if squares.constant_w is None and switches.is_binary[beside_the_head].all():
        return False  # Split cuts do better on a norm of binaries when it is whole.
    return len(switches.literal) >= _MANY_SQUARES or len(set(switches.literal.tolist())) > 1
