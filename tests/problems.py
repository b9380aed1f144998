"""Small random problems, and an oracle for them that shares no code with the CGCP: enumeration."""

import itertools

import numpy as np

from harness.cones import NonNegative, SecondOrder
from harness.formats.cbf import read_cbf
from harness.instances import resolve_instances
from harness.model import Problem

REACH = 3


def cblib(shared, name):
    return read_cbf(shared / "cblib" / f"{name}.cbf.gz")


def bundled(name):
    return read_cbf(resolve_instances([name])[0].path)


def random_problem(seed):
    """Three general integers in [-3, 3] and two continuous variables, one free and tied by an equation.

    Every integer vector leaves an interval for x_3, so `feasible_points` can list the extreme solutions.
    """
    random = np.random.default_rng(seed)
    n, inside = 5, np.append(random.integers(-1, 2, 3), random.normal(size=2))
    rows = [*np.eye(n)[:4], *-np.eye(n)[:4]]
    offsets = [*(random.integers(1, REACH + 1, 3)), 4.0, *(random.integers(1, REACH + 1, 3)), 4.0]
    inside[3] = np.clip(inside[3], -3, 3)
    for whole in (True, False):
        row = np.append(random.integers(-3, 4, 3), [0, 0]) if whole else random.normal(size=n)
        rows.append(row)
        offsets.append(-row @ inside + (random.integers(1, 3) if whole else random.uniform(0.2, 2)))
    cones = [NonNegative(len(rows))]
    for dim in random.choice([2, 3, 4, 6], size=2):
        block = random.normal(size=(dim, n)) * (random.random((dim, n)) < 0.7)
        block[0] *= 0.2
        slack = random.normal(size=dim) * 0.5
        slack[0] = np.linalg.norm(slack[1:]) + random.uniform(0.3, 1.5)
        rows, offsets = [*rows, *block], [*offsets, *(slack - block @ inside)]
        cones.append(SecondOrder(int(dim)))
    equation = np.append(random.normal(size=4), 1.0)
    return Problem.from_arrays(
        random.normal(size=n),
        G=np.array(rows),
        h=offsets,
        cones=cones,
        E=[equation],
        e=[equation @ inside],
        integers=[0, 1, 2],
        constant=random.normal(),
        sense="max" if seed % 2 else "min",
        name=f"random-{seed}",
    )


def feasible_points(problem):
    """For each integer vector of a `random_problem`, the two ends of its interval, by bisection."""
    G, equation = problem.G.toarray(), problem.E.toarray()[0]
    whole = np.array(list(itertools.product(range(-REACH, REACH + 1), repeat=3)), dtype=float)

    def points(t):
        x = np.column_stack([whole, t])
        return np.column_stack([x, problem.e[0] - x @ equation[:4]])

    def excess(t):
        s, worst = points(t) @ G.T + problem.h, np.full(len(t), -np.inf)
        for cone, rows in problem.cones.spans():
            block = s[:, rows]
            if cone.linear:  # A row that x_3 does not move is either broken or of no concern.
                fixed = ~G[rows, 3:].any(axis=1)
                block = np.where(fixed & (block >= 0), np.inf, block)
            own = -block.min(axis=1) if cone.linear else np.linalg.norm(block[:, 1:], axis=1) - block[:, 0]
            worst = np.maximum(worst, own)
        return worst

    low, high = np.full(len(whole), -5.0), np.full(len(whole), 5.0)
    for _ in range(60):
        a, b = (2 * low + high) / 3, (low + 2 * high) / 3
        left = excess(a) < excess(b)
        low, high = np.where(left, low, a), np.where(left, b, high)
    feasible, ends = excess(low) <= 0, []
    for edge in (-5.0, 5.0):
        inner, outer = low.copy(), np.full(len(whole), edge)
        for _ in range(50):
            middle = (inner + outer) / 2
            inside = excess(middle) <= 0
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        ends.append(points(inner)[feasible])
    return np.vstack(ends)


def assert_keeps(cuts, points):
    for cut in cuts:
        scale = max(abs(cut.value).max(initial=0.0), 1e-9)
        assert (points[:, cut.index] @ cut.value).min() >= cut.rhs - 1e-8 * scale


def knapsack():
    """max 3x + 2y + z over binaries in a ball, which every method can cut."""
    G = np.vstack([np.eye(3), -np.eye(3), np.zeros(3), np.diag([1.0, 0.9, 0.8])])
    h = [0, 0, 0, 1, 1, 1, 1.25, 0, 0, 0]
    cones = [NonNegative(6), SecondOrder(4)]
    return Problem.from_arrays([3, 2, 1], G=G, h=h, cones=cones, integers=[0, 1, 2], sense="max")


def boxed(cone, seed):
    """Four integers from -2 to 2 in two random copies of the cone, with all of the feasible points."""
    random = np.random.default_rng(seed)
    problem = Problem.from_arrays(
        random.normal(size=4),
        G=np.vstack([np.eye(4), -np.eye(4), random.normal(size=(2 * cone.dim, 4)).round(2)]),
        h=[*[2] * 8, *np.tile(2.5 * cone.interior_point(), 2)],
        cones=[NonNegative(8), cone, cone],
        integers=range(4),
    )
    points = map(np.array, itertools.product(np.arange(-2.0, 3.0), repeat=4))
    return problem, np.array([x for x in points if problem.infeasibility(x) == 0])
