"""Seeded convex models with every feature of the LP and MPS formats, built in CPLEX, Gurobi and SCIP."""

from dataclasses import dataclass, field

import numpy as np
import pytest

INF = float("inf")


@dataclass
class Spec:
    """Variables are (name, lower, upper, kind), and rows (name, lower, linear, products, upper)."""

    variables: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    costs: dict = field(default_factory=dict)
    products: dict = field(default_factory=dict)
    constant: float = 0.0
    maximise: bool = False


def gram(random, columns, rank):
    factor = random.integers(-3, 4, (rank, len(columns))) / 2
    Q = factor.T @ factor
    pairs = [(a, b) for a in range(len(columns)) for b in range(a + 1) if Q[a, b]]
    return {(int(columns[a]), int(columns[b])): float(Q[a, b] * (1 + (a != b))) for a, b in pairs}


def value(linear, products, x):
    return sum(a * x[j] for j, a in linear.items()) + sum(a * x[i] * x[j] for (i, j), a in products.items())


def random_spec(seed, semicontinuous=True):
    """It is feasible at a known point, and bounded by a ball."""
    random, spec = np.random.default_rng(seed), Spec()
    shapes = [
        (-INF, INF, "C"),
        (0, INF, "C"),
        (-INF, 4, "C"),
        (-3, 5, "I"),
        (0, INF, "I"),
        (0, 1, "B"),
        (1, 1, "C"),
    ]
    shapes += [(-4.5, -0.5, "C"), (-INF, INF, "I"), *[(1.5, 4, "S"), (2, 5, "N")] * semicontinuous]
    shapes = [shapes[k] for k in random.permutation(len(shapes))]
    n = len(shapes)
    spec.variables = [(f"v{j}", *shape) for j, shape in enumerate(shapes)] + [
        (name, 0, INF, "C") for name in "tuw"
    ]
    x = [float(np.clip(random.integers(-2, 3), lower, upper)) for lower, upper, _ in shapes] + [12.0] * 3

    def linear(count):
        return {
            int(j): float(random.integers(1, 30) * random.choice([-0.1, 0.1]))
            for j in random.choice(n, count, False)
        }

    for k, (below, above) in enumerate([(INF, 1), (1, INF), (0.5, 1.5), (0, 0)]):
        row = linear(4)
        spec.rows.append((f"r{k}", value(row, {}, x) - below, row, {}, value(row, {}, x) + above))
    ball = {(j, j): 1.0 for j in range(n)}
    spec.rows.append(("ball", -INF, {}, ball, value({}, ball, x) + 20))
    row, bowl = linear(2), gram(random, random.choice(n, 4, False), random.integers(2, 5))
    spec.rows.append(("bowl", -INF, row, bowl, value(row, bowl, x) + 3))
    row, dome = linear(2), {key: -a for key, a in gram(random, random.choice(n, 3, False), 3).items()}
    spec.rows.append(("dome", value(row, dome, x) - 5, row, dome, INF))
    first, second, third = (int(j) for j in random.choice(n, 3, False))
    spec.rows.append(("norm", -INF, {}, {(first, first): 1.0, (second, second): 2.0, (n, n): -1.0}, 0))
    spec.rows.append(("turned", -INF, {}, {(third, third): 1.0, (n + 2, n + 1): -2.0}, 0))
    spec.maximise, spec.constant = bool(seed % 2), float(random.integers(-9, 10))
    sign = -1 if spec.maximise else 1
    spec.costs = linear(n - 2) | {n: sign * 0.7, n + 1: sign * 0.3, n + 2: sign * 0.4}
    if seed % 3:
        spec.products = {key: sign * a / 4 for key, a in gram(random, random.choice(n, 4, False), 3).items()}
    return spec


def in_gurobi(spec):
    gp = pytest.importorskip("gurobipy")
    model = gp.Model(env=gp.Env(params={"OutputFlag": 0}))
    x = [model.addVar(lower, upper, vtype=kind, name=name) for name, lower, upper, kind in spec.variables]
    for name, lower, linear, products, upper in spec.rows:
        body = value(linear, products, x)
        if -INF < lower < upper < INF:
            model.addRange(body, lower, upper, name)
        else:
            model.addConstr(
                body == upper if lower == upper else body <= upper if upper < INF else body >= lower, name
            )
    model.setObjective(value(spec.costs, spec.products, x) + spec.constant, -1 if spec.maximise else 1)
    model.update()
    return model


def quiet_cplex():
    model = pytest.importorskip("cplex").Cplex()
    for stream in ("log", "results", "warning", "error"):
        getattr(model, f"set_{stream}_stream")(None)
    return model


def in_cplex(spec):
    model = quiet_cplex()
    names, lower, upper, kinds = zip(*spec.variables, strict=True)
    costs = [spec.costs.get(j, 0.0) for j in range(len(names))]
    model.variables.add(
        costs,
        np.clip(lower, -1e20, 1e20).tolist(),
        np.clip(upper, -1e20, 1e20).tolist(),
        "".join(kinds),
        list(names),
    )
    for name, lower, linear, products, upper in spec.rows:
        sense = "E" if lower == upper else "L" if lower == -INF else "G" if upper == INF else "R"
        side, row = upper if sense == "L" else lower, [list(linear), list(linear.values())]
        if products:
            triple = [[i for i, _ in products], [j for _, j in products], list(products.values())]
            model.quadratic_constraints.add(row, triple, sense, side, name)
        else:
            model.linear_constraints.add(
                [row], sense, [side], [upper - lower if sense == "R" else 0.0], [name]
            )
    for (i, j), a in spec.products.items():
        model.objective.set_quadratic_coefficients(i, j, a * (1 + (i == j)))
    model.objective.set_offset(spec.constant)
    model.objective.set_sense(-1 if spec.maximise else 1)
    return model


def quiet_scip():
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    return model


def in_scip(spec):
    model = quiet_scip()
    x = [
        model.addVar(name, kind, max(lower, -1e20), min(upper, 1e20))
        for name, lower, upper, kind in spec.variables
    ]
    for name, lower, linear, products, upper in spec.rows:
        model.addCons(max(lower, -1e20) <= (value(linear, products, x) <= min(upper, 1e20)), name)
    objective = value(spec.costs, {}, x) + spec.constant
    if spec.products:
        level = model.addVar("level", lb=None)
        excess = value({}, spec.products, x) - level
        model.addCons(excess >= 0 if spec.maximise else excess <= 0, "levelled")
        objective += level
    model.setObjective(objective, "maximize" if spec.maximise else "minimize")
    return model


def solved(model):
    """The optimum that a model's own solver finds."""
    if hasattr(model, "parameters"):
        model.parameters.threads.set(1)
        model.parameters.mip.tolerances.mipgap.set(1e-7)
        model.solve()
        assert "optimal" in model.solution.get_status_string()
        return model.solution.get_objective_value()
    if hasattr(model, "Params"):
        model.Params.MIPGap, model.Params.Threads = 1e-7, 1
        model.optimize()
        assert model.Status == 2
        return model.ObjVal
    model.setParam("limits/gap", 1e-6)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")
    return model.getObjVal()


def read_by(solver, path):
    """The solver's model of a file, and the names of its variables in order."""
    if solver == "gurobi":
        gp = pytest.importorskip("gurobipy")
        model = gp.read(str(path), gp.Env(params={"OutputFlag": 0}))
        return model, [v.VarName for v in model.getVars()]
    if solver == "cplex":
        (model := quiet_cplex()).read(str(path))
        return model, model.variables.get_names()
    (model := quiet_scip()).readProblem(str(path))
    return model, [v.name for v in sorted(model.getVars(), key=lambda v: v.getIndex())]


BUILDERS = {"cplex": in_cplex, "gurobi": in_gurobi, "scip": in_scip}
