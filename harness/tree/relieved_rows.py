"""An indicator's row, in the lanes in which its gate is not shut. A free member then satisfies it.

Its multiplier must be exactly zero, which an interior point never has. So the row gets a vast slack that no
step changes. That only steers the solve, since a proof reads the problem's own rows.
"""

from harness.arrays import Floats, Indices
from harness.compiled import compiled
from harness.compiled.lanes import LaneArray
from harness.solvers.batch.program import Tile
from harness.tree.dead_rows import Pinning

#: Beside this slack, a multiplier and a step are both lost in rounding. A stored start can still hold it.
_VAST = 1e18
#: A row that holds again starts with at most this slack, which the warm start then shifts.
_FIRST_SLACK = 1e3


class Relieving(Pinning):
    """By relieved row: its member's node, its place among a proof's weights, and its row or -1."""

    relieving_node: Indices
    relieved_weight: Indices
    relieved_row: Indices
    #: 1 where it holds.
    in_force: LaneArray


@compiled
def revive_rows(p: Relieving, k: int) -> None:
    """Give each row that was relieved in the lane's start a slack and a multiplier to start from."""
    for r in range(len(p.relieved_row)):
        i = p.relieved_row[r]
        if i >= 0 and p.s[i, k] > _VAST / 2:
            slack = p.constant[i, k]
            for entry in range(p.shape.row_start[i], p.shape.row_start[i + 1]):
                slack += p.shape.row_value[entry] * p.w[p.shape.row_node[entry], k]
            p.s[i, k], p.dual[i, k] = min(max(slack, 0.0), _FIRST_SLACK), 0.0


@compiled
def relieve_rows(p: Relieving, k: int) -> None:
    """For a lane that is loaded. Each row keeps the product of its slack and its multiplier."""
    for r in range(len(p.relieved_row)):
        i, is_open = p.relieved_row[r], p.free[p.relieving_node[r], k] != 0
        p.in_force[r, k] = 0.0 if is_open else 1.0
        if i >= 0 and is_open:
            p.s[i, k], p.dual[i, k] = _VAST, p.dual[i, k] * p.s[i, k] / _VAST


@compiled
def clear_relieved_residuals(p: Relieving, tile: Tile) -> None:
    for r in range(len(p.relieved_row)):
        if tile.first <= p.relieved_row[r] < tile.stop:
            p.row_residual[p.relieved_row[r]] *= p.in_force[r]


@compiled
def clear_relieved_weights(p: Relieving, k: int, weights: Floats) -> None:
    for r in range(len(p.relieved_weight)):
        if p.in_force[r, k] == 0:
            weights[p.relieved_weight[r]] = 0.0
