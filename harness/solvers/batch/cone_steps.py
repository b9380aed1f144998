"""What an iteration does with a tile's rows: the linear ones here, and each cone by its kind.

The scaling H has H dual = s, and a step has ds + H ddual = target. A row's weight is D = (H + damping)^-1.
"""

from harness.compiled import compiled
from harness.compiled.lanes import LaneArray, Lanes, any_less, if_less, maximum, spread
from harness.solvers.batch.asymmetric_steps import (
    asymmetric_margin,
    asymmetric_root_row,
    correct_asymmetric,
    scale_asymmetric,
    weigh_asymmetric,
)
from harness.solvers.batch.program import Block, Program, Tile
from harness.solvers.batch.second_order_steps import (
    approach,
    correct_second_order,
    scale_second_order,
    weigh_second_order,
)
from harness.solvers.batch.semidefinite_steps import (
    correct_semidefinite,
    scale_semidefinite,
    semidefinite_margin,
    semidefinite_root_row,
    weigh_semidefinite,
)

#: Where a cone's boundary has no closed form, bisection finds the step to it within this share.
_BRACKET, _MOST_BISECTIONS = 0.02, 30


@compiled
def update_scaling(p: Program, tile: Tile) -> None:
    s, dual = p.s, p.dual
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        p.weight[i] = dual[i] / (s[i] + p.damping(i) * dual[i])
        p.inverse[i] = 1.0 / (s[i] * dual[i])
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = p.block(number)
        if block.cone < p.shape.second_orders:
            scale_second_order(p, block)
        elif block.cone < p.shape.first_semidefinite:
            scale_asymmetric(p, block)
        else:
            scale_semidefinite(p, block)


@compiled
def weigh(p: Program, tile: Tile, x: LaneArray) -> None:
    """Overwrite x with D x."""
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        x[i] = p.weight[i] * x[i]
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = p.block(number)
        if block.cone < p.shape.second_orders:
            weigh_second_order(p, block, x)
        elif block.cone < p.shape.first_semidefinite:
            weigh_asymmetric(p, block, x)
        else:
            weigh_semidefinite(p, block, x)


@compiled
def root_row(p: Program, block: Block, row: int, out: LaneArray) -> None:
    """A row of a matrix F with F F' = D, on a cone that is not a second-order one."""
    if block.cone < p.shape.first_semidefinite:
        asymmetric_root_row(p, block, row, out)
    else:
        semidefinite_root_row(p, block, row, out)


@compiled
def boundary_rates(p: Program, tile: Tile, ds: LaneArray, rates: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """One over the longest steps along ds and ddual that stay in the cones, unless the `rates` are higher."""
    s, dual, ddual, (primal_rate, dual_rate) = p.s, p.dual, p.ddual, rates
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        primal_rate = maximum(primal_rate, 0.0 - ds[i] * dual[i] * p.inverse[i])
        dual_rate = maximum(dual_rate, 0.0 - ddual[i] * s[i] * p.inverse[i])
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = p.block(number)
        if block.cone < p.shape.second_orders:
            primal_rate = maximum(primal_rate, approach(s, ds, block))
            dual_rate = maximum(dual_rate, approach(dual, ddual, block))
        else:
            primal_rate = _bisected_rate(p, block, ds, primal_rate, False)
            dual_rate = _bisected_rate(p, block, ddual, dual_rate, True)
    return primal_rate, dual_rate


@compiled
def _bisected_rate(p: Program, block: Block, step: LaneArray, rate: Lanes, is_dual: bool) -> Lanes:
    """Most cones pass the first test. A lane's bracket stays as it is once that is narrow."""
    longest = 1.0 / rate
    inside, outside, length = spread(0.0), longest, longest
    for _ in range(_MOST_BISECTIONS):
        if block.cone < p.shape.first_semidefinite:
            margin = asymmetric_margin(p, block, step, length, is_dual)
        else:
            margin = semidefinite_margin(p, block, step, length, is_dual)
        inside, outside = if_less(0.0, margin, length, inside), if_less(0.0, margin, outside, length)
        narrow = (1 - _BRACKET) * outside
        if not any_less(if_less(0.0, p.s[block.head], inside, outside), narrow):
            break
        length = if_less(inside, narrow, 0.5 * (inside + outside), inside)
    return if_less(inside, longest, 1.0 / inside, rate)


@compiled
def corrector_target(p: Program, tile: Tile, mu: Lanes, trust: Lanes) -> None:
    """Overwrite the predictor's ddual with Mehrotra's target. The predictor's equation gives its ds."""
    s, ddual, scratch = p.s, p.ddual, p.tile_scratch(tile)
    for i in range(p.TERMS * tile.first, p.TERMS * tile.linear_stop):
        per_dual = s[i] * p.inverse[i]
        ddual[i] = (mu + trust * s[i] * (1.0 + ddual[i] * per_dual) * ddual[i]) * per_dual - s[i]
    for number in range(p.TERMS * tile.first_cone, p.TERMS * tile.stop_cone):
        block = p.block(number)
        if block.cone < p.shape.second_orders:
            correct_second_order(p, block, mu, trust, scratch, scratch[p.TERMS * (tile.stop - tile.first) :])
        elif block.cone < p.shape.first_semidefinite:
            correct_asymmetric(p, block, mu, trust)
        else:
            correct_semidefinite(p, block, mu, trust)
