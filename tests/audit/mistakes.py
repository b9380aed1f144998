"""Mistakes that researchers make. With `wrong: false`, each plugin is its own honest twin."""

from dataclasses import replace

import numpy as np

import harness
from harness import Certificate, Cut, Disjunction, Multipliers, Split, Term
from harness.separators.lift_and_project import LiftAndProject

NONE = np.zeros(0)


class Mistake(harness.Separator):
    class Options(harness.Options):
        wrong: bool = True

    def own_cuts(self, point, problem=None):
        """The product's cuts for this point."""
        found = LiftAndProject(problem or self.problem, None, self.context).separate(point)
        return [cut for cut in found.cuts if cut.kind == "split"]

    def bare_cuts(self, point, problem=None):
        return [Cut(cut.index, cut.value, cut.rhs) for cut in self.own_cuts(point, problem)]

    def unit(self, j):
        return 1.0 * (np.arange(self.problem.n) == j)

    def fractional(self, point):
        return np.flatnonzero(self.problem.integer & (abs(point - np.rint(point)) > 1e-3))

    def least_cost(self, row, rhs):
        side = harness.solve_relaxation(self.problem.with_cuts([Cut.from_dense(row, rhs)]))
        return np.inf if side.x is None else self.problem.c @ side.x - 1e-6


class TooStrong(Mistake):
    def separate(self, point):
        return [
            replace(cut, rhs=cut.rhs + 1e-3 * abs(cut.rhs) * self.options.wrong)
            for cut in self.bare_cuts(point)
        ]


class TooStrongWithCertificate(Mistake):
    def separate(self, point):
        return [replace(cut, rhs=cut.rhs + 1e-3 * self.options.wrong) for cut in self.own_cuts(point)]


class SwappedSides(Mistake):
    def separate(self, point):
        cuts = []
        for j in self.fractional(point):
            floor = np.floor(point[j])
            z0, z1 = self.least_cost(-self.unit(j), -floor), self.least_cost(self.unit(j), floor + 1)
            z0, z1 = (z1, z0) if self.options.wrong else (z0, z1)
            if np.isfinite(z0 + z1):
                cuts.append(Cut.from_dense(self.problem.c - (z1 - z0) * self.unit(j), z0 - (z1 - z0) * floor))
        return cuts


class Sign(Mistake):
    """Takes a cut to mean <=, and so negates one side too few."""

    def separate(self, point):
        sign = -1 if self.options.wrong else 1
        return [
            Cut(cut.index, sign * cut.value, abs(cut.rhs) if sign < 0 else cut.rhs)
            for cut in self.bare_cuts(point)
        ]


class RoundedCoefficients(Mistake):
    def separate(self, point):
        cuts = [
            replace(c, value=c.value / abs(c.value).max(), rhs=c.rhs / abs(c.value).max())
            for c in self.bare_cuts(point)
        ]
        return [replace(cut, value=np.round(cut.value, 2 if self.options.wrong else 12)) for cut in cuts]


class AssumedLowerBound(Mistake):
    """Raises each coefficient a little, which weakens a cut only if its variable cannot be negative."""

    def separate(self, point):
        lower = np.zeros(self.problem.n) if self.options.wrong else harness.propagated_bounds(self.problem)[0]
        cuts = []
        for cut in self.bare_cuts(point):
            rise = 0.01 * abs(cut.value) * np.isfinite(lower[cut.index])
            cuts.append(
                Cut(cut.index, cut.value + rise, cut.rhs + rise[rise > 0] @ lower[cut.index][rise > 0])
            )
        return cuts


class SplitOnContinuous(Mistake):
    def separate(self, point):
        problem = replace(self.problem, integer=~self.problem.integer) if self.options.wrong else self.problem
        return self.own_cuts(point, problem)


class BareSplitOnContinuous(SplitOnContinuous):
    def separate(self, point):
        return [Cut(cut.index, cut.value, cut.rhs) for cut in super().separate(point)]


class LocalCut(Mistake):
    """A bound on the objective from one branch only."""

    def separate(self, point):
        cuts = []
        for j in self.fractional(point):
            down, up = (
                self.least_cost(-self.unit(j), -np.floor(point[j])),
                self.least_cost(self.unit(j), np.ceil(point[j])),
            )
            bound = max(down, up) if self.options.wrong else min(down, up)
            cuts += [Cut.from_dense(self.problem.c, bound)] if np.isfinite(bound) else []
        return cuts


class BuiltOnAnother(Mistake):
    """Its later cuts have right certificates, which cite the first round's bare cuts."""

    def separate(self, point):
        if self.context.round == 1:
            return [replace(cut, rhs=cut.rhs + 0.01 * self.options.wrong) for cut in self.bare_cuts(point)]
        cited = [cut for cut in self.context.pool.cuts if cut.round == 1 and cut.rank]
        found = self.bare_cuts(point, self.problem.with_cuts(cited))
        splits = [Split.on_variable(j, np.floor(point[j])) for j in self.fractional(point)]
        proved = (harness.certify(self.problem, cut, split, cited) for cut in found for split in splits)
        return [cut for cut in proved if cut.certificate]


class UnionWithAGap(Mistake):
    def separate(self, point):
        cuts = []
        for j in self.fractional(point):
            low, high = np.floor(point[j]), np.ceil(point[j]) + 0.5 * self.options.wrong
            union = Disjunction.of_terms([Term([-self.unit(j)], [-low]), Term([self.unit(j)], [high])])
            cuts.append(harness.separate_point(self.problem, point, union).cut)
        return [cut for cut in cuts if cut]


class ScalesTheObjective(Mistake):
    def separate(self, point):
        c = self.problem.c if self.options.wrong else self.problem.c.copy()
        c *= 2
        return self.own_cuts(point)


class EditsTheBounds(Mistake):
    def separate(self, point):
        (lower, upper), j = harness.propagated_bounds(self.problem), self.fractional(point)[0]
        if not self.options.wrong:
            return self.own_cuts(point)
        lower[j] = upper[j]
        proof = Certificate(Disjunction(), (Multipliers(NONE, NONE, NONE),))
        return [replace(Cut.from_dense(self.unit(j), lower[j]), certificate=proof)]


class EditsAnEarlierCut(Mistake):
    def separate(self, point):
        if self.context.round == 1 or not self.options.wrong:
            return self.own_cuts(point)
        earlier = self.context.pool.cuts[-1]
        earlier.rhs += 10
        row = Multipliers(np.array([len(self.problem.rows_rhs) + earlier.number]), np.ones(1), NONE)
        return [
            Cut(earlier.index, earlier.value, earlier.rhs, certificate=Certificate(Disjunction(), (row,)))
        ]


class UndeclaredOptimalOnly(Mistake):
    """Keeps a binary on the side where the optimum is, which removes the other side's solutions."""

    def separate(self, point):
        from harness.settling.driver import solve_to_optimality

        best, j = solve_to_optimality(self.problem, 60, confirm=False).x, self.fractional(point)[0]
        down = (best[j] <= point[j]) != (self.keeps_only_an_optimum and self.options.wrong)
        if not (self.options.wrong or self.keeps_only_an_optimum):
            return self.own_cuts(point)
        return [
            Cut.from_dense(-self.unit(j), -np.floor(point[j]))
            if down
            else Cut.from_dense(self.unit(j), np.ceil(point[j]))
        ]


class OptimalOnly(UndeclaredOptimalOnly):
    keeps_only_an_optimum = True


class Tightening(harness.Selector):
    def select(self, cuts, point):
        for cut in cuts:
            cut.rhs += 1.0
            cut.value *= 0.5
        return cuts


class Restricting(harness.Reformulation):
    """Adds a row that bounds the objective: by a value that is true, or by one that is not."""

    class Options(harness.Options):
        least: float

    def reformulate(self):
        return self.problem.with_cuts([Cut.from_dense(self.problem.c, self.options.least)])

    def extend(self, point):
        return point
