"""A search tree's multipliers as the certificate of a bound on the objective, or of a contradiction."""

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Matrix, scaled_matrix, split_rows
from harness.domain.bounds import Box
from harness.model import Certificate, Disjunction, Multipliers, Split
from harness.reductions.scaling import Scaling
from harness.solvers.highs.node_lp import NodeLp
from harness.solvers.highs.outer_lp import NO_DUALS
from harness.tree.lp_search.best_bound import Node

#: An empty leaf is shown to be above the bound by this many times its need.
_MARGIN = 1.5
#: A smaller reduced cost is noise.
_NO_COST = 1e-11


def tree_certificate(
    root: Node, bound: float, lp: NodeLp, box: Box, units: Scaling, numbers: Indices
) -> Certificate:
    """For the scaled objective being at least `bound`; if that is infinite, for 0 >= 1.

    The rows of `units` have these `numbers`. An empty leaf adds enough of its ray to its last duals.
    """
    problem, nodes, finite = units.near_problem, list(root.depth_first()), bound < np.inf
    leaves = [node for node in nodes if not node.children]
    duals = [leaf.duals if finite else NO_DUALS for leaf in leaves]
    weights = lp.lp.weights(duals + [leaf.ray or NO_DUALS for leaf in leaves])
    on_e, on_g = weights[:, : len(units.equations)], weights[:, len(units.equations) :]
    weights = Matrix(sparse.hstack([on_e, on_g]))
    sums, sides, count = split_rows(Matrix(weights @ problem.rows)), weights @ problem.rows_rhs, len(leaves)
    steps, branch_weights = np.zeros(count), []
    for k, leaf in enumerate(leaves):
        costs, within = problem.c * finite - np.bincount(*sums[k], problem.n), leaf.within(box)
        # A branch beyond a variable's bound is a contradiction with no ray.
        overlap = max(float((within.lower - within.upper).max()), 0.0)
        if leaf.ray:
            direction = -np.bincount(*sums[count + k], problem.n).astype(float)
            missing = (bound if finite else 1.0) - sides[k] - _least(costs, within)
            if missing > 0 and (rate := overlap or sides[count + k] + _least(direction, within)) > 0:
                steps[k] = _MARGIN * missing / rate
                costs += steps[k] * direction
        branch_weights.append(v := _on_branches(costs, leaf))
        v[-1:] += steps[k] * (overlap > 0)

    on_e, on_g = (Matrix(part[:count] + scaled_matrix(part[count:], steps)) for part in (on_e, on_g))
    weights = Matrix(sparse.hstack([scaled_matrix(on_e, None, units.equations), units.original_rows(on_g)]))
    terms = (
        Multipliers(numbers[used], w, v)
        for (used, w), v in zip(split_rows(weights), branch_weights, strict=True)
    )
    splits = (Split.on_variable(*node.children[0].branches[-1][:2]) for node in nodes if node.children)
    shape = "".join("S" if node.children else "L" for node in nodes)
    return Certificate(Disjunction(tuple(splits), tree=shape), tuple(terms))


def _least(costs: Floats, box: Box) -> float:
    """Roughly the least value over the box: a cost that no bound pays for is taken for noise."""
    least = box.least_products(costs)
    return float(least[np.isfinite(least)].sum())


def _on_branches(costs: Floats, leaf: Node) -> Floats:
    """Each reduced cost on the last branch that it pushes against. The variables' bounds pay for the rest."""
    v, taken = np.zeros(len(leaf.branches)), set[int]()
    for depth, (variable, _, upper) in reversed(list(enumerate(leaf.branches))):
        if variable not in taken and (push := costs[variable] if upper else -costs[variable]) > _NO_COST:
            v[depth] = push
            taken.add(variable)
    return v
