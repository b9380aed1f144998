"""Seeded models whose indicators and ordered sets have no bounds, as PySCIPOpt's objects."""

import itertools

import numpy as np
from pyscipopt import Model, quicksum


def quiet_model():
    model = Model()
    model.hideOutput()
    return model


def fixed_charges(seed, count):
    """A covering problem in which a column may be used only once it is paid for."""
    random, model = np.random.default_rng(seed), quiet_model()
    x = [model.addVar(f"x{j}", obj=int(random.integers(1, 10))) for j in range(count)]
    for j in range(count):
        paid = model.addVar(f"z{j}", "B", obj=int(random.integers(10, 40)))
        model.addConsIndicator(x[j] <= 0, paid, activeone=False)
    for _ in range(count // 2):
        used = random.choice(count, 4, replace=False)
        model.addCons(
            quicksum(int(random.integers(1, 6)) * x[j] for j in used) >= int(random.integers(5, 30))
        )
    return model


def job_shop(seed, jobs, machines=3):
    random, model = np.random.default_rng(seed), quiet_model()
    lengths = random.integers(1, 20, (jobs, machines)).tolist()
    start = [[model.addVar(f"t{j}_{m}") for m in range(machines)] for j in range(jobs)]
    end = model.addVar("makespan", obj=1)
    for j in range(jobs):
        route = random.permutation(machines).tolist()
        for m, following in zip(route, [*(start[j][m] for m in route[1:]), end], strict=True):
            model.addCons(start[j][m] + lengths[j][m] <= following)
    for m, (i, j) in itertools.product(range(machines), itertools.combinations(range(jobs), 2)):
        first = model.addVar(f"z{m}_{i}_{j}", "B")
        model.addConsIndicator(start[i][m] - start[j][m] <= -lengths[i][m], first)
        model.addConsIndicator(start[j][m] - start[i][m] <= -lengths[j][m], first, activeone=False)
    return model


def misclassification(seed, points, features=3):
    random, model = np.random.default_rng(seed), quiet_model()
    data = np.column_stack([random.normal(size=(points, features)).round(2), np.ones(points)])
    labels = np.sign(data @ random.normal(size=features + 1) + random.normal(size=points))
    weights = [model.addVar(f"w{k}", lb=None) for k in range(features + 1)]
    for i, row in enumerate((data * labels[:, None]).tolist()):
        wrong = model.addVar(f"z{i}", "B", obj=1)
        margin = quicksum(a * w for a, w in zip(row, weights, strict=True))
        model.addConsIndicator(margin >= 1, wrong, activeone=False)
    return model


def complementarity(seed, pairs, least_cost=0):
    """A linear program with complementarity constraints. With negative costs, its relaxation has rays."""
    random, model = np.random.default_rng(seed), quiet_model()
    x = [model.addVar(f"x{k}", ub=10, obj=int(random.integers(-5, 6))) for k in range(4)]
    y, w = (
        [model.addVar(f"{letter}{k}", obj=int(random.integers(least_cost, 6))) for k in range(pairs)]
        for letter in "yw"
    )
    root = random.integers(-2, 3, (pairs, pairs)) * (random.random((pairs, pairs)) < 3 / pairs)
    matrix = np.hstack([root @ root.T + np.eye(pairs), random.integers(-2, 3, (pairs, 4))])
    for k, row in enumerate(matrix.tolist()):
        value = quicksum(a * v for a, v in zip(row, y + x, strict=True) if a)
        model.addCons(w[k] == value + int(random.integers(-20, 10)))
        model.addConsSOS1([y[k], w[k]])
    return model
