"""Each condition of the certificate checker, with an invalid cut that only that condition stops."""

from dataclasses import replace

import numpy as np
import pytest

from harness import (
    Certificate,
    Cut,
    Disjunction,
    InputError,
    Multipliers,
    NonNegative,
    Problem,
    SecondOrder,
    Split,
    Term,
    certify,
)
from harness.validity.certificates import CertificateChecker

#: Row 0: y - w = 0. Rows 1 and 2: 0 <= z <= 3. Rows 3 and 4: t >= |y - 0.5|. Only z is integer.
Z, Y, T, W = np.eye(4)
PROBLEM = Problem.from_arrays(
    T,
    E=[Y - W],
    e=[0],
    G=[Z, -Z, T, Y],
    h=[0, 3, 0, -0.5],
    cones=[NonNegative(2), SecondOrder(2)],
    integers=[0],
)
EARLIER = [Cut.from_dense(T + Z, -1)]


def term(rows=(), weights=(), v=()):
    return Multipliers(np.array(rows, dtype=int), np.array(weights, dtype=float), np.array(v, dtype=float))


def split(index, value, floor):
    return Disjunction((Split(np.array(index), np.array(value, dtype=float), floor),))


def findings(alpha, rhs, disjunction, *terms):
    cut = replace(Cut.from_dense(alpha, rhs), certificate=Certificate(disjunction, terms))
    return CertificateChecker(PROBLEM, 1e-6).check([cut], EARLIER)


NONE, AT_ONE = Disjunction(), split([0], [1], 1)
ORTHANT = Disjunction.of_terms([Term([-Y], [0])])
IN_A_CONE = Disjunction.of_terms([Term([T, Y], [0, 0], [SecondOrder(2)])])
WRONG = {
    "a missing term": ("cover every term", -Z, -1, AT_ONE, term(v=[1])),
    "a split beyond the variables": ("does not exist", Z, 1, split([-4], [1], 0), term(v=[1]), term(v=[1])),
    "a ragged split": ("a whole index", Z, 0, split([0, 0], [1], 0), term(v=[0]), term(v=[0])),
    "a split on a continuous variable": (
        "every integer point",
        T,
        0.5,
        split([1], [1], 0),
        term([3, 4], [1, -1], [1]),
        term([3, 4], [1, -1], [1]),
    ),
    "a fractional normal": ("every integer point", Z, 0, split([0], [0.5], 0), term(v=[0]), term(v=[0])),
    "a fractional floor": (
        "every integer point",
        Z,
        0.5,
        split([0], [1], -0.5),
        term([1], [9], [8]),
        term(v=[1]),
    ),
    "ragged multipliers": ("for each weight", Z, 0, NONE, term([1, 2], [1])),
    "too few v": ("one multiplier for each row", Z, 0, AT_ONE, term(), term()),
    "too many v in a union": ("one multiplier for each row", -Y, 0, ORTHANT, term(v=[1, 1])),
    "a negative v": ("of its disjunction is outside", Z, 1, AT_ONE, term(v=[-1]), term(v=[1])),
    "a negative v in a union": ("of its disjunction is outside", Y, 0, ORTHANT, term(v=[-1])),
    "a v outside a union's cone": ("of its disjunction is outside", T + 2 * Y, 0, IN_A_CONE, term(v=[1, 2])),
    "a row before the first": ("row that does not exist", Z, 0, NONE, term([-1], [0])),
    "a row beyond the cuts": ("row that does not exist", Z, 0, NONE, term([6], [0])),
    "a negative weight on a row": ("of its certificate is outside", -Z, 0, NONE, term([1], [-1])),
    "a negative weight on a cut": ("of its certificate is outside", -T - Z, 1, NONE, term([5], [-1])),
    "weights outside a cone": ("of its certificate is outside", T + 2 * Y, 1, NONE, term([3, 4], [1, 2])),
    "a weight that is NaN": ("", Z, 9, NONE, term([1], [np.nan])),
    "an unpaid residual": ("no bound pays for", T + 1.1 * Y, 0, NONE, term([3, 4], [1, 1])),
    "a side that is too large": ("only a weaker cut", T + Y, 0.6, NONE, term([3, 4], [1, 1])),
    "a residual paid at the wrong bound": ("only a weaker cut", T + Y - Z, 0.5, NONE, term([3, 4], [1, 1])),
    "one weak term": ("only a weaker cut", Z, 2, AT_ONE, term(v=[0]), term(v=[1])),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_certificate_is_named(name):
    cause, *arguments = WRONG[name]
    faults, inexact = findings(*arguments)
    assert list(faults) == [0] and cause in faults[0] and not inexact


@pytest.mark.parametrize(
    "arguments",
    [
        (T + W, 0.5, NONE, term([0, 3, 4], [-1, 1, 1])),
        (T + Y - Z, -2.5, NONE, term([3, 4], [1, 1])),
        (T + Z, -1, NONE, term([5], [1])),
        (T + Y, 0, IN_A_CONE, term(v=[1, 1])),
    ],
)
def test_a_right_certificate_passes(arguments):
    assert findings(*arguments) == ({}, {})


def test_a_unions_multiplier_just_outside_its_cone_proves_nothing():
    assert list(findings((1 - 1e-10) * T + Y, 0, IN_A_CONE, term(v=[1 - 1e-10, 1])).inexact) == [0]


#: t >= |z - 0.5| with a whole z, a free y that t also bounds, and no bound on either.
AWAY = Problem.from_arrays(
    [0, 0, 1], G=[[0, 0, 1], [1, 0, 0], [1, -1, 0]], h=[0, -0.5, 0], cones=[SecondOrder(3)], integers=[0]
)


@pytest.mark.parametrize(
    ("rhs", "disjunction", "proved"),
    [
        (0.5, Split.on_variable(0, 0), True),
        (0.5, Disjunction.of_terms([Term([[-1, 0, 0]], [0]), Term([[1, 0, 0]], [1])]), True),
        (0.0, None, True),
        (0.5, None, False),
        (0.501, Split.on_variable(0, 0), False),
        (0.5, Split.on_variable(0, 1), False),
    ],
)
def test_the_helper_finds_multipliers_only_for_a_cut_that_follows(rhs, disjunction, proved):
    cut = certify(AWAY, Cut.from_dense([0, 0, 1], rhs), disjunction)
    assert (cut.certificate is not None) == proved and rhs - 1e-6 <= cut.rhs <= rhs
    assert CertificateChecker(AWAY, 1e-6).check([cut], []) == ({}, {})


def test_the_helper_proves_an_empty_side_and_refuses_a_false_split():
    problem = AWAY.with_cuts([Cut.from_dense([1, 1, 0], 0.2), Cut.from_dense([1, -1, 0], 0.2)])
    assert certify(problem, Cut.from_dense([1, 0, 0], 1), Split.on_variable(0, 0)).certificate is not None
    with pytest.raises(InputError, match="needs integer variables"):
        certify(problem, Cut.from_dense([1, 0, 0], 1), Split.on_variable(1, 0))
