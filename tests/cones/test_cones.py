"""What every cone must satisfy. A new cone is tested by adding it to CONES."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from harness.cones import (
    ConeProduct,
    DualExponential,
    DualPower,
    Exponential,
    NonNegative,
    Power,
    SecondOrder,
    Semidefinite,
)
from harness.errors import InputError

CONES = [
    NonNegative(3),
    SecondOrder(2),
    SecondOrder(5),
    Exponential(),
    DualExponential(),
    Power(3, (0.3, 0.7)),
    Power(3, (0.01, 0.99)),
    Power(6, (1, 2, 5)),
    DualPower(3, (0.3, 0.7)),
    DualPower(5, (1, 1, 2)),
    Semidefinite(1),
    Semidefinite.of_side(4),
]
every_cone = pytest.mark.parametrize("cone", CONES, ids=repr)


def plain_points(cone, count=200):
    return np.random.default_rng(1).normal(size=(count, cone.dim))


def extreme_points(cone):
    """Entries from 1e-14 to 1e14 in size, a fifth of them zero."""
    random, shape = np.random.default_rng(2), (2000, cone.dim)
    points = random.normal(size=shape) * 10.0 ** random.integers(-14, 15, shape)
    return points * (random.random(shape) > 0.2)


def sizes(points):
    return abs(points).max(axis=1)


def clarabel_violation(cone, point):
    """min eta >= 0 with point + eta rho in K, through Clarabel's own cones."""
    primitive, transform = cone.primitive()
    order = np.arange(cone.dim)
    match primitive:
        case NonNegative():
            native = clarabel.NonnegativeConeT(cone.dim)
        case SecondOrder():
            native = clarabel.SecondOrderConeT(cone.dim)
        case Exponential():
            native, order = clarabel.ExponentialConeT(), order[::-1]
        case Power(dim=3):
            native = clarabel.PowerConeT(primitive.weights[0])
        case Power():
            native = clarabel.GenPowerConeT(list(primitive.weights), cone.dim - len(primitive.weights))
        case Semidefinite():
            lower = [(i, j) for j in range(cone.side) for i in range(j, cone.side)]
            native, order = clarabel.PSDTriangleConeT(cone.side), [lower.index(e) for e in sorted(lower)]
    transform = (np.eye(cone.dim) if transform is None else transform)[order]
    A = sparse.csc_array(-np.append(1.0, transform @ cone.interior_point())[:, None])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    b, cones = np.append(0.0, transform @ point), [clarabel.NonnegativeConeT(1), native]
    return clarabel.DefaultSolver(sparse.csc_array((1, 1)), np.ones(1), A, b, cones, settings).solve().obj_val


@every_cone
def test_violation_agrees_with_clarabel(cone):
    points = plain_points(cone, 20)
    expected = [clarabel_violation(cone, point) for point in points]
    assert cone.violation(points) == pytest.approx(expected, abs=1e-5)


@every_cone
@pytest.mark.parametrize("sample", [plain_points, extreme_points])
def test_the_cut_is_normalised_valid_and_deepest(cone, sample):
    points = sample(cone)
    points = points[cone.violation(points) > 0]
    cuts = cone.separate(points)
    assert cuts @ cone.interior_point() == pytest.approx(1)
    assert (cone.dual().violation(cuts) <= 1e-12 * sizes(cuts)).all()
    assert (abs((cuts * points).sum(axis=1) + cone.violation(points)) <= 1e-9 * sizes(points)).all()


@every_cone
@pytest.mark.parametrize("zero", [0.0, 1e-7])
def test_repair_lands_in_the_cone(cone, zero):
    points = extreme_points(cone)
    assert (cone.violation(cone.repair(points, zero)) <= 1e-14 * sizes(points)).all()


@every_cone
def test_repair_barely_moves_a_point_that_is_nearly_inside(cone):
    points = extreme_points(cone)
    points = points[sizes(points) > 0]
    near = cone.repair(points / sizes(points)[:, None]) - 1e-10 * cone.interior_point()
    assert 1e-11 < abs(cone.repair(near) - near).max() < 1.01e-10
    assert not cone.repair(np.full((1, cone.dim), -1e-9), zero=1e-7).any()


@every_cone
def test_the_dual_is_the_set_of_valid_cuts(cone):
    inside, dual = cone.repair(plain_points(cone)), cone.dual()
    assert dual.dual() == cone
    assert (inside @ dual.repair(plain_points(cone)[::-1] * 2).T).min() > -1e-11
    assert (inside @ cone.initial_cuts().T).min() > -1e-11
    assert dual.violation(cone.initial_cuts()).max() < 1e-12


@every_cone
def test_rho_is_interior_and_no_points_are_allowed(cone):
    assert not cone.violation(cone.interior_point() + 1e-3 * plain_points(cone)).any()
    nothing = np.zeros((0, cone.dim))
    assert cone.separate(nothing).shape == cone.repair(nothing).shape == nothing.shape


@every_cone
def test_nan_is_never_inside(cone):
    assert not cone.violation(np.full((1, cone.dim), np.nan))[0] <= 0


@pytest.mark.parametrize(
    ("cone", "boundary"),
    [
        (Exponential(), [2 * np.exp(1.5), 2, 3]),
        (Exponential(), [np.exp(40.0), 1, 40]),
        (DualExponential(), [2 * np.exp(3 / -2 - 1), 3, -2]),
        (Power(4, (1, 3)), [16, 1, 1.2, -1.6]),
        (DualPower(3, (1, 3)), [4, 0.75, -2]),
        (Semidefinite(6), [1, 2 * 2**0.5, 3 * 2**0.5, 4, 6 * 2**0.5, 9]),
    ],
)
def test_the_definitions_at_a_boundary_point(cone, boundary):
    larger, smaller = (np.array([[boundary[0] * factor, *boundary[1:]]]) for factor in (1.001, 0.999))
    assert cone.violation(larger)[0] < 1e-14
    assert cone.violation(smaller)[0] > 1e-6


def test_a_product_acts_block_by_block():
    product = ConeProduct(CONES)
    point = np.random.default_rng(3).normal(size=product.dim)
    worst = max(cone.violation(point[None, rows])[0] for cone, rows in product.spans())
    assert product.violation(point) == worst
    assert product.violation(product.repair(point[None])[0]) < 1e-13


def test_weights_are_normalised_once_and_for_all():
    random = np.random.default_rng(4)
    for length in random.integers(2, 30, 300).tolist():
        weights = random.random(length)
        cone = Power(length + 1, tuple(weights))
        assert cone.weights == pytest.approx(weights / weights.sum())
        assert cone.dual().dual() == cone


@pytest.mark.parametrize(
    "build",
    [lambda: Exponential(4), lambda: Semidefinite(4), lambda: Power(3, (1, -1)), lambda: Power(2, (1, 1, 1))],
)
def test_an_impossible_cone_is_refused(build):
    with pytest.raises(InputError):
        build()
