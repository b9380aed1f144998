"""Conic mixed-integer rounding cuts (Atamtürk and Narayanan, 2010).

Each entry a'x + b of a second-order cone's tail that has an integer variable gives way to a new variable
t >= |a'x + b|. The difference of those two rows' slacks is 2 (a'x + b), and its rounding is their cut.
"""

import numpy as np
from scipy import sparse

import harness
from harness.arrays import Floats, Indices, Matrix, canonical
from harness.separators.classical.aggregation import Aggregator, RoundingOptions
from harness.separators.classical.rounding import violated_cuts


class AbsoluteValues(harness.Reformulation):
    """A variable for the size of each tail entry that has an integer variable."""

    def _tail_rows(self) -> Indices:
        problem, in_tail = self.problem, np.zeros(len(self.problem.h), dtype=bool)
        for cone, rows in problem.cones.spans():
            in_tail[rows.start + 1 : rows.stop] = isinstance(cone, harness.SecondOrder)
        return np.flatnonzero(in_tail & (abs(problem.G) @ (1.0 * problem.integer) > 0))

    def reformulate(self) -> harness.Problem:
        problem, rows = self.problem, self._tail_rows()
        if not len(rows):
            return problem
        count, kept = len(rows), 1.0 * ~np.isin(np.arange(len(problem.h)), rows)
        in_cones = Matrix((np.ones(count), (rows, np.arange(count))), shape=(len(problem.h), count))
        sizes = sparse.eye_array(count)
        G = [
            [sparse.diags_array(kept) @ problem.G, in_cones],
            [problem.G[rows], sizes],
            [-problem.G[rows], sizes],
        ]
        return harness.Problem.from_arrays(
            np.pad(problem.sign * problem.c, (0, count)),
            G=sparse.block_array(G),
            h=np.concatenate([kept * problem.h, problem.h[rows], -problem.h[rows]]),
            cones=[*problem.cones, harness.NonNegative(2 * count)],
            E=sparse.hstack([problem.E, Matrix((len(problem.e), count))]),
            e=problem.e,
            integers=np.flatnonzero(problem.integer),
            constant=problem.sign * problem.c0,
            sense=problem.sense,
            name=problem.name,
        )

    def extend(self, point: Floats) -> Floats:
        return np.append(point, abs(self.problem.slacks(point)[self._tail_rows()]))


class ConicMir(harness.Separator):
    """At most one cut for each pair of rows t >= |a'x + b|, whether the reformulation or the model has it."""

    Options = RoundingOptions
    reformulation = AbsoluteValues
    weakens_inexact_cuts = True

    def separate(self, point: Floats) -> list[harness.Cut]:
        aggregator, identities = Aggregator(self.problem, self.context.lp, self.options), []
        pairs = self._pairs(aggregator.rows)
        tightest = np.argsort(aggregator.looseness[pairs].min(axis=1), kind="stable")
        for first, second in pairs[tightest[: self.options.max_rows]].tolist():
            if self.context.out_of_time():
                break
            if found := aggregator.search(aggregator.start({first: 1.0, second: -1.0})):
                identities.append(found)
        return violated_cuts(self, identities)

    def _pairs(self, rows: Matrix) -> Indices:
        """The two rows of each continuous variable that is in just two, if their sum has no other."""
        columns = rows.tocsc()
        starts = columns.indptr[:-1][(np.diff(columns.indptr) == 2) & ~self.problem.integer]
        pairs = np.column_stack([columns.indices[starts], columns.indices[starts + 1]])
        opposite = np.diff(canonical(rows[pairs[:, 0]] + rows[pairs[:, 1]]).indptr) == 1
        return pairs[
            opposite
            & (columns.data[starts] == columns.data[starts + 1])
            & (np.diff(rows.indptr)[pairs[:, 0]] > 1)
        ]
