"""Checking Farkas certificates, with no solver.

A cut is proved if its disjunction holds every integer point and, in each term, multipliers in the dual
cones combine valid rows into an inequality that implies it. `implication.py` has the arithmetic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    entry_rows,
    from_rows,
    group_sums,
    no_entries,
    row_maxima,
    row_scales,
    side_by_side,
    stack_rows,
    stacked,
)
from harness.cones import Cone
from harness.domain.bounds import propagated_bounds
from harness.model.cut import Certificate, Cut, Multipliers, cut_rows
from harness.model.disjunction import Disjunction, term_rows
from harness.model.problem import Problem
from harness.model.standard_form import implied_integers
from harness.model.tolerances import Tolerances
from harness.validity.implication import combine, cut_sizes, implied_sides
from harness.validity.magnitudes import magnitudes

#: A certificate that misses by more than this share, in a right-hand side or in a cone, is wrong.
_NEAR_MISS = 1e-9
#: For a near miss, a bound beyond this is no bound.
_DISTANT_BOUND = 1e7


class Findings(NamedTuple):
    """By position: what is wrong with each certificate that fails, and those that only just do.

    An `inexact` certificate proves nothing, but nor is it a sign that its cut is invalid.
    """

    faults: dict[int, str]
    #: With the right-hand side that each does prove, which may be -inf.
    inexact: dict[int, float]


class _Terms(NamedTuple):
    """Every term of many certificates, one a row: its cut, and its multipliers on `rows x >= sides`."""

    owners: Indices
    alphas: Matrix
    betas: Floats
    weights: Matrix
    rows: Matrix
    sides: Floats
    #: How many of the rows are cited cuts.
    cited: int


class _ConeRows(NamedTuple):
    """The copies of one non-linear cone: their numbered rows, and each row's copy and place in it."""

    dual: Cone
    rows: Indices
    member: Mask
    copy: Indices
    place: Indices

    @classmethod
    def of(cls, problem: Problem, cone: Cone, rows_of_g: Indices) -> "_ConeRows":
        rows = len(problem.e) + rows_of_g
        member, (copy, place) = (
            np.zeros(len(problem.rows_rhs), bool),
            np.zeros((2, len(problem.rows_rhs)), int),
        )
        member[rows], (copy[rows], place[rows]) = True, np.indices(rows.shape)
        return cls(cone.dual(), rows, member, copy, place)

    def blocks(self, terms: Indices, rows: Indices, weights: Floats) -> tuple[Indices, Indices, Floats]:
        """Sparse multipliers as whole blocks: each block's term, its rows, and its multipliers."""
        inside, shape = self.member[rows], (int(terms.max(initial=0)) + 1, len(self.rows))
        pairs = np.ravel_multi_index((terms[inside], self.copy[rows[inside]]), shape)
        used, block = np.unique(pairs, return_inverse=True)
        blocks = np.zeros((len(used), self.dual.dim))
        np.add.at(blocks, (block, self.place[rows[inside]]), weights[inside])
        term, copy = np.unravel_index(used, shape)
        return term, self.rows[copy], blocks


class CertificateChecker:
    """Checks many cuts at once, as sparse matrices. `tolerance` is the residual of a near miss."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem = problem = problem.read_only()
        self._tolerance, self._box = tolerance, propagated_bounds(problem)
        self._integer, self._magnitudes = implied_integers(problem)[0], magnitudes(problem)
        self._own_rows = len(problem.rows_rhs)
        self._cones = [_ConeRows.of(problem, cone, rows) for cone, rows in problem.cones.nonlinear_groups]
        self._inequality = np.concatenate([np.zeros(len(problem.e), dtype=bool), problem.cones.linear_rows])

    def check(self, cuts: Sequence[Cut], earlier: Sequence[Cut]) -> Findings:
        """Check the cuts that have a certificate, which may cite the `earlier` cuts."""
        faults, well_formed = {}, {}
        for position, cut in enumerate(cuts):
            if cut.certificate is None:
                continue
            if fault := self._form_fault(cut.certificate):
                faults[position] = fault
            else:
                well_formed[position] = cut.certificate
        faults |= self._citation_faults(well_formed, len(earlier))
        proofs = {position: proof for position, proof in well_formed.items() if position not in faults}
        if not proofs:
            return Findings(faults, {})

        terms = self._gather(cuts, proofs, earlier)
        shifts, outside = self._into_dual_cones(terms.weights)
        accepted, safe = self._implied(terms, shifts)
        unproved = ~(terms.betas <= accepted)
        conditions = [
            (self._negative(terms) | outside, "a multiplier of its certificate is outside the dual cone")
        ]
        if unproved.any():
            unpaid, weaker = self._far_misses(terms)
            conditions += [
                (unproved & unpaid, "its certificate leaves a residual that no bound pays for"),
                (unproved & weaker, "its certificate proves only a weaker cut"),
            ]
        for failing, fault in conditions:
            faults = dict.fromkeys(terms.owners[failing].tolist(), fault) | faults
        inexact = set(terms.owners[unproved].tolist()) - faults.keys()
        return Findings(
            faults, {position: float(safe[terms.owners == position].min()) for position in inexact}
        )

    def proved_sides(self, cuts: Sequence[Cut], earlier: Sequence[Cut]) -> Floats:
        """For making cuts: the largest right-hand side that each well-formed certificate proves, or -inf."""
        terms = self._gather(
            cuts, {k: cut.certificate for k, cut in enumerate(cuts) if cut.certificate}, earlier
        )
        sides = np.full(len(cuts), np.inf)
        np.minimum.at(sides, terms.owners, self._implied(terms, self._into_dual_cones(terms.weights)[0])[1])
        return sides

    def _form_fault(self, proof: Certificate) -> str | None:
        disjunction, n = proof.disjunction, self._problem.n
        if not disjunction.is_whole:
            return "its tree does not have both sides of each split"
        if len(proof.terms) != len(disjunction):
            return "its certificate does not cover every term of the disjunction"
        for split in disjunction.splits:
            if split.index.shape != split.value.shape or split.index.dtype.kind not in "iu":
                return "its split does not have a whole index for each value"
            if len(split.index) and not 0 <= split.index.min() <= split.index.max() < n:
                return "its split has a variable that does not exist"
            if not split.holds_integer_points(self._integer):
                return "its split does not hold every integer point"
        for h, term in enumerate(proof.terms):
            if term.rows.shape != (len(term.weights),) or term.rows.dtype.kind not in "iu":
                return "its certificate does not have a whole row number for each weight"
            if not self._fits_its_term(disjunction, h, term):
                return "its certificate does not have one multiplier for each row of its disjunction"
            if not _in_terms_dual_cone(disjunction, h, term.v):
                return "a multiplier of its disjunction is outside the dual cone"
        return None

    def _fits_its_term(self, disjunction: Disjunction, h: int, term: Multipliers) -> bool:
        if disjunction.general:
            return bool(disjunction.general[h].D.shape == (len(term.v), self._problem.n))
        return len(term.v) == disjunction.row_count(h)

    def _citation_faults(self, proofs: dict[int, Certificate], earlier: int) -> dict[int, str]:
        cited = [(position, term.rows) for position, proof in proofs.items() for term in proof.terms]
        owners = np.repeat([position for position, _ in cited], [len(rows) for _, rows in cited])
        rows = np.concatenate([np.zeros(0, dtype=np.int64), *(rows for _, rows in cited)])
        unknown = (rows < 0) | (rows >= self._own_rows + earlier)
        return dict.fromkeys(owners[unknown].tolist(), "its certificate uses a row that does not exist")

    def _gather(self, cuts: Sequence[Cut], proofs: dict[int, Certificate], earlier: Sequence[Cut]) -> _Terms:
        """The rows are the problem's, then the earlier cuts that are cited, then the disjunctions' own."""
        problem, own = self._problem, self._own_rows
        terms = [term for proof in proofs.values() for term in proof.terms]
        weights = stack_rows([t.rows for t in terms], [t.weights for t in terms], own + len(earlier))
        on_cuts = weights.indices >= own
        cited, places = np.unique(weights.indices[on_cuts] - own, return_inverse=True)
        weights.indices[on_cuts] = own + places
        weights = from_rows(weights.data, weights.indices, weights.indptr, (len(terms), own + len(cited)))
        cited_rows, cited_sides = cut_rows([earlier[number] for number in cited], problem.n)
        v, D, d = term_rows(
            [proof.disjunction for proof in proofs.values()],
            [
                [_into_terms_dual_cone(p.disjunction, h, t.v) for h, t in enumerate(p.terms)]
                for p in proofs.values()
            ],
            problem.n,
        )
        owners = np.repeat(list(proofs), [len(proof.terms) for proof in proofs.values()])
        alphas, betas = cut_rows([cuts[position] for position in owners.tolist()], problem.n)
        return _Terms(
            owners,
            alphas,
            betas,
            side_by_side(weights, v),
            stacked(problem.rows, cited_rows, D),
            np.concatenate([problem.rows_rhs, cited_sides, d]),
            len(cited),
        )

    def _negative(self, terms: _Terms) -> Mask:
        """Which terms have a negative multiplier on a linear inequality or a cut."""
        weights, inequality = terms.weights, np.zeros(terms.weights.shape[1], dtype=bool)
        inequality[: self._own_rows + terms.cited] = np.append(self._inequality, np.ones(terms.cited, bool))
        wrong = inequality[weights.indices] & (weights.data < 0)
        return group_sums(entry_rows(weights), wrong, weights.shape[0]) > 0

    def _into_dual_cones(self, weights: Matrix) -> tuple[Matrix, Mask]:
        """What must be added to put every non-linear block in its dual cone, and which terms are far out."""
        own = weights.indices < self._own_rows
        entries = entry_rows(weights)[own], weights.indices[own], weights.data[own]
        shifts, outside = no_entries(*weights.shape), np.zeros(weights.shape[0], dtype=bool)
        for cone in self._cones:
            term, rows, blocks = cone.blocks(*entries)
            violations = cone.dual.violation(blocks)
            outside[term[~(violations <= _NEAR_MISS * abs(blocks).max(axis=1))]] = True
            if (out := np.flatnonzero(violations > 0)).size:
                steps = np.outer(violations[out], cone.dual.interior_point()).ravel()
                shifts += Matrix(
                    (steps, (np.repeat(term[out], cone.dual.dim), rows[out].ravel())), weights.shape
                )
        return shifts, outside

    def _implied(self, terms: _Terms, shifts: Matrix) -> tuple[Floats, Floats]:
        """The most that each term's right-hand side may be, and one that passes in any order of the rows."""
        weights = Matrix(terms.weights + shifts) if shifts.nnz else terms.weights
        combination = combine(self._problem, weights, terms.rows, terms.sides)
        sizes = cut_sizes(terms.alphas, terms.betas, self._magnitudes)
        sides, rounding, safe = implied_sides(combination, terms.alphas, sizes, self._box, self._magnitudes)
        return sides + np.where(rounding <= Tolerances.NEGLIGIBLE_RESIDUAL * sizes, rounding, 0.0), safe

    def _far_misses(self, terms: _Terms) -> tuple[Mask, Mask]:
        """Which terms miss by more than a solver's noise: in a coefficient, and in the right-hand side."""
        count, scales = len(terms.betas), row_scales(terms.alphas)
        residuals = Matrix(terms.alphas - terms.weights @ terms.rows)
        rows, sizes = entry_rows(residuals), np.nan_to_num(abs(residuals.data), nan=np.inf)
        least = self._box.least_products(residuals.data, residuals.indices)
        bounded = abs(least) < _DISTANT_BOUND * sizes
        side = terms.weights @ terms.sides + group_sums(rows[bounded], least[bounded], count)
        # Terms that cancel, as those of a big-M do, leave their rounding in the residuals that are paid for.
        rounding = combine(self._problem, terms.weights, terms.rows, terms.sides).a_error
        reach = np.maximum(abs(self._box.lower), abs(self._box.upper))
        side += rounding @ np.where(reach < _DISTANT_BOUND, reach, 0.0)
        return (
            row_maxima(rows[~bounded], sizes[~bounded], count) > self._tolerance * scales,
            ~(terms.betas <= side + _NEAR_MISS * (scales + abs(terms.betas))),
        )


def _in_terms_dual_cone(disjunction: Disjunction, h: int, v: Floats) -> bool:
    if disjunction.general:
        return bool(disjunction.general[h].cones.dual.violation(v) <= _NEAR_MISS * abs(v).max(initial=0.0))
    return all(entry >= 0 for entry in v.tolist())


def _into_terms_dual_cone(disjunction: Disjunction, h: int, v: Floats) -> Floats:
    return disjunction.general[h].cones.dual.repair(v[None])[0] if disjunction.general else v
