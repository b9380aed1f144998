"""A problem in units that suit a solver and an absolute tolerance, with the maps there and back.

Every factor is a power of two, so the scaled problem is the original exactly and not an approximation of it.
Rows and variables keep their numbers, and integer variables their values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    canonical,
    entry_rows,
    row_maxima,
    scaled_matrix,
    stacked,
)
from harness.model.cut import Cut, cut_rows
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.heads import Heads, rotated_heads
from harness.model.problem import Problem, per_problem
from harness.validity.claims import objective_size
from harness.validity.magnitudes import magnitudes, magnitudes_around

#: An inequality is *far* if its constant is this many times what its terms are likely to add up to.
_FAR = 2.0**17
#: A row's largest integer and largest continuous entry are kept above 1 / _VISIBLE, so that neither side of
#: a big-M row is lost in a solver's tolerance, as long as no entry then passes _LARGEST.
_VISIBLE, _LARGEST = 2.0**7, 2.0**14
#: The most that a scaled cost may be.
_LARGEST_COST = 2.0**20


def power_of_two(values: Any) -> Floats:
    """The nearest power of two to each value, and 1 for a zero."""
    return np.exp2(np.rint(np.log2(np.where(values > 0, values, 1.0))))


@dataclass(frozen=True, eq=False)
class Scaling:
    """x = `columns` times the scaled x, and the objective is `objective` times the scaled one.

    Equations are multiplied by `equations` and slacks by `slacks`, a rotated cone's heads taken as (u, w).
    """

    original: Problem
    #: How large each variable is taken to be, in the original's units.
    sizes: Floats
    columns: Floats
    equations: Floats
    slacks: Floats
    objective: float
    #: The inequalities that should never bind. Their constants are scaled to 1, which leaves them no weight.
    far: Mask
    #: The rotated cones whose heads have different factors.
    heads: Heads

    @cached_property
    def problem(self) -> Problem:
        """The scaled problem."""
        original = self.original
        return replace(
            original,
            c=original.c * self.columns / self.objective,
            c0=original.c0 / self.objective,
            E=scaled_matrix(original.E, self.equations, self.columns),
            e=original.e * self.equations,
            G=canonical(self._on_slacks(scaled_matrix(original.G, None, self.columns), self.slacks)),
            h=self._on_slacks(original.h, self.slacks),
        ).read_only()

    @cached_property
    def near_problem(self) -> Problem:
        """The scaled problem with its far rows emptied and no objective constant: what a solver is given."""
        problem = self.problem
        G = canonical(scaled_matrix(problem.G, (~self.far).astype(float))) if self.far.any() else problem.G
        return replace(problem, c0=0.0, G=G).read_only()

    @cached_property
    def as_given(self) -> "Scaling":
        """The original's own units, apart from its far rows."""
        slacks = np.where(self.far, self.slacks, 1.0)
        return replace(unscaled(self.original), sizes=self.sizes, slacks=slacks, far=self.far)

    def scaled_point(self, x: Floats) -> Floats:
        """A point of the original in the scaled problem."""
        return x / self.columns

    def original_point(self, x: Floats) -> Floats:
        """The inverse of `scaled_point`."""
        return x * self.columns

    # As a step of a chain.
    apply = scaled_point
    invert = original_point

    def cleaned(self, x: Floats, zero: float) -> Floats:
        """A point of the original without the coordinates that are at most `zero`, also for their sizes."""
        return np.where(abs(x) <= zero * np.minimum(self.columns, self.sizes), 0.0, x)

    def original_value(self, value: float) -> float:
        """A value of `near_problem`'s objective as one of the original's minimisation."""
        return value * self.objective + self.original.c0

    def scaled_slacks(self, x: Floats) -> Floats:
        """The scaled problem's slacks at a point of the original."""
        return self.problem.slacks(x / self.columns)

    def original_multipliers(self, multipliers: Floats) -> Floats:
        """Multipliers of the scaled G as those of the original that give the same cut."""
        return self._on_rows(multipliers, np.zeros(0), self.slacks)

    def scaled_multipliers(self, multipliers: Floats) -> Floats:
        """The inverse of `original_multipliers`."""
        return self._on_rows(multipliers, np.zeros(0), 1 / self.slacks)

    def original_rows(self, multipliers: Matrix) -> Matrix:
        """As `original_multipliers`, for each row of a sparse matrix."""
        return Matrix(self._on_slacks(multipliers.T, self.slacks).T)

    def scaled_rows(self, multipliers: Matrix) -> Matrix:
        """The inverse of `original_rows`."""
        return Matrix(self._on_slacks(multipliers.T, 1 / self.slacks).T)

    def original_blocks(self, rows: Indices, multipliers: Floats) -> Floats:
        """As `original_multipliers`, for whole blocks: `multipliers[i]` belongs to `rows[i]`."""
        if not len(self.heads.first):
            return multipliers * self.slacks[rows]
        partners = self.heads.partner[rows]

        def mixed(values: Floats) -> Floats:
            others = np.take_along_axis(values, partners - rows[:, :1], axis=1)
            return np.where(partners == rows, values, others + np.sign(partners - rows) * values)

        return mixed(mixed(multipliers) * self.slacks[rows]) / np.where(partners == rows, 1, 2)

    def original_weights(self, weights: Floats) -> Floats:
        """As `original_multipliers`, for an array whose last axis runs over E's rows and then G's."""
        return self._on_rows(weights, self.equations, self.slacks)

    def scaled_weights(self, weights: Floats) -> Floats:
        """The inverse of `original_weights`."""
        return self._on_rows(weights, 1 / self.equations, 1 / self.slacks)

    def scaled_cuts(self, cuts: Sequence[Cut]) -> tuple[Matrix, Floats]:
        """The cuts as `matrix x >= rhs` over the scaled variables."""
        matrix, rhs = cut_rows(cuts, len(self.columns))
        return scaled_matrix(matrix, None, self.columns), rhs

    def scaled_disjunction(self, disjunction: Disjunction) -> Disjunction:
        """The same terms over the scaled variables."""
        if not disjunction.general and all((self.columns[s.index] == 1).all() for s in disjunction.splits):
            return disjunction
        return Disjunction(
            tuple(Split(s.index, s.value * self.columns[s.index], s.floor) for s in disjunction.splits),
            tuple(
                Term(scaled_matrix(t.D, None, self.columns), t.d, t.cones.cones) for t in disjunction.general
            ),
            disjunction.tree,
        )

    def normalised_cuts(self, cuts: Sequence[Cut]) -> tuple[Matrix, Floats, Floats]:
        """As `scaled_cuts`, with each cut multiplied to a size of one, and the factors that did that."""
        matrix, rhs = self.scaled_cuts(cuts)
        factors = 1 / row_sizes(matrix, self.original.integer)
        return scaled_matrix(matrix, factors), rhs * factors, factors

    def with_cuts(self, cuts: Sequence[Cut]) -> "Scaling":
        """The scaling of `original.with_cuts(cuts)` that agrees with this one, and normalises each cut."""
        if not cuts:
            return self
        rows = len(self.slacks) + len(cuts)
        matrix, rhs, factors = self.normalised_cuts(cuts)
        result = replace(
            self,
            original=self.original.with_cuts(cuts).read_only(),
            slacks=np.append(self.slacks, factors),
            far=np.append(self.far, np.zeros(len(cuts), dtype=bool)),
            heads=Heads(self.heads.first, self.heads.second, rows),
        )
        # The rows that are scaled already need not be scaled again.
        G = stacked(self.problem.G, canonical(matrix))
        h = np.append(self.problem.h, -rhs)
        vars(result)["problem"] = replace(self.problem, G=G, h=h, cones=result.original.cones).read_only()
        return result

    def with_objective(self, costs: Floats) -> "Scaling":
        """The same units for the problem of minimising other costs."""
        original = self.original.with_costs(costs)
        return replace(self, original=original, objective=_objective_size(costs * self.columns))

    def refitted(self, x: Floats) -> "Scaling":
        """The scaling for a solution near `x`, which tells more than the data do."""
        scaling = fit_scaling(self.original, magnitudes_around(self.original, x))
        size = objective_size(self.original, np.nan_to_num(x, posinf=0.0, neginf=0.0))
        if not 0 < size < scaling.objective or not self.original.c.any():
            return scaling
        largest = float((abs(self.original.c) * scaling.columns).max())
        return replace(scaling, objective=float(power_of_two(max(size, largest / _LARGEST_COST))))

    def _on_slacks(self, array: Any, factors: Floats) -> Any:
        """The map from slacks to scaled slacks, along the first axis. It is symmetric."""
        if not len(self.heads.first):
            return sparse.diags_array(factors) @ array
        # In three steps: one matrix would round away the smaller head.
        return self.heads.join @ (sparse.diags_array(factors) @ (self.heads.split @ array))

    def _on_rows(self, weights: Floats, equations: Floats, slacks: Floats) -> Floats:
        first = len(equations) + self.heads.first
        second = len(equations) + self.heads.second
        result = weights * np.concatenate([equations, slacks])
        u = (weights[..., first] + weights[..., second]) * slacks[self.heads.first]
        w = (weights[..., first] - weights[..., second]) * slacks[self.heads.second]
        result[..., first] = (u + w) / 2
        result[..., second] = (u - w) / 2
        return result


def _largest_by_kind(matrix: Matrix, integer: Mask) -> Floats:
    """Each row's largest entry on an integer variable, and on a continuous one."""
    rows = entry_rows(matrix)
    on_integer = integer[matrix.indices]
    return np.array(
        [
            row_maxima(rows, np.where(kind, abs(matrix.data), 0.0), matrix.shape[0])
            for kind in (on_integer, ~on_integer)
        ]
    )


def _size(largest_by_kind: Floats) -> Floats:
    largest = largest_by_kind.max(axis=0)
    smaller = np.where(largest_by_kind > 0, largest_by_kind, largest).min(axis=0)
    return np.clip(_VISIBLE * smaller, largest / _LARGEST, largest)


def row_sizes(matrix: Matrix, integer: Mask) -> Floats:
    """The power of two to divide each row by, once the variables are scaled."""
    return power_of_two(_size(_largest_by_kind(matrix, integer)))


def _objective_size(scaled_costs: Floats) -> float:
    costs = abs(scaled_costs[scaled_costs != 0])
    return (
        float(power_of_two(max(np.exp(np.log(costs).mean()), costs.max() / _LARGEST_COST)))
        if len(costs)
        else 1.0
    )


def fit_scaling(problem: Problem, sizes: Floats) -> Scaling:
    """The scaling for variables of these sizes."""
    heads = rotated_heads(problem)
    starts = problem.cones.block_start
    columns = np.where(problem.integer, 1.0, power_of_two(sizes))
    G = Matrix(heads.split @ problem.G)
    h = heads.split @ problem.h
    terms = abs(G) @ sizes
    far = problem.cones.linear_rows & (terms > 0) & (h > _FAR * terms)

    balance = np.ones(len(h))
    u = (terms + abs(h))[heads.first]
    w = (terms + abs(h))[heads.second]
    balance[heads.first] = power_of_two(np.sqrt(w / np.where(u > 0, u, np.inf)))
    balance[heads.second] = 1 / balance[heads.first]
    largest = _largest_by_kind(scaled_matrix(G, balance, columns), problem.integer)
    blocks = _size(np.array([row_maxima(starts, kind, len(h))[starts] for kind in largest]))
    constants = row_maxima(starts, abs(h) * balance, len(h))[starts]
    slacks = balance / power_of_two(np.where(far | (blocks == 0), constants, blocks))

    equations = _size(_largest_by_kind(scaled_matrix(problem.E, None, columns), problem.integer))
    equations = 1 / power_of_two(np.where(equations == 0, abs(problem.e), equations))
    tilted = balance[heads.first] != 1
    heads = Heads(heads.first[tilted], heads.second[tilted], len(h))
    return Scaling(
        problem, sizes, columns, equations, slacks, _objective_size(problem.c * columns), far, heads
    )


@per_problem
def natural_scaling(problem: Problem) -> Scaling:
    """The scaling that the data suggest. In whatever units they are written, it gives about the same."""
    return fit_scaling(problem, magnitudes(problem))


def unscaled(problem: Problem) -> Scaling:
    """The scaling that changes nothing."""
    ones = np.ones(problem.n)
    rows = len(problem.h)
    none = np.zeros(0, dtype=np.int64)
    equations = np.ones(len(problem.e))
    return Scaling(
        problem, ones, ones, equations, np.ones(rows), 1.0, np.zeros(rows, bool), Heads(none, none, rows)
    )
