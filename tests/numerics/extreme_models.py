"""Ordinary models with extreme numbers: integers up to 1e8, optima down to 1e-9, exact fits, small risks.

Each optimum is by enumeration, dynamic programming or a closed form, and shares nothing with the product.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.numerics.user_models import linear, subsets


class Extreme(NamedTuple):
    optimum: float
    in_cvxpy: Callable
    #: The same model as an LP file, if it has one.
    text: str = ""


def least_deviations(weights, fractions, change, is_equation):
    """The least sum of (k - fractions)^2 over whole k, with weights'k equal to the change or at most that."""
    costs = {0: 0.0}
    for weight, fraction in zip(weights.tolist(), fractions.tolist(), strict=True):
        later = {}
        for (used, cost), k in itertools.product(costs.items(), range(-9, 10)):
            later[used + weight * k] = min(later.get(used + weight * k, np.inf), cost + (k - fraction) ** 2)
        costs = later
    return min(cost for used, cost in costs.items() if used == change or (used < change and not is_equation))


def targets(random):
    """Whole quantities that are closest to large targets, with one budget."""
    n, size = int(random.choice([3, 8, 14, 22, 30])), 10.0 ** random.integers(2, 9)
    weights, whole = (
        np.append(1, random.integers(1, 9, n - 1)),
        (size * random.uniform(0.3, 1, n)).astype(int),
    )
    goals, change = whole + random.integers(1, 10, n) / 10, -int(random.integers(0, 2 * n))
    is_equation, is_norm = random.random() < 0.4, random.random() < 0.3
    budget, optimum = (
        int(weights @ whole) + change,
        least_deviations(weights, goals - whole, change, is_equation),
    )

    def in_cvxpy(cp):
        z = cp.Variable(n, integer=True)
        loss = cp.norm(z - goals) if is_norm else cp.sum_squares(z - goals)
        return cp.Problem(
            cp.Minimize(loss), [z >= 0, weights @ z == budget if is_equation else weights @ z <= budget]
        )

    if is_norm:
        return Extreme(optimum**0.5, in_cvxpy)
    rows = "".join(f" dev{j}: z{j} - d{j} = {goal}\n" for j, goal in enumerate(goals))
    bounds = "".join(f" d{j} free\n z{j} <= {2 * size:.0f}\n" for j in range(n))
    text = (
        f"Minimize\n obj: [ {' + '.join(f'2 d{j}^2' for j in range(n))} ] / 2\nSubject To\n{rows}"
        f" budget: {linear(weights, 'z')} {'=' if is_equation else '<='} {budget}\n"
        f"Bounds\n{bounds}General\n {' '.join(f'z{j}' for j in range(n))}\nEnd\n"
    )
    return Extreme(optimum, in_cvxpy, text)


def lot_sizes(random):
    """Economic order quantities, each of which is one of the two whole numbers beside its formula's."""
    n, size = int(random.integers(1, 6)), 10.0 ** random.integers(1, 9)
    holding, ideal = random.uniform(0.01, 2, n).round(2), size * random.uniform(0.1, 1, n)
    ordering, is_bounded = holding * ideal**2, random.random() < 0.5
    beside = np.array([np.floor(ideal), np.ceil(ideal)])

    def in_cvxpy(cp):
        q = cp.Variable(n, integer=True)
        return cp.Problem(
            cp.Minimize(ordering @ cp.inv_pos(q) + holding @ q), [q >= 1, *[q <= 10 * size] * is_bounded]
        )

    return Extreme(float((ordering / beside + holding * beside).min(axis=0).sum()), in_cvxpy)


def close_fits(random, is_exact=False):
    """The best subset of columns, where some fit up to a small noise, or exactly."""
    n, k, is_norm = int(random.integers(4, 11)), int(random.integers(2, 4)), random.random() < 0.4
    A = random.integers(-5, 6, (3 * n, n)) if random.random() < 0.5 else random.normal(size=(3 * n, n))
    noise = 0.0 if is_exact else 10.0 ** random.uniform(-9 if is_norm else -4.5, -1) / np.sqrt(3 * n)
    b = A[:, random.choice(n, k, replace=False)] @ random.integers(1, 5, k) + noise * random.normal(
        size=3 * n
    )
    least = min(np.linalg.norm(A[:, s] @ np.linalg.lstsq(A[:, s], b)[0] - b) for s in subsets(n, k)[1:])
    big_m = float(random.choice([10, 100]))

    def in_cvxpy(cp):
        w, used = cp.Variable(n), cp.Variable(n, boolean=True)
        loss = cp.norm(A @ w - b) if is_norm else cp.sum_squares(A @ w - b)
        return cp.Problem(cp.Minimize(loss), [cp.abs(w) <= big_m * used, cp.sum(used) <= k])

    return Extreme(0.0 if is_exact else float(least if is_norm else least**2), in_cvxpy)


def exact_fits(random):
    return close_fits(random, is_exact=True)


def retries(random):
    """Spares that bring a risk of failure under a small limit, or the least risk within a budget."""
    n, limit = int(random.integers(1, 4)), 10.0 ** -random.integers(3, 13)
    chances, costs = random.uniform(0.05, 0.45, n).round(2) + 0.003, random.integers(1, 9, n)
    counts = np.array(list(itertools.product(range(45), repeat=n)))
    risks, prices = (chances**counts).sum(axis=1), counts @ costs
    cheapest, has_budget = prices[risks <= limit].min(), limit > 1e-9 and random.random() < 0.4

    def in_cvxpy(cp):
        spares = cp.Variable(n, integer=True)
        risk = cp.sum(cp.exp(cp.multiply(np.log(chances), spares)))
        if has_budget:
            return cp.Problem(cp.Minimize(risk), [spares >= 0, costs @ spares <= cheapest])
        return cp.Problem(cp.Minimize(costs @ spares), [spares >= 0, risk <= limit])

    return Extreme(float(risks[prices <= cheapest].min() if has_budget else cheapest), in_cvxpy)


def growth(random):
    """The most periods of exponential or polynomial growth that a large capacity allows."""
    n, capacity = int(random.integers(1, 4)), random.uniform(1, 9) * 10.0 ** random.integers(4, 15)
    gains, rates, is_power = (
        random.integers(1, 9, n),
        random.uniform(0.8, 2, n).round(2),
        random.random() < 0.3,
    )
    power = round(np.log(capacity) / np.log(40))
    counts = np.array(list(itertools.product(range(45), repeat=n)))
    sizes = counts.astype(float) ** power if is_power else np.exp(rates * counts)

    def in_cvxpy(cp):
        periods = cp.Variable(n, integer=True)
        used = cp.power(periods, power) if is_power else cp.exp(cp.multiply(rates, periods))
        return cp.Problem(
            cp.Maximize(gains @ periods), [periods >= 0, periods <= 44, cp.sum(used) <= capacity]
        )

    return Extreme(float((counts @ gains)[sizes.sum(axis=1) <= capacity].max()), in_cvxpy)


def designs(random):
    """A D-optimal design with few runs. Most choices of the runs have a singular matrix."""
    side, n = int(random.integers(2, 5)), int(random.integers(5, 8))
    A, runs = (
        np.vstack([np.eye(side), random.integers(-2, 3, (n - side, side))]),
        side + int(random.integers(0, 3)),
    )
    counts = np.array([c for c in itertools.product(range(3), repeat=n) if sum(c) == runs])

    def in_cvxpy(cp):
        count = cp.Variable(n, integer=True)
        goal = cp.Maximize(cp.log_det(A.T @ cp.diag(count) @ A) + 1)
        return cp.Problem(goal, [count >= 0, count <= 2, cp.sum(count) == runs])

    return Extreme(1 + np.log(np.linalg.det(np.einsum("ij,ki,il->kjl", A, counts, A)).max()), in_cvxpy)


FAMILIES = {
    family.__name__: family
    for family in (targets, lot_sizes, close_fits, exact_fits, retries, growth, designs)
}
