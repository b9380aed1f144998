"""Big-M models as people write them, as an LP file and in CVXPY, with optima from closed forms.

Each optimum enumerates the binaries and solves the rest by a formula, so it shares nothing with the product.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class UserModel(NamedTuple):
    """`values` are those of the named continuous variables `x0`, `x1`, ... at the optimum."""

    optimum: float
    values: np.ndarray
    in_cvxpy: Callable
    #: The LP format has no logarithm, so that family has an OSiL file.
    text: str
    suffix: str = "lp"


def subsets(n, most):
    return [list(s) for k in range(most + 1) for s in itertools.combinations(range(n), k)]


def linear(coefficients, letter):
    return " ".join(f"{float(a):+} {letter}{j}" for j, a in enumerate(coefficients))


def squares(Q, factor=1.0):
    """x'Qx, times the factor, in LP's brackets."""
    products = (
        f"{float(factor * Q[i, j] * (1 + (i != j))):+} x{i}" + ("^2" if i == j else f" * x{j}")
        for i, j in zip(*np.nonzero(np.triu(Q)), strict=True)
    )
    return "[ " + "\n ".join(products) + " ]"


def lp_file(objective, rows, binaries, free=0):
    bounds = "".join(f" x{j} free\n" for j in range(free))
    listed = "".join(f" r{k}: {row}\n" for k, row in enumerate(rows))
    names = " ".join(f"z{j}" for j in range(binaries))
    return f"Minimize\n cost: {objective}\nSubject To\n{listed}Bounds\n{bounds}Binaries\n {names}\nEnd\n"


def both_signs(n, M):
    return [f"{sign} x{j} - {M!r} z{j} <= 0" for j in range(n) for sign in "+-"]


def best(candidates, n):
    value, chosen, x = min(candidates, key=lambda candidate: candidate[0])
    return float(value), np.bincount(np.array(chosen, dtype=int), x, n)


def fixed_charges(random, M, unit):
    """Plants with quadratic costs share a demand in inverse proportion to those costs."""
    n, demand = int(random.integers(3, 9)), round(random.uniform(1, 20), 1)
    q, charges = unit * random.uniform(0.2, 2, n).round(1), unit * random.uniform(0.5, 30, n).round(1)
    shares = [(s, demand / q[s] / (1 / q[s]).sum()) for s in subsets(n, n)[1:]]
    optimum, x = best([(charges[s].sum() + q[s] @ x**2, s, x) for s, x in shares], n)

    def in_cvxpy(cp):
        x, z = cp.Variable(n, nonneg=True, name="x"), cp.Variable(n, boolean=True)
        return cp.Problem(cp.Minimize(charges @ z + q @ cp.square(x)), [cp.sum(x) >= demand, x <= M * z])

    rows = [f"{linear(np.ones(n), 'x')} >= {demand}", *both_signs(n, M)[::2]]
    text = lp_file(f"{linear(charges, 'z')} + {squares(np.diag(q), 2)} / 2", rows, n)
    return UserModel(optimum, x, in_cvxpy, text)


def best_subset(random, M, unit):
    """Least squares on at most k columns."""
    n, k = int(random.integers(4, 8)), int(random.integers(1, 4))
    A = np.sqrt(unit) * random.normal(size=(3 * n, n)).round(2)
    noise = np.sqrt(unit) * random.choice([0.3, 1.0]) * random.normal(size=3 * n)
    b, with_abs = A[:, :3] @ random.uniform(-3, 3, 3) + noise, random.random() < 0.5
    fits = [(s, np.linalg.lstsq(A[:, s], b)[0]) for s in subsets(n, k)[1:]]
    optimum, x = best([(((A[:, s] @ x - b) ** 2).sum(), s, x) for s, x in fits], n)

    def in_cvxpy(cp):
        x, z = cp.Variable(n, name="x"), cp.Variable(n, boolean=True)
        links = [cp.abs(x) <= M * z] if with_abs else [x <= M * z, -M * z <= x]
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [*links, cp.sum(z) <= k])

    objective = f"{linear(-2 * b @ A, 'x')} + {squares(A.T @ A, 2)} / 2 + {float(b @ b)!r}"
    text = lp_file(objective, [f"{linear(np.ones(n), 'z')} <= {k}", *both_signs(n, M)], n, free=n)
    return UserModel(optimum, x, in_cvxpy, text)


def norms(random, M, unit):
    """A point in one of several discs, whose cost is linear. The file has the norms squared."""
    n, costs = int(random.integers(2, 7)), unit * random.normal(size=2)
    centres, radii = random.uniform(-3, 3, (n, 2)).round(1), random.uniform(0.3, 1.2, n).round(1)
    charges, form = unit * random.uniform(10, 14, n).round(1), random.integers(3)
    points = centres - np.outer(radii, costs / np.linalg.norm(costs))
    optimum, x = best([(charges[k] + costs @ points[k], [0, 1], points[k]) for k in range(n)], 2)

    def in_cvxpy(cp):
        x, z = cp.Variable(2, name="x"), cp.Variable(n, boolean=True)
        rows = [
            [
                cp.norm(x - centres[k]) <= radii[k] + M * (1 - z[k]),
                cp.SOC(radii[k] + M * (1 - z[k]), x - centres[k]),
                cp.sum_squares(x - centres[k]) <= radii[k] ** 2 + M * (1 - z[k]),
            ][form]
            for k in range(n)
        ]
        return cp.Problem(cp.Minimize(charges @ z + costs @ x), [*rows, cp.sum(z) == 1])

    rows = [
        f"{linear(-2 * a, 'x')} + {M!r} z{k} + {squares(np.eye(2))} <= {float(M + (r * r - a @ a))!r}"
        for k, (a, r) in enumerate(zip(centres, radii, strict=True))
    ]
    objective = f"{linear(costs, 'x')} {linear(charges, 'z')}"
    text = lp_file(objective, [*rows, f"{linear(np.ones(n), 'z')} = 1"], n, free=2)
    return UserModel(optimum, x, in_cvxpy, text)


def utilities(random, M, unit):
    """At most k goods are bought, each up to where its logarithmic utility stops paying its price."""
    n, k = int(random.integers(3, 8)), int(random.integers(1, 4))
    weights, prices = unit * random.uniform(4, 12, n).round(1), unit * random.uniform(0.3, 1, n).round(2)
    charges, amounts = unit * random.uniform(0.2, 2, n).round(1), weights / prices - 1
    gains = weights * np.log1p(amounts) - prices * amounts - charges
    least, x = best([(-gains[s].sum(), s, amounts[s]) for s in subsets(n, k)], n)

    def in_cvxpy(cp):
        x, z = cp.Variable(n, nonneg=True, name="x"), cp.Variable(n, boolean=True)
        gain = weights @ cp.log1p(x) - prices @ x - charges @ z
        return cp.Problem(cp.Maximize(gain), [x <= M * z, cp.sum(z) <= k])

    def listed(values):
        return "".join(f"<el>{value}</el>" for value in values)

    variables = "".join(f'<var name="x{j}"/>' for j in range(n))
    variables += "".join(f'<var name="z{j}" type="B" ub="1"/>' for j in range(n))
    costs = "".join(f'<coef idx="{j}">{-a}</coef>' for j, a in enumerate([*prices, *charges]))
    logarithms = "".join(
        f'<times><number value="{w}"/><ln><plus><number value="1"/><variable idx="{j}"/></plus></ln></times>'
        for j, w in enumerate(weights)
    )
    rows = "".join(f'<con name="r{j}" ub="{side}"/>' for j, side in enumerate([0] * n + [k]))
    columns = [*(column for j in range(n) for column in (j, n + j)), *range(n, 2 * n)]
    text = f"""<?xml version="1.0"?><osil xmlns="os.optimizationservices.org"><instanceData>
<variables numberOfVariables="{2 * n}">{variables}</variables>
<objectives numberOfObjectives="1"><obj maxOrMin="max" numberOfObjCoef="{2 * n}">{costs}</obj></objectives>
<constraints numberOfConstraints="{n + 1}">{rows}</constraints>
<linearConstraintCoefficients numberOfValues="{3 * n}">
<start>{listed([*range(0, 2 * n + 1, 2), 3 * n])}</start>
<colIdx>{listed(columns)}</colIdx><value>{listed([1, -M] * n + [1] * n)}</value>
</linearConstraintCoefficients>
<nonlinearExpressions numberOfNonlinearExpressions="1"><nl idx="-1"><sum>{logarithms}</sum></nl>
</nonlinearExpressions></instanceData></osil>"""
    return UserModel(-least, x, in_cvxpy, text, "osil")


def covariances(random, M, unit):
    """The least variance on at most k assets, with short sales. The first is an index with no own risk."""
    n, k = int(random.integers(4, 9)), int(random.integers(2, 4))
    betas, own = random.integers(5, 15, n) / 10, random.integers(2, 9, n) / 100 * (np.arange(n) > 0)
    sectors, steps = np.arange(1, n + 1) // 2, np.tril(np.ones((n, n)))
    S = unit * [
        0.04 * np.outer(betas, betas) + np.diag(own),
        0.04 + 0.02 * (sectors[:, None] == sectors) * (sectors > 0) + np.diag(own),
        0.01 * steps @ steps.T + np.diag(own),
    ][random.integers(3)]  # fmt: skip
    fees = unit * random.uniform(0, 1e-3, n).round(5)
    directions = [(s, np.linalg.solve(S[np.ix_(s, s)], np.ones(len(s)))) for s in subsets(n, k)[1:]]
    optimum, x = best([(1 / d.sum() + fees[s].sum(), s, d / d.sum()) for s, d in directions], n)

    def in_cvxpy(cp):
        x, z = cp.Variable(n, name="x"), cp.Variable(n, boolean=True)
        rows = [cp.sum(x) == 1, x <= M * z, -M * z <= x, cp.sum(z) <= k]
        return cp.Problem(cp.Minimize(cp.quad_form(x, S) + fees @ z), rows)

    rows = [f"{linear(np.ones(n), 'x')} = 1", f"{linear(np.ones(n), 'z')} <= {k}", *both_signs(n, M)]
    text = lp_file(f"{linear(fees, 'z')} + {squares(S, 2)} / 2", rows, n, free=n)
    return UserModel(optimum, x, in_cvxpy, text)


FAMILIES = {family.__name__: family for family in (fixed_charges, best_subset, norms, utilities, covariances)}
