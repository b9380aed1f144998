"""Small random problems with the structures that `tight` looks for, and with near misses of them.

The oracle fixes the integers in every way and gives the rest to Clarabel, so it knows no reformulation.
"""

import itertools

import clarabel
import numpy as np
from scipy import sparse

from harness import NonNegative, Problem, SecondOrder


class Draft:
    """A row is a vector with the constant first, so rows are written with ordinary arithmetic."""

    def __init__(self, integers, continuous):
        self.one, *rest = np.eye(1 + integers + continuous)
        self.z, self.x = np.array(rest[:integers]), np.array(rest[integers:])
        self.equations, self.rows, self.cones = [], [], []

    def between(self, low, variables, high):
        self.rows += [*(variables - low * self.one), *(high * self.one - variables)]

    def squares(self, tail, u, w):
        """The squares of the tail add up to at most u w."""
        self.cones.append([u + w, u - w, *(2 * np.array(tail))])

    def problem(self, objective, seed):
        G = np.array([*self.rows, *itertools.chain(*self.cones)])
        E = np.array(self.equations).reshape(-1, len(self.one))
        sign = -1 if seed % 2 else 1
        return Problem.from_arrays(
            sign * objective[1:],
            G=G[:, 1:],
            h=G[:, 0],
            cones=[NonNegative(len(self.rows)), *(SecondOrder(len(rows)) for rows in self.cones)],
            E=E[:, 1:],
            e=-E[:, 0],
            integers=range(len(self.z)),
            constant=sign * objective[0],
            sense="max" if sign < 0 else "min",
        )


def portfolio(seed, kind):
    """Four holdings that binaries switch off, under a dense quadratic or its root."""
    random, m = np.random.default_rng(seed), Draft(4, 9)
    x, y, t, one = m.x[:4], m.x[4:8], m.x[8], m.one
    on = one - m.z if kind == "complement" else m.z
    off = 0.2 if kind == "off at a value" else 0.0
    leak_up, leak_down = 0.03 * (kind == "leaks upwards"), 0.03 * (kind == "leaks downwards")
    m.between(0, m.z, 1)
    m.rows += [*((off + leak_up) * one + on - x), *(x - (off - leak_down) * one), 2 * one - on.sum(axis=0)]
    m.equations.append(x.sum(axis=0) - one)
    factor = random.normal(size=(4, 4)) + np.eye(4)
    if kind in ("singular", "nearly singular"):
        factor[:, 3] = factor[:, 0] - factor[:, 1] + 1e-6 * (kind != "singular") * random.normal(size=4)
    tail = factor @ x + np.outer(random.normal(size=4), one) * 0.2
    m.equations += list(y - tail)
    if kind == "defined twice":
        m.equations.append(y[0] + y[1] - tail[0] - tail[1])
    if kind.startswith("norm"):
        m.cones.append([t + 0.5 * one * (kind == "norm with a shift"), *y])
        m.rows += [9 * one - t] * (kind != "norm without a bound")
    else:
        m.squares(y if seed % 3 else tail, t, one)
    return m.problem(t - random.random(4) @ x + 0.1 * random.random(4) @ on, seed)


def whole_squares(seed, kind):
    """A quadratic or a norm of integers alone."""
    random, m = np.random.default_rng(seed), Draft(3 if kind == "general integers" else 4, 1)
    count, t = len(m.z), m.x[0]
    m.between(*((-1, m.z, 2) if kind == "general integers" else (0, m.z, 1)))
    matrix = (
        random.normal(size=(count, count)) if "separate" not in kind else np.diag(1 + random.random(count))
    )
    tail = matrix @ (m.z - np.outer(random.random(count), m.one))
    if "norm" in kind:
        m.cones.append([t, *tail])
    else:
        m.squares(tail, t, m.one)
    return m.problem(t + random.normal(size=count) @ m.z * 0.3, seed)


def redundant(seed, kind):
    """Fixed and defined variables, repeated rows and a large big-M, or what only looks like them."""
    random, m = np.random.default_rng(seed), Draft(4, 5)
    (a, b, c, d), (u, v, w, fixed, t), one = m.z, m.x, m.one
    m.between(0, m.z[:2], 1)
    m.between(-1, m.z[2:], 2)
    m.between(0, m.x[:2], 2)
    m.between(0.5, m.x[3:4], 0.501 if kind == "nearly fixed" else 0.5)
    m.equations.append({"doubled": 2 * c - d, "shifted": c + d - one}.get(kind, c - a))
    m.equations.append(w - random.normal() * u - fixed + (c if kind == "on an integer" else 0))
    row = 3 * one - u - v - random.random() * b
    m.rows += [row, 2 * row - 0.1 * one - 0.05 * u * (kind == "nearly parallel"), 50 * a + 0.3 * one - u - v]
    m.rows += [40 * (one - b) + v - one, (1.99 if kind == "barely needed" else 30) * b - u + 0.01 * one]
    m.cones.append([t, w - 0.4 * one, v - d, fixed - 0.5 * one, c - 0.3 * one])
    return m.problem(t + random.normal(size=6) @ np.array([a, b, d, u, v, w]) * 0.4, seed)


def discs(seed, kind):
    """Two points, each in one of two discs, that must be apart along one axis in either order."""
    random, m = np.random.default_rng(seed), Draft(4, 5)
    (first, second, left, right), one = m.z, m.one
    radius = 1 + random.random()
    apart = 2 * radius * {"too small": 1.05, "just too small": 1.001, "just large enough": 0.999}[kind]
    m.between(0, m.z, 1)
    m.between(-3, m.x[:4], 13)
    for inside, point in ((first, m.x[:2]), (second, m.x[2:4])):
        for centre, on in ((0.0, inside), (10.0, one - inside)):
            m.cones.append([radius * one + 20 * (one - on), *(point - centre * one)])
    difference = m.x[0] + m.x[1] - m.x[2] - m.x[3]
    m.rows += [
        sign * difference / 2**0.5 - apart * one + 40 * (one - z) for sign, z in ((1, left), (-1, right))
    ]
    m.rows += [left + right - one, m.x[4] - m.x[0] + m.x[2], m.x[4] + m.x[0] - m.x[2]]
    return m.problem(m.x[4] + 0.1 * random.random(4) @ m.z, seed)


KINDS = {
    portfolio: [
        "plain",
        "complement",
        "off at a value",
        "leaks upwards",
        "leaks downwards",
        "singular",
        "nearly singular",
        "defined twice",
        "norm",
        "norm with a shift",
        "norm without a bound",
    ],
    whole_squares: ["binaries", "general integers", "separate", "norm", "separate norm"],
    redundant: [
        "plain",
        "nearly fixed",
        "doubled",
        "shifted",
        "on an integer",
        "nearly parallel",
        "barely needed",
    ],
    discs: ["too small", "just too small", "just large enough"],
}


def value_with(problem, whole):
    """The least value, as a minimisation, with the first variables fixed. It is infinite if there is none."""
    count, equations = len(whole), len(problem.e)
    matrix = sparse.vstack([problem.E, sparse.eye_array(count, problem.n), -problem.G], format="csc")
    on_integers = np.flatnonzero(abs(problem.E[:, count:]).sum(axis=1) == 0)
    if (problem.E[on_integers][:, :count] @ whole != problem.e[on_integers]).any():
        return np.inf, None  # Clarabel fails on equations that contradict each other.
    kinds = {NonNegative: clarabel.NonnegativeConeT, SecondOrder: clarabel.SecondOrderConeT}
    cones = [clarabel.ZeroConeT(equations + count), *(kinds[type(cone)](cone.dim) for cone in problem.cones)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    quadratic, sides = sparse.csc_array((problem.n, problem.n)), np.concatenate([problem.e, whole, problem.h])
    solution = clarabel.DefaultSolver(quadratic, problem.c, matrix, sides, cones, settings).solve()
    assert str(solution.status).removeprefix("Almost") in ("Solved", "PrimalInfeasible")
    if "Infeasible" in str(solution.status):
        return np.inf, None
    return solution.obj_val + problem.c0, np.append(whole, solution.x[count:])


def assignments(problem):
    """Every vector of integers within their bounds, which the first rows of each problem state."""
    rows = problem.G.toarray()
    ranges = []
    for j in np.flatnonzero(problem.integer):
        single = np.flatnonzero((np.count_nonzero(rows, axis=1) == 1) & (rows[:, j] != 0))[:2]
        low, high = sorted(-problem.h[single] / rows[single, j])
        ranges.append(range(int(low), int(high) + 1))
    return [np.array(whole, dtype=float) for whole in itertools.product(*ranges)]
