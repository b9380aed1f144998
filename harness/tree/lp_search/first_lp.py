"""The LP that a search begins with: the problem's rows, and the cuts that are worth their cost."""

import math

import numpy as np

from harness.clock import is_past
from harness.domain.bounds import Box
from harness.model import Cut, Problem
from harness.model.idle import idle_columns, idle_rows
from harness.solvers.highs.node_lp import NodeLp
from harness.verdict import Verdict

#: Long cuts slow every node. Cuts up to each length are tried, until those that bind have too many non-zeros.
_LENGTHS = (6, 12, 25, 50, 100, math.inf)


def is_usable(problem: Problem, cut: Cut) -> bool:
    """Whether a leaf's proof can rest on it."""
    is_certain = cut.verdict is Verdict.CERTIFIED and not cut.is_from_tree
    return is_certain and len(cut.index) > 0 and not idle_columns(problem)[cut.index].any()


def root_lp(problem: Problem, scaled: Problem, box: Box, most_nonzeros: float, end: float) -> NodeLp:
    """`scaled` is the problem as the LP has it, with the cuts as its last rows."""
    own, lengths = len(problem.h), np.diff(scaled.G.indptr)
    rows = np.flatnonzero(problem.cones.linear_rows & (lengths[:own] > 1) & ~idle_rows(problem))
    chosen = None
    for length in _LENGTHS:
        lp = NodeLp(scaled, box, rows, end)
        nonzeros = lp.keep_binding(own + np.flatnonzero(lengths[own:] <= length))
        if chosen and nonzeros > most_nonzeros:
            break
        chosen = lp
        if length >= lengths[own:].max(initial=0) or is_past(end):
            break
    assert chosen is not None
    return chosen
