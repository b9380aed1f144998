"""How large each variable is likely to be, in the file's units.

The terms of a row are taken to be about equally large. That is a least-squares problem in the logarithms
of the entries (Curtis and Reid, 1972), whose unknowns are a factor for each row or cone, a balance for each
rotated cone, and the variables' magnitudes. Constants and binaries anchor it, so rescaling a row, the
objective or a continuous variable rescales the answer and changes nothing else.

A big-M is as large as its author cared to make it, so it says nothing of the variables that it limits.
"""

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, canonical, entry_rows, group_sums, row_maxima, unit_rows
from harness.clock import check_time, stage
from harness.domain.bounds import bounds_settle, explicit_bounds, propagated_bounds
from harness.domain.switches import switch_rows, switches
from harness.model.heads import rotated_heads
from harness.model.least_squares import NormalEquations
from harness.model.problem import Problem, per_problem

#: A cost may be far from the other terms of its row. The constant of an inequality that the origin satisfies
#: may be anything, and so may an offset in a head of a rotated cone.
_COST_WEIGHT, _LOOSE_WEIGHT = 3e-2, 1e-4
#: A coefficient that may be a big-M counts only where nothing else tells a size.
_SWITCH_WEIGHT, _CANCELLED = 1e-6, 1e-14
#: t >= x^2 is all that tells the size of t, and must outweigh a few rows in which t has a tiny coefficient.
_EPIGRAPH_WEIGHT = 30.0
#: The pull of a general integer towards 1, of a magnitude towards a bound that it passed, and of every
#: unknown towards 0 so that the system is never singular.
_INTEGER_PULL, _BOUND_PULL, _RIDGE = 0.1, 1e4, 1e-10
#: An entry that misses the fit by more binary digits than this loses weight in the next pass.
_OUTLIER = 3.0
#: The weights of the outliers settle in a few fits.
_PASSES = 4
#: A bound this many binary digits under the fit is propagation's margin around a variable fixed at zero.
_ZERO_BOUND = 30.0
#: The largest logarithm, so that no product of factors overflows.
_RANGE = 200.0
#: A binary's coefficient is taken for a big-M if it is this many times the other terms of its row.
BIG_M = 2.0**8
#: A point's value tells a size if its cost is this share of the largest, or else if it is not noise beside
#: the size that those costly values suggest.
_COSTLY, _NOISE = 1e-2, 1e-3


@per_problem
def magnitudes(problem: Problem) -> Floats:
    """A positive number per variable. That of an integer variable is at least 1."""
    if switches(problem).entries.any():
        without_switches = _fitted(problem, trust_switches=False)
        if big_m_ratios(problem, without_switches).max() > BIG_M:
            return without_switches
    return _fitted(problem, trust_switches=True)


def magnitudes_around(problem: Problem, x: Floats) -> Floats:
    """Magnitudes that agree with a point, which tells more than the data do, apart from its noise."""
    values = np.where(np.isfinite(x) & ~problem.integer, abs(x), 0.0)
    costs = abs(problem.c * np.nan_to_num(x, posinf=0.0, neginf=0.0))
    is_costly = costs > _COSTLY * costs.max(initial=0.0)
    from_costs = _fitted(problem, trust_switches=False, known=values * is_costly)
    is_telling = is_costly | (values > _NOISE * from_costs)
    return _fitted(problem, trust_switches=False, known=values * is_telling)


def big_m_ratios(problem: Problem, sizes: Floats) -> Floats:
    """For each row of G, the ratio of its largest switch to the terms that this limits, or 0."""
    G, _, is_switch, tight_h = switches(problem)
    starts, rows, heads = problem.cones.block_start, entry_rows(G), rotated_heads(problem)
    terms = np.where(is_switch, 0.0, abs(G.data) * sizes[G.indices])
    others = group_sums(rows, terms, len(starts)) + abs(tight_h)
    squares = group_sums(starts, np.where(switch_rows(problem), 0.0, others**2), len(starts))
    limited = np.maximum(others, np.sqrt(squares))
    # In u w >= ||s||^2, u limits the squares over w.
    for own, other in ((heads.first, heads.second), (heads.second, heads.first)):
        divisors = np.where(others[other] > 0, others[other], np.inf)
        limited[own] = np.maximum(others[own], squares[heads.first] / divisors)
    largest = row_maxima(rows, np.where(is_switch, abs(G.data), 0.0), len(starts))
    return largest / np.where(limited > 0, limited, np.inf)


def _fitted(problem: Problem, trust_switches: bool, known: Floats | None = None) -> Floats:
    """The least-squares fit. A variable keeps its `known` size, unless that is 0."""
    if problem.n == 0:
        return np.zeros(0)
    lower, upper = propagated_bounds(problem)
    sure = propagated_bounds(problem) if bounds_settle(problem) else explicit_bounds(problem)
    with np.errstate(divide="ignore"):
        least = np.log2(np.maximum(np.maximum(sure.lower, -sure.upper), problem.integer))
        most = np.maximum(np.log2(np.maximum(abs(lower), abs(upper))), least)
        if known is not None:
            least, most = (np.where(known > 0, np.log2(known), bound) for bound in (least, most))
    design, logs, weights = _observations(problem, trust_switches)
    unknowns, n = design.shape[1], problem.n
    pulls, targets = np.full(unknowns, _RIDGE), np.zeros(unknowns)
    pulls[:n] = np.where(problem.integer, np.where(most == 0, _BOUND_PULL, _INTEGER_PULL), _RIDGE)
    if known is not None:
        pulls[:n][known > 0], targets[:n][known > 0] = _BOUND_PULL, least[known > 0]
    trust = np.ones(len(logs))
    equations = NormalEquations(design)
    for _ in range(_PASSES):
        with stage("scaling the problem"):
            check_time()
            fit = equations.solve(weights * trust, -logs, pulls, targets)
        misses = (design @ fit + logs) / _OUTLIER
        # A term far under the others of its row says less than one far above them.
        trust = np.maximum(abs(misses), 1.0) ** np.where(misses < 0, -3.0, -1.0)
        inside = np.clip(fit[:n], least, np.where(most > fit[:n] - _ZERO_BOUND, most, np.inf))
        moved = np.flatnonzero(inside != fit[:n])
        pulls[moved], targets[moved] = _BOUND_PULL, inside[moved]
    return np.exp2(np.clip(inside, -_RANGE, _RANGE))


def _observations(problem: Problem, trust_switches: bool) -> tuple[Matrix, Floats, Floats]:
    """For each non-zero of the data: the unknowns that scale it, its logarithm and its weight."""
    n, equations, heads = problem.n, len(problem.e), rotated_heads(problem)
    G, h, is_switch, tight_h = switches(problem)
    if not trust_switches:
        # What is left of a constant such as M + r, unless that is only its rounding.
        h = np.where(abs(tight_h) > _CANCELLED * abs(h), tight_h, 0.0)
    data = canonical(
        sparse.block_array(
            [
                [problem.E, _column(problem.e)],
                [G, _column(h)],
                [Matrix(problem.c[None]), None],
            ]
        )
    )
    count, rows = data.shape[0], entry_rows(data)
    starts = np.concatenate([np.arange(equations), equations + problem.cones.block_start, [count - 1]])
    balance = Matrix(
        (
            np.repeat([1.0, -1.0], len(heads.first)),
            (equations + np.append(heads.first, heads.second), np.tile(np.arange(len(heads.first)), 2)),
        ),
        shape=(count, len(heads.first)),
    )
    design = sparse.hstack(
        [unit_rows(data.indices, n + 1)[:, :n], unit_rows(starts[rows], count), balance[rows]]
    )
    loose = np.concatenate([np.zeros(equations, bool), problem.cones.linear_rows & (h > 0), [False]])
    loose[equations + np.append(heads.first, heads.second)] = True
    loose &= np.diff(data.indptr) > 1
    weights = np.where(loose[rows] & (data.indices == n), _LOOSE_WEIGHT, 1.0)
    weights[rows == count - 1] = _COST_WEIGHT
    if not trust_switches:
        of_g = np.flatnonzero((rows >= equations) & (rows < count - 1) & (data.indices < n))
        weights[of_g[is_switch]] = _SWITCH_WEIGHT
    has_variable = np.bincount(rows[data.indices < n], minlength=count) > 0
    constant_head = has_variable[equations + heads.first] != has_variable[equations + heads.second]
    weights[np.isin(starts[rows], equations + heads.first[constant_head])] *= _EPIGRAPH_WEIGHT
    return Matrix(design), np.log2(abs(data.data)), weights


def _column(vector: Floats) -> Matrix:
    return Matrix(vector[:, None])
