"""Polymatroid cuts for a second-order cone whose rows include multiples of binary variables.

With binary x, sqrt(s + sum a_j x_j) is submodular, so any order of the variables gives a linear function
under it. That function may replace those rows inside the cone, which gives a conic cut if other rows remain.
See Atamtürk and Gómez, "Submodularity in conic quadratic mixed 0-1 optimization", arXiv:1705.05918.
"""

import numpy as np
from scipy import sparse

import harness
from harness.arrays import Floats, Indices


class Polymatroid(harness.Separator):
    class Options(harness.Options):
        #: How many orders to try in a round. The first is the best one at the point.
        orders: int = 1

    def separate(self, point: Floats) -> list[harness.Cut | harness.ConicCut]:
        random = np.random.default_rng([self.context.seed, self.context.round])
        points = [point + 0.1 * (k > 0) * random.normal(size=len(point)) for k in range(self.options.orders)]
        cuts = [
            self.cut(np.arange(rows.start, rows.stop), near)
            for cone, rows in self.problem.cones.spans()
            if isinstance(cone, harness.SecondOrder)
            for near in points
        ]
        return [cut for cut in cuts if cut.violation(point) > 1e-6]

    def cut(self, rows: Indices, point: Floats) -> harness.Cut | harness.ConicCut:
        G, h = self.problem.G, self.problem.h
        lower, upper = harness.propagated_bounds(self.problem)
        binary = self.problem.integer & (lower >= 0) & (upper <= 1)
        head, tail = rows[:1], rows[1:]
        lengths = np.diff(G.indptr)[tail]
        constant = tail[lengths == 0]
        single = tail[(lengths == 1) & (h[tail] == 0)]
        single = single[binary[G[single].indices]]
        others = np.setdiff1d(tail, [*constant, *single])

        order = G[single[np.argsort(-point[G[single].indices], kind="stable")]]
        roots = np.sqrt(np.cumsum([h[constant] @ h[constant], *order.data**2]))
        slopes = np.bincount(order.indices, np.diff(roots), self.problem.n)
        if not len(others):
            return harness.Cut.from_dense(G[head].toarray()[0] - slopes, roots[0] - h[head][0])
        matrix = sparse.vstack([G[head], sparse.csr_array([slopes]), G[others]])
        return harness.ConicCut(
            matrix, [*h[head], roots[0], *h[others]], harness.SecondOrder(len(others) + 2)
        )
