"""Finding the multipliers that prove a given cut.

For each term, the best multipliers are the dual solution of

    min  alpha'x + cap (1 - t)    with (x, t) in the term's homogenised rows and 0 <= t <= 1,

whose value is the least of `cap` and alpha'x over the term. So a term that is empty needs no special case.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Mask, Matrix, canonical, scaled_matrix
from harness.cones import ConeProduct, Free, NonNegative, Zero
from harness.domain.bounds import Box, explicit_bounds, propagated_bounds
from harness.errors import InputError
from harness.model import Certificate, Cut, Disjunction, Multipliers, Problem, Split, Term
from harness.model.cut import copy_cut, malformation
from harness.model.problem import per_problem
from harness.model.standard_form import implied_integers
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import natural_scaling, power_of_two
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import ConicProgram
from harness.validity.alignment import align
from harness.validity.certificates import CertificateChecker

#: A proof may fall short of a cut by this share of its largest term, which is a solver's noise.
NOISE = 1e-6
#: How far beyond the cut the proof tries to reach, as the same kind of share.
_HEADROOM = 1e-2
#: Bounds beyond this many times a variable's size are not paid at.
_REACH = 1e4
#: Tighter than Clarabel's defaults, since the multipliers must pass the checker.
_SETTINGS = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
#: A solver leaves noise where there should be zeros. Each of these is tried as zero.
_MULTIPLIER_ZEROS = (1e-11, 1e-8, 1e-6)
#: A point this far inside a split's strip is cut off by it.
_INSIDE = 1e-5


class TermAnswer(NamedTuple):
    """A solver's multipliers for one term if they reach the cut, or else a point there that violates it."""

    problem: Problem
    weights: Floats | None = None
    witness: Floats | None = None


class Certifier:
    """Proves cuts from the problem's rows, its propagated bounds and the `cited` cuts."""

    def __init__(self, problem: Problem, cited: Sequence[Cut] = ()) -> None:
        self._problem = problem = problem.read_only()
        self._cited, self._scaling = cited, natural_scaling(problem).with_cuts(cited)
        self._checker = CertificateChecker(problem, Tolerances().certificate)
        columns = self._scaling.columns
        box = propagated_bounds(problem).within(_REACH * self._scaling.sizes)
        self._box, stated = Box(box.lower / columns, box.upper / columns), explicit_bounds(problem)
        # The checker pays at these bounds by itself, so their multipliers are not kept.
        lower, upper = np.flatnonzero(box.lower > stated.lower), np.flatnonzero(box.upper < stated.upper)
        identity = Matrix(sparse.eye_array(problem.n))
        self._bound_rows = Matrix(sparse.vstack([identity[lower], -identity[upper]]))
        self._bound_sides = np.append(self._box.lower[lower], -self._box.upper[upper])

    def size(self, cut: Cut) -> float:
        """The cut's largest term, as a power of two."""
        return float(
            power_of_two(max(abs(cut.value * self._scaling.sizes[cut.index]).max(initial=0.0), abs(cut.rhs)))
        )

    def solve_term(self, cut: Cut, term: Term) -> TermAnswer:
        """Minimise the cut over one term of a disjunction."""
        scaled, size = self._scaling.near_problem, self.size(cut)
        alpha = np.zeros(scaled.n)
        alpha[cut.index] = cut.value * self._scaling.columns[cut.index] / size
        in_term = replace(
            scaled,
            c=alpha,
            G=canonical(sparse.vstack([scaled.G, scaled_matrix(term.D, None, self._scaling.columns)])),
            h=np.append(scaled.h, -term.d),
            cones=ConeProduct([*scaled.cones, *term.cones]),
        )
        rows, sides = (
            sparse.vstack([in_term.rows, self._bound_rows]),
            np.append(in_term.rows_rhs, self._bound_sides),
        )
        matrix = sparse.block_array(
            [[rows, Matrix(-sides[:, None])], [None, Matrix([[1.0], [-1.0]])]], format="csc"
        )
        cones = ConeProduct([Zero(len(scaled.e)), *in_term.cones, NonNegative(len(self._bound_sides) + 2)])
        cap, offsets = cut.rhs / size + _HEADROOM, np.append(np.zeros(len(sides) + 1), 1.0)
        program = ConicProgram(
            np.append(alpha, -cap), matrix, offsets, ConeProduct([Free(scaled.n + 1)]), cones
        )
        solution = Clarabel(False, **_SETTINGS).solve(program)
        if not solution.status.solved or solution.y is None:
            return TermAnswer(in_term)
        if program.c @ solution.w + cap >= cut.rhs / size - NOISE:
            return TermAnswer(in_term, weights=solution.y[: len(in_term.rows_rhs)])
        x, t = solution.w[:-1], solution.w[-1]
        return TermAnswer(in_term, witness=self._scaling.original_point(x / t) if t > 0.5 else None)

    def proved(
        self, cut: Cut, disjunction: Disjunction, answers: Sequence[TermAnswer], earlier: Sequence[Cut]
    ) -> Cut | None:
        """The cut with a certificate from the terms' answers, weakened by at most noise; or None."""
        if any(answer.weights is None for answer in answers):
            return None
        size = self.size(cut)
        for zero in _MULTIPLIER_ZEROS:
            terms = tuple(self._multipliers(answer, zero, size) for answer in answers)
            result = replace(cut, certificate=Certificate(disjunction, terms))
            result.rhs = min(cut.rhs, float(self._checker.proved_sides([result], earlier)[0]))
            if result.rhs >= cut.rhs - 2 * NOISE * size:
                return result
        return None

    def _multipliers(self, answer: TermAnswer, zero: float, size: float) -> Multipliers:
        """A solver's multipliers, cleaned, repaired and in the problem's units."""
        in_term, found, _ = answer
        assert found is not None
        own_rows, equations = len(self._problem.rows_rhs), len(in_term.e)
        numbers = np.append(
            np.arange(own_rows), own_rows + np.array([c.number for c in self._cited], dtype=int)
        )
        weights, nothing = (found * (abs(found) > zero))[None], np.zeros((1, 1, in_term.n))
        weights[:, equations:] = in_term.cones.dual.repair(weights[:, equations:])
        align(in_term, weights[None], nothing, in_term.c[None].copy(), self._box, nothing[0] > 0)
        on_rows = size * self._scaling.original_weights(weights[0, : len(numbers)])
        on_rows[equations:] = self._scaling.original.cones.dual.repair(on_rows[None, equations:])[0]
        return Multipliers(numbers[on_rows != 0], on_rows[on_rows != 0], size * weights[0, len(numbers) :])


def certify(
    problem: Problem, cut: Cut, disjunction: Split | Disjunction | None = None, cuts: Sequence[Cut] = ()
) -> Cut:
    """A copy of the cut with a certificate on this split or disjunction, or on none at all.

    Its right-hand side may be lower by a solver's noise. If no multipliers prove it, the copy has no
    certificate. `cuts` are those of `context.pool` that the proof may build on.
    """
    if isinstance(disjunction, Split):
        disjunction = Disjunction((disjunction,))
    problem, cut, disjunction = problem.read_only(), copy_cut(cut), disjunction or Disjunction()
    if fault := malformation(cut, problem.n):
        raise InputError(f"this is not a cut: {fault}")
    disjunction.require_fit(_whole_variables(problem))
    if any(earlier.number < 0 for earlier in cuts):
        raise InputError("a certificate can build only on cuts from context.pool, which have their numbers")
    certifier = Certifier(problem, cuts) if cuts else _plain_certifier(problem)
    answers = [certifier.solve_term(cut, term) for term in disjunction.terms(problem.n)]
    by_number = [cut] * (max((earlier.number for earlier in cuts), default=-1) + 1)
    for earlier in cuts:
        by_number[earlier.number] = earlier
    return certifier.proved(cut, disjunction, answers, by_number) or replace(cut, certificate=None)


def prepare_for_certificate(problem: Problem, cut: Cut) -> None:
    """Check the disjunction that a cut carries, and leave its right side room for a solver's noise."""
    disjunction = cut.claimed_disjunction
    assert disjunction is not None
    disjunction.require_fit(_whole_variables(problem))
    cut.rhs -= 2 * NOISE * _plain_certifier(problem).size(cut)


@per_problem
def _whole_variables(problem: Problem) -> Mask:
    return implied_integers(problem)[0]


@per_problem
def _plain_certifier(problem: Problem) -> Certifier:
    return Certifier(problem)


def search_certificate(problem: Problem, cut: Cut, most_splits: int) -> Cut | None:
    """The cut as `certify` would give it, on no disjunction or on some elementary split; or None.

    A split can prove it only if it cuts off every point of the relaxation that violates it, and each failed
    attempt gives another such point. So few splits need trying.
    """
    certifier, n = _plain_certifier(problem), problem.n
    answer = certifier.solve_term(cut, Disjunction().terms(n)[0])
    if answer.witness is None:
        return certifier.proved(cut, Disjunction(), [answer], ())
    floors = np.floor(answer.witness)
    depths = np.where(problem.integer, np.minimum(answer.witness - floors, floors + 1 - answer.witness), 0.0)
    in_cut = np.isin(np.arange(n), cut.index)
    for _ in range(most_splits):
        j = int(np.argmax((depths > _INSIDE) * (depths + in_cut)))
        if depths[j] <= _INSIDE:
            break
        disjunction, answers, depths[j] = Disjunction((Split.on_variable(j, floors[j]),)), [], 0.0
        for term in disjunction.terms(n):
            answers.append(answer := certifier.solve_term(cut, term))
            if answer.witness is not None:
                depths = np.minimum(depths, np.minimum(answer.witness - floors, floors + 1 - answer.witness))
            if answer.weights is None:
                break
        else:
            return certifier.proved(cut, disjunction, answers, ())
    return None
