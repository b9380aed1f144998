"""Checking Farkas certificates, with no solver.

In each term, the multipliers combine valid rows into `a'x >= b`. The cut `alpha'x >= beta` follows if
`beta <= b + min (alpha - a)'x`, the minimum taken over the propagated bounds. Only a residual on a
variable that lacks the bound is left to a tolerance.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix, entry_rows, row_maxima, row_scales, stack_rows
from harness.model.bounds import propagated_bounds
from harness.model.cut import Certificate, Cut, cut_rows
from harness.model.disjunction import combine_terms
from harness.model.problem import Problem
from harness.model.standard_form import implied_integers

#: Relative room for rounding, in a right-hand side and in a multiplier's place in its cone.
_ROUNDING = 1e-9


class CertificateChecker:
    """Checks many cuts at once, as sparse matrices."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._box = propagated_bounds(problem)
        self._integer = implied_integers(problem)[0]
        self._duals = [(cone.dual(), rows) for cone, rows in problem.cones.nonlinear_groups]
        equations = len(problem.e)
        # For each numbered row: its entry in `_duals`, or -1 for an inequality, or -2 for an equation.
        self._group = np.concatenate([np.full(equations, -2), np.full(len(problem.h), -1)])
        for group, (_, rows) in enumerate(self._duals):
            self._group[equations + rows] = group
        self._block_start = np.concatenate([np.arange(equations), equations + problem.cones.block_start])

    def faults(self, cuts: Sequence[Cut], earlier: Sequence[Cut]) -> dict[int, str]:
        """What is wrong with each certificate that fails, by position. Cuts with none are passed over."""
        faults: dict[int, str] = {}
        positions, proofs = [], []
        for position, cut in enumerate(cuts):
            if cut.certificate is not None:
                if fault := self._disjunction_fault(cut.certificate):
                    faults[position] = fault
                else:
                    positions.append(position)
                    proofs.append(cut.certificate)
        if proofs:
            owners = np.repeat(positions, [len(proof.terms) for proof in proofs])
            for wrong, fault in self._term_faults(cuts, owners, proofs, earlier):
                faults = dict.fromkeys(owners[wrong].tolist(), fault) | faults
        return faults

    def _disjunction_fault(self, proof: Certificate) -> str | None:
        disjunction, n = proof.disjunction, self._problem.n
        if len(proof.terms) != len(disjunction):
            return "its certificate does not cover every term of the disjunction"
        for split in disjunction.splits:
            in_range = not len(split.index) or 0 <= split.index.min() <= split.index.max() < n
            if not (in_range and split.holds_integer_points(self._integer)):
                return "its split does not hold every integer point"
        for h, (rows, weights, v) in enumerate(proof.terms):
            if len(rows) != len(weights):
                return "its certificate has rows and weights of different lengths"
            if disjunction.general:
                term = disjunction.general[h]
                inside = term.D.shape == (len(v), n) and (
                    term.cones.dual.violation(v) <= _ROUNDING * abs(v).max(initial=0.0)
                )
            else:
                inside = len(v) == len(disjunction.splits) and all(entry >= 0 for entry in v.tolist())
            if not inside:
                return "a multiplier of its disjunction is outside the dual cone"
        return None

    def _term_faults(
        self, cuts: Sequence[Cut], owners: Indices, proofs: Sequence[Certificate], earlier: Sequence[Cut]
    ) -> list[tuple[Mask, str]]:
        problem, terms = self._problem, [term for proof in proofs for term in proof.terms]
        own_rows = len(self._group)
        weights = stack_rows([t.rows for t in terms], [t.weights for t in terms], own_rows + len(earlier))
        term_of = entry_rows(weights)
        unknown = (weights.indices < 0) | (weights.indices >= weights.shape[1])
        weights.indices[unknown], weights.data[unknown] = 0, 0.0
        outside = self._outside_dual_cones(weights, term_of)

        rows, sides = problem.rows, problem.rows_rhs
        from_cuts = weights.indices >= own_rows
        if from_cuts.any():
            used, position = np.unique(weights.indices[from_cuts] - own_rows, return_inverse=True)
            matrix, rhs = cut_rows([earlier[i] for i in used], problem.n)
            rows, sides = sparse.vstack([rows, matrix], format="csr"), np.concatenate([sides, rhs])
            weights.indices[from_cuts] = own_rows + position
        weights = Matrix((weights.data, weights.indices, weights.indptr), shape=(len(terms), len(sides)))

        alphas, betas = cut_rows(cuts, problem.n)
        scales, betas = row_scales(alphas)[owners], betas[owners]
        own, own_sides = combine_terms(
            [proof.disjunction for proof in proofs], [[t.v for t in p.terms] for p in proofs], problem.n
        )
        residuals = Matrix(alphas[owners] - (weights @ rows + own))
        least, residual_of = (
            self._box.least_products(residuals.data, residuals.indices),
            entry_rows(residuals),
        )
        unpaid = ~np.isfinite(least)
        proven = weights @ sides + own_sides + np.bincount(residual_of[~unpaid], least[~unpaid], len(terms))
        unpaid_size = row_maxima(
            residual_of[unpaid], np.nan_to_num(abs(residuals.data[unpaid]), nan=np.inf), len(terms)
        )
        return [
            (
                np.bincount(term_of[unknown], minlength=len(terms)) > 0,
                "its certificate uses a row that does not exist",
            ),
            (outside, "a multiplier of its certificate is outside the dual cone"),
            (
                unpaid_size > self._tolerance * scales,
                "its certificate leaves a residual that no bound pays for",
            ),
            (
                ~(betas <= proven + _ROUNDING * (scales + abs(betas))),
                "its certificate proves only a weaker cut",
            ),
        ]

    def _outside_dual_cones(self, weights: Matrix, term_of: Indices) -> Mask:
        outside = np.zeros(weights.shape[0], dtype=bool)
        rows, own_rows = weights.indices, len(self._group)
        group = np.full(len(rows), -1)
        group[rows < own_rows] = self._group[rows[rows < own_rows]]
        outside[term_of[(group == -1) & (weights.data < 0)]] = True
        for number in np.unique(group[group >= 0]):
            dual, entries = self._duals[number][0], group == number
            starts = self._block_start[rows[entries]]
            keys, block = np.unique(term_of[entries] * own_rows + starts, return_inverse=True)
            blocks: Floats = np.zeros((len(keys), dual.dim))
            np.add.at(blocks, (block, rows[entries] - starts), weights.data[entries])
            inside = dual.violation(blocks) <= _ROUNDING * abs(blocks).max(axis=1)
            outside[keys[~inside] // own_rows] = True
        return outside
