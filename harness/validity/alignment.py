"""Repairing a solver's multipliers, so that they leave no residual that a bound cannot pay for.

Each step is the least change that removes those residuals, with each multiplier moving in proportion to the
root of its size: zeros stay zero, and signs are likely to hold. A block that a step takes out of its cone
goes back with a margin, so the steps end inside. If it can, it does so by a row that leaves no new residual.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix, lu_factors, row_norms
from harness.clock import check_time
from harness.cones import Cone, DualExponential, SecondOrder
from harness.domain.bounds import Box
from harness.model.heads import rotated_heads
from harness.model.problem import Problem
from harness.validity.implication import EPSILON

#: Each step gains many digits, so one that needs more will not converge.
_MAX_STEPS = 12
#: A residual is rounding up to this share of the sum of its terms' sizes: half of what the checker allows.
ROUNDING = 8 * EPSILON
#: How freely a block may turn, beside growing or shrinking, which cannot take it out of its cone.
_TURN = 0.03
#: The margin, in multiples of a block's violation.
_MARGIN = 3.0
#: An entry that does less than this to bring its block inside is not moved in proportion.
_LEAST_SLOPE = 1e-6
#: A multiplier that a step shrinks to this share was meant to vanish.
_VANISHED = 1e-5
#: A multiplier under this share of its cut's largest is the rounding of a step.
_NOISE = 1e-14
#: One head of a rotated cone brings its block inside if that needs at most so many times the plain repair.
_DEAREST_HEAD = 1e4
#: Just enough to factor a step's system when its rows are dependent.
_REGULARIZATION = 1e-13


def align(problem: Problem, weights: Floats, own: Floats, alphas: Floats, box: Box, movable: Mask) -> None:
    """Change the weights until `weights[k, h] @ rows + own[k, h]` is `alphas[k]` wherever `box` cannot pay.

    `alphas` is changed too where it is `movable`. The problem should be scaled. This may fail, so check.
    """
    columns = np.flatnonzero(np.isinf(box.lower) | np.isinf(box.upper))
    rows = Matrix(problem.rows[:, columns])
    free = (np.isinf(box.lower) & np.isinf(box.upper))[columns]
    pinned = np.broadcast_to(free, (*weights.shape[:2], len(columns))).copy()
    cuts, harmless, (tails, absorbed) = np.arange(len(weights)), None, _own_tails(problem, rows, free)
    for _ in range(_MAX_STEPS):
        check_time()
        flat, fixed = weights[cuts].reshape(-1, weights.shape[2]), own[cuts][:, :, columns]
        wanted = (alphas[cuts][:, None, columns] - fixed).reshape(len(flat), -1)
        if len(tails):
            flat[:, tails] = 0.0
            flat[:, tails] = (wanted - flat @ rows)[:, absorbed] / rows.data[rows.indptr[tails]]
            flat[:, len(problem.e) :] = problem.cones.dual.repair(flat[:, len(problem.e) :])
            weights[cuts] = flat.reshape(-1, *weights.shape[1:])
        residuals = (wanted - flat @ rows).reshape(fixed.shape)
        sizes = (abs(flat) @ abs(rows)).reshape(fixed.shape) + abs(fixed)
        unpaid = np.isinf(box.least_products(residuals, columns)) & (abs(residuals) > ROUNDING * sizes / 2)
        pinned[cuts] |= unpaid
        left = unpaid.any(axis=(1, 2))
        if not len(cuts := cuts[left]):
            return
        moves, shifts = _step(
            problem, rows, weights[cuts], residuals[left], pinned[cuts], movable[cuts][:, columns]
        )
        harmless = harmless or _harmless_heads(problem, columns)
        weights[cuts] = _back_in_cones(problem, weights[cuts], moves, harmless)
        alphas[np.ix_(cuts, columns)] += shifts


def _own_tails(problem: Problem, rows: Matrix, free: Mask) -> tuple[Indices, Indices]:
    """Rows whose weight can simply take up a free variable's residual, and the column of each.

    Each has only that column of `rows`, and is in a second-order cone whose head has none.
    """
    lengths, tails = np.diff(rows.indptr), [np.zeros(0, dtype=np.int64)]
    for cone, blocks in problem.cones.nonlinear_groups:
        if isinstance(cone, SecondOrder):
            own = len(problem.e) + blocks
            tails.append(own[(lengths[own] == 1) & (lengths[own[:, :1]] == 0)])
    every = np.concatenate(tails)
    columns, first = np.unique(rows.indices[rows.indptr[every]], return_index=True)
    return every[first][free[columns]], columns[free[columns]]


def _step(
    problem: Problem, rows: Matrix, weights: Floats, residuals: Floats, pinned: Mask, movable: Mask
) -> tuple[Floats, Floats]:
    """The least moves of the weights and of alpha that make the pinned residuals zero."""
    count, terms, width = weights.shape
    directions = _directions(problem, weights.reshape(count * terms, width))
    on_weights = directions @ sparse.kron(sparse.eye_array(count * terms), rows, format="csr")
    freedom = np.where(movable, np.sqrt(abs(weights).max(axis=(1, 2), initial=0.0))[:, None], 0.0)
    cut, term, column = np.nonzero(np.broadcast_to(movable[:, None], pinned.shape))
    places = (
        np.ravel_multi_index((cut, column), movable.shape),
        np.ravel_multi_index((cut, term, column), pinned.shape),
    )
    on_alphas = Matrix((-freedom[cut, column], places), shape=(movable.size, pinned.size))
    effects = Matrix(sparse.vstack([on_weights, on_alphas], format="csr"))[:, np.flatnonzero(pinned)]
    amounts = _least_norm(Matrix(effects), residuals[pinned])
    moves = (amounts[: directions.shape[0]] @ directions).reshape(weights.shape)
    return moves, amounts[directions.shape[0] :].reshape(movable.shape) * freedom


def _directions(problem: Problem, weights: Floats) -> Matrix:
    """The ways in which the weights may move, as rows over all of their entries."""
    equations, numbers = len(problem.e), np.arange(weights.size).reshape(weights.shape)
    single = np.sqrt(abs(weights))
    single[:, :equations] = single.max(axis=1, keepdims=True, initial=0.0)
    radial = []
    for cone, rows in problem.cones.nonlinear_groups:
        blocks = weights[:, equations + rows]
        roots = np.sqrt(abs(blocks).max(axis=2))
        single[:, equations + rows] = _TURN * roots[:, :, None]
        used = roots > 0
        entries = (blocks[used] / roots[used][:, None]).ravel(), numbers[:, equations + rows][used].ravel()
        radial.append(
            Matrix((*entries, cone.dim * np.arange(used.sum() + 1)), shape=(used.sum(), weights.size))
        )
    moving: Indices = np.flatnonzero(single)
    alone = Matrix(
        (single.ravel()[moving], moving, np.arange(len(moving) + 1)), shape=(len(moving), weights.size)
    )
    return Matrix(sparse.vstack([alone, *radial], format="csr"))


def _least_norm(effects: Matrix, wanted: Floats) -> Floats:
    """The shortest y with `y @ effects = wanted`, by the augmented system, which a dense row cannot fill."""
    useful, amounts = np.flatnonzero(np.diff(effects.indptr)), np.zeros(effects.shape[0])
    norms = row_norms(Matrix(effects.T))
    norms[norms == 0] = 1.0
    matrix = effects[useful] @ sparse.diags_array(1 / norms)
    system = sparse.block_array(
        [
            [sparse.eye_array(len(useful)), matrix],
            [matrix.T, -_REGULARIZATION * sparse.eye_array(len(wanted))],
        ],
        format="csc",
    )
    try:
        amounts[useful] = lu_factors(system).solve(np.append(np.zeros(len(useful)), wanted / norms))[
            : len(useful)
        ]
    except RuntimeError:  # Singular, so there is no step to take.
        return amounts
    return np.nan_to_num(amounts, posinf=0.0, neginf=0.0)


class _Heads(NamedTuple):
    """Rotated cones of one size: their rows of G, the place of their second head, and its sign."""

    rows: Indices
    second: Indices
    sign: Floats


def _harmless_heads(problem: Problem, columns: Indices) -> list[_Heads]:
    """Of the cones u w >= ||r||^2 in which w = s_0 + sign s_second has none of these variables."""
    heads, found = rotated_heads(problem), []
    is_harmless = abs(heads.split @ problem.G[:, columns]).sum(axis=1) == 0
    for _, rows in problem.cones.nonlinear_groups:
        first, second = rows[:, 0], heads.partner[rows[:, 0]]
        if (own := (second != first) & (is_harmless[first] | is_harmless[second])).any():
            found.append(
                _Heads(rows[own], (second - first)[own], np.where(is_harmless[first], 1.0, -1.0)[own])
            )
    return found


def _raise_heads(flat: Floats, heads: _Heads) -> None:
    """With a the multiplier of u and b that of w, a block is inside once 4 a b reaches its tail's square."""
    blocks, cones = flat[:, heads.rows], np.arange(len(heads.rows))
    first, second = blocks[:, :, 0], heads.sign * blocks[:, cones, heads.second]
    norms = np.linalg.norm(blocks[:, :, 1:], axis=2)
    outside, twice_a = norms - first, first - second
    is_cheap = (outside > 0) & (norms < _DEAREST_HEAD * twice_a)
    rise = np.divide(outside * (norms + first), 2 * twice_a, out=np.zeros(first.shape), where=is_cheap)
    rise = (1 + _MARGIN) * rise + ROUNDING * norms * is_cheap * norms / np.where(is_cheap, twice_a, 1.0)
    flat[:, heads.rows[:, 0]] += rise
    flat[:, heads.rows[cones, heads.second]] += heads.sign * rise


def _back_in_cones(problem: Problem, weights: Floats, moves: Floats, harmless: list[_Heads]) -> Floats:
    moved = weights + moves
    moved[abs(moved) <= _VANISHED * abs(weights)] = 0.0
    moved[abs(moved) <= _NOISE * abs(moved).max(axis=(1, 2), keepdims=True)] = 0.0
    flat = moved.reshape(-1, moved.shape[2])[:, len(problem.e) :]
    for heads in harmless:
        _raise_heads(flat, heads)
    repaired = problem.cones.dual.repair(flat)
    for cone, rows in problem.cones.dual.nonlinear_groups:
        if isinstance(cone, DualExponential):
            repaired[:, rows[:, 1]] += _middle_step(cone, flat[:, rows].reshape(-1, 3)).reshape(len(flat), -1)
    flat[:] = np.where(problem.cones.linear_rows, repaired, repaired + _MARGIN * (repaired - flat))
    return moved


def _middle_step(cone: Cone, blocks: Floats) -> Floats:
    """How far a dual exponential cone's middle entry must rise to bring each block inside.

    The cone's repair leaves that entry alone, but under `log x` and `exp x` it is the only one that is free.
    """
    steps = cone.violation(blocks)
    outside = steps > 0
    steps[outside] /= np.maximum(cone.separate(blocks[outside])[:, 1], _LEAST_SLOPE)
    return steps
