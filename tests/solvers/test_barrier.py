"""The batch solver's arithmetic on exponential and power cones, run as plain Python against differences."""

import numpy as np
import pytest

from harness.compiled.logarithms import exp, log, log1p
from harness.solvers.batch.barrier import (
    Triple,
    barrier_at,
    dual_shadow,
    inverse_hessian,
    primal_shadow,
    third_derivative,
)

EXPONENTS = [0.0, 0.5, 0.1, 0.97]
STEP = 1e-4


def test_the_logarithm_and_the_exponential_have_all_their_digits():
    numbers = np.exp(20 * np.random.default_rng(0).normal(size=1000))
    for own, exact, at in (log, np.log, numbers), (log1p, np.log1p, numbers), (exp, np.exp, np.log(numbers)):
        assert own(at) == pytest.approx(exact(at), rel=1e-15, abs=0)


def points(exponent, depths):
    x1, x2 = np.exp(np.random.default_rng(0).normal(size=(2, 8)))
    third = (
        x2 * (np.log(x1 / x2) - depths)
        if exponent == 0
        else x1**exponent * x2 ** (1 - exponent) * (1 - depths)
    )
    return np.array([x1, x2, third])


def barrier(x, a):
    if a == 0:
        return -np.log(x[1] * np.log(x[0] / x[1]) - x[2]) - np.log(x[0] * x[1])
    return (
        -np.log(x[0] ** (2 * a) * x[1] ** (2 - 2 * a) - x[2] ** 2) - (1 - a) * np.log(x[0]) - a * np.log(x[1])
    )


def gradient(x, exponent):
    return -np.array(dual_shadow(barrier_at(Triple(*x), exponent)))


def slope(function, x, direction):
    return (function(x + STEP * direction) - function(x - STEP * direction)) / (2 * STEP)


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_the_derivatives_are_those_of_the_barrier(exponent):
    x = points(exponent, np.linspace(0.2, 0.9, 8))
    f, (u, v) = barrier_at(Triple(*x), exponent), 0.2 * x * np.random.default_rng(1).normal(size=(2, 3, 8))

    def hessian_times_u(y):
        return slope(lambda z: gradient(z, exponent), y, u)

    close = {"rel": 1e-4, "abs": 1e-6}
    assert (gradient(x, exponent) * u).sum(axis=0) == pytest.approx(
        slope(lambda y: barrier(y, exponent), x, u), **close
    )
    assert np.array(inverse_hessian(f, Triple(*hessian_times_u(x)))) == pytest.approx(u, **close)
    assert np.array(third_derivative(f, Triple(*u), Triple(*v))) == pytest.approx(
        slope(hessian_times_u, x, v), **close
    )


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_a_point_is_the_shadow_of_its_shadow(exponent):
    x = points(exponent, np.geomspace(1e-8, 0.5, 8))
    assert np.array(primal_shadow(Triple(*-gradient(x, exponent)), exponent)) == pytest.approx(x, rel=1e-5)
