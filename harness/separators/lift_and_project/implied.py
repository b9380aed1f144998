"""The cut that a certificate proves, for a separator that works out its multipliers itself."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from harness.arrays import Floats, nonzero_rows
from harness.domain.bounds import propagated_bounds
from harness.errors import InputError
from harness.model import Certificate, Cut, Multipliers, Problem
from harness.model.cut import CutKind
from harness.model.standard_form import implied_integers
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import natural_scaling
from harness.separators.lift_and_project.answers import Answers
from harness.separators.lift_and_project.safe_cuts import CutMaker

#: Certificates go in chunks of about this many multipliers a term, which bounds the memory.
_CHUNK_ENTRIES = 2_000_000
#: The largest ratio between a cut's coefficients, in scaled units.
_MAX_RATIO = 1e7
#: The multipliers can be of any size, so only that ratio makes a coefficient small.
_TOLERANCES = Tolerances(coefficient_zero=0.0, rhs_zero=0.0)


def implied_cuts(
    problem: Problem,
    certificates: Sequence[Certificate],
    cuts: Sequence[Cut] = (),
    coefficients: Floats | None = None,
) -> list[Cut]:
    """The cut that each certificate proves, made safe against rounding; one that cannot be is left out.

    The terms' multipliers should give about the same coefficients, or the `coefficients` of every cut.
    `cuts` is `context.pool.cuts`, if they cite any.
    """
    problem = problem.read_only()
    own_rows, integer = len(problem.rows_rhs), implied_integers(problem)[0]
    rows = np.concatenate([np.zeros(0, int), *(term.rows for proof in certificates for term in proof.terms)])
    if ((rows < 0) | (rows >= own_rows + len(cuts))).any():
        raise InputError("a certificate cites a row that does not exist; give the pool's cuts too")
    for proof in certificates:
        proof.disjunction.require_fit(integer)
        if len(proof.terms) != len(proof.disjunction):
            raise InputError("a certificate needs multipliers for each term of its disjunction")
    cited = np.unique(rows[rows >= own_rows])
    numbers = np.append(np.arange(own_rows), cited)
    scaling = natural_scaling(problem).with_cuts([cuts[row - own_rows] for row in cited])
    maker = CutMaker(scaling, propagated_bounds(problem), scaling.columns, _TOLERANCES, _MAX_RATIO)
    size, result = max(1, _CHUNK_ENTRIES // (len(numbers) + problem.n)), []
    for _, alike in groupby(certificates, key=lambda proof: len(proof.terms)):
        group = list(alike)
        for chunk in (group[start : start + size] for start in range(0, len(group), size)):
            answers = Answers.blank(scaling.original, [proof.disjunction for proof in chunk])
            for k, proof in enumerate(chunk):
                for h, term in enumerate(proof.terms):
                    np.add.at(answers.weights[k, h], np.searchsorted(numbers, term.rows), term.weights)
                    answers.v[k, h, : len(term.v)] = term.v
            answers.clean(scaling.original, 0.0)
            alphas, betas, sound = maker.make(
                answers, None if coefficients is None else np.tile(coefficients, (len(chunk), 1))
            )
            for k, (index, value) in zip(
                np.flatnonzero(sound).tolist(), nonzero_rows(alphas[sound]), strict=True
            ):
                terms = tuple(
                    Multipliers(numbers[used], weights, answers.v[k, h, : len(chunk[k].terms[h].v)])
                    for h, (used, weights) in enumerate(nonzero_rows(answers.weights[k]))
                )
                kind: CutKind = "split" if len(terms) > 1 else "other"
                result.append(
                    Cut(index, value, float(betas[k]), kind, Certificate(chunk[k].disjunction, terms))
                )
    return result
