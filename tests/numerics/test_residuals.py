"""No residual is forgiven: by the checker, or by the separator."""

from fractions import Fraction

import numpy as np
import pytest

from harness.cones import NonNegative, SecondOrder
from harness.domain.bounds import propagated_bounds
from harness.engine.root.run_root import run_root
from harness.engine.settings import RunSettings
from harness.model import Certificate, Cut, Disjunction, Multipliers, Problem
from tests.numerics.cases import CONES, draw
from tests.verification import verify_cuts


def standing(problem, coefficients, rhs, rows, weights):
    cut = Cut.from_dense(coefficients, rhs)
    terms = (Multipliers(np.array(rows), np.array(weights, dtype=float), np.zeros(0)),)
    cut.certificate = Certificate(Disjunction(), terms)
    verified, uncertified, _ = verify_cuts(problem, [cut])
    return "verified" if verified else "uncertified" if uncertified else "wrong"


# 1e6 z + 0.9 y - x >= 0, y >= 0, and an equation w = y whose multipliers can cancel.
LINKED = Problem.from_arrays(
    [0] * 4,
    G=[[1e6, 0.9, -1, 0], [0, 1, 0, 0]],
    h=[0, 0],
    cones=[NonNegative(2)],
    E=[[0, 1, 0, -1]] * 2,
    e=[0, 0],
)


@pytest.mark.parametrize(
    ("coefficients", "rhs", "rows", "weights", "expected"),
    [
        ([1e6, 0.9, -1, 0], 0, [2], [1], "verified"),
        ([1e6, 0.9 + 1e-9, -1, 0], 0, [2], [1], "verified"),
        ([1e6 / 3, 0.3, -1 / 3, 0], 0, [2], [1 / 3], "verified"),
        ([1e6, 0, -1, 0], 0, [2], [1], "uncertified"),
        ([1e6, 0.9 - 1e-11, -1, 0], 0, [2], [1], "uncertified"),
        ([1e6, 0.9, -1 + 1e-11, 0], 0, [2], [1], "uncertified"),
        ([1e6, 0.9, -1, 0], 1e-4, [2], [1], "uncertified"),
        ([1e6, 0, -1, 0], 0, [2, 0, 1], [1, 1e17, -1e17], "uncertified"),
        ([1e6, 0.9, -1, 0], 1, [2], [1], "wrong"),
        ([1e6, -9, -1, 0], 0, [2], [1], "wrong"),
    ],
)
def test_only_rounding_may_be_left_on_an_unbounded_variable(coefficients, rhs, rows, weights, expected):
    assert standing(LINKED, coefficients, rhs, rows, weights) == expected


def test_constants_that_cancel_cannot_hide_a_weaker_side():
    # y >= -1, and a cone of constants whose huge multipliers swallow that -1.
    problem = Problem.from_arrays(
        [0], G=[[1], [0], [0]], h=[1, 1, -1], cones=[NonNegative(1), SecondOrder(2)]
    )
    assert standing(problem, [1], 0, [0, 1, 2], [1, 1e17, 1e17]) == "uncertified"


def test_a_multiplier_just_outside_its_cone_proves_nothing():
    cone = Problem.from_arrays([0, 0], G=np.eye(2), h=[0, 0], cones=[SecondOrder(2)])
    assert standing(cone, [1, -1], 0, [0, 1], [1, -1]) == "verified"
    assert standing(cone, [1 - 1e-10, -1], 0, [0, 1], [1 - 1e-10, -1]) == "uncertified"


@pytest.mark.parametrize("kind", CONES)
def test_in_rational_arithmetic_only_rounding_is_left_on_a_free_variable(kind):
    checked = 0
    for seed in (1, 2, 4, 5):
        problem = draw(seed, kind)
        lower, upper = propagated_bounds(problem)
        cuts = run_root(problem, "uniform", RunSettings(rounds=2, master=("highs",))).cuts
        rows = problem.rows.toarray()
        for cut in (cut for cut in cuts if cut.kind == "split"):
            alpha = dict(zip(cut.index.tolist(), cut.value.tolist(), strict=True))
            for term, j in ((t, j) for t in cut.certificate.terms for j in np.flatnonzero(~problem.integer)):
                products = [
                    Fraction(w) * Fraction(rows[i, j]) for i, w in zip(term.rows, term.weights, strict=True)
                ]
                residual = Fraction(alpha.get(j, 0.0)) - sum(products)
                if np.isinf(lower[j] if residual > 0 else upper[j]):
                    assert abs(residual) <= 1e-14 * sum(map(abs, products))
                    checked += 1
    assert checked >= 4
