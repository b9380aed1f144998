"""Random problems in random units, and what enumeration says of them.

The oracle fixes the integers in turn and gives Clarabel the rest, in the units in which it was drawn. It
shares none of the scaling, the checks or the cuts.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from harness.cones import (
    ConeProduct,
    DualExponential,
    DualPower,
    Exponential,
    Free,
    NonNegative,
    Power,
    SecondOrder,
    Semidefinite,
    Zero,
)
from harness.engine.root.run_root import run_root
from harness.engine.settings import RunSettings
from harness.model import Problem
from harness.reductions.rescaling import rescale
from harness.settling.choice import able_solvers
from harness.settling.driver import solve_to_optimality
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import ConicProgram
from tests.verification import verify_cuts

INTEGERS, N = 3, 7
FREE, ABOVE, BELOW, EPIGRAPH = range(INTEGERS, N)
CONES = {
    "second-order": SecondOrder(4),
    "rotated": SecondOrder(4),
    "exponential": Exponential(),
    "dual exponential": DualExponential(),
    "power": Power(3, (1, 2)),
    "dual power": DualPower(4, (2, 1)),
    "semidefinite": Semidefinite(6),
}


def draw(seed, kind):
    """Three small integers, a free variable, two with one bound, and an epigraph variable."""
    random, unit = np.random.default_rng(seed), np.eye(N)
    inside = np.append(random.uniform([0, 0, -1], [2, 1, 1]), [random.normal(), 1.0, -1.0, 2.0])
    rows, offsets = [*unit[:INTEGERS], *-unit[:INTEGERS], unit[ABOVE], -unit[BELOW]], [0, 0, 1, 2, 1, 1, 0, 0]
    for _ in range(random.integers(1, 4)):
        rows.append(random.normal(size=N) * (random.random(N) < 0.5))
        offsets.append(random.uniform(0.05, 1) - rows[-1] @ inside)
    if seed % 3 == 0:
        rows.append(random.choice([10, 1e3]) / max(inside[1], 0.1) * unit[1] - unit[ABOVE])
        offsets.append(0)
    cones = [NonNegative(len(rows))]
    for name in (kind, random.choice(["second-order", "rotated"])):
        cone = CONES[name]
        block = random.normal(size=(cone.dim, N)) * (random.random((cone.dim, N)) < 0.6)
        block[:, EPIGRAPH] = cone.interior_point() * (random.random() < 0.7)
        slack = (
            cone.repair(random.normal(size=(1, cone.dim)))[0] + random.uniform(0.1, 1) * cone.interior_point()
        )
        if name == "rotated":  # t / 2 times a constant is at least the squares.
            block[:2], head = unit[EPIGRAPH] / 2, (slack[2:] @ slack[2:]) / inside[EPIGRAPH] + 0.2
            slack[:2] = (inside[EPIGRAPH] + head) / 2, (inside[EPIGRAPH] - head) / 2
        rows, offsets = [*rows, *block], [*offsets, *(slack - block @ inside)]
        cones.append(cone)
    G, E = np.array(rows), random.normal(size=(seed % 2, N)) * (np.arange(N) != EPIGRAPH)
    dual = ConeProduct(cones).dual
    # Costs from inside the dual cone bound the relaxation. One problem in ten takes its chance.
    multipliers = dual.repair(random.normal(size=(1, len(G))))[0] + 0.2 * dual.interior_point()
    c = random.normal(size=N) if seed % 10 == 9 else multipliers @ G
    c[:INTEGERS] = random.normal(size=INTEGERS)
    e = E @ inside + (30 if seed % 20 == 13 else 0)
    sign = -1 if seed % 4 == 1 else 1
    return Problem.from_arrays(
        sign * c, G=G, h=offsets, cones=cones, E=E, e=e, integers=range(INTEGERS),
        constant=random.normal(), sense="min" if sign > 0 else "max", name=f"{kind}-{seed}",
    )  # fmt: skip


def _minimise(problem, costs, fixed=(), reach=None):
    """Clarabel's status and point with the first variables fixed, and with all of them within `reach`."""
    count, matrix, offsets = len(fixed), problem.rows.toarray(), -problem.rows_rhs
    offsets, matrix = offsets + matrix[:, :count] @ np.array(fixed, dtype=float), matrix[:, count:]
    cones = [Zero(len(problem.e)), *problem.cones]
    # Rows without a variable left would leave no interior, so those that hold get some slack.
    constant = np.append(np.zeros(len(problem.e), bool), problem.cones.linear_rows) & ~matrix.any(axis=1)
    offsets = offsets + (constant & (offsets >= 0))
    if reach:
        matrix = np.vstack([matrix, np.eye(N - count) / reach, -np.eye(N - count) / reach])
        offsets, cones = np.append(offsets, np.ones(2 * (N - count))), [*cones, NonNegative(2 * (N - count))]
    program = ConicProgram(
        costs[count:], sparse.csc_array(matrix), offsets, ConeProduct([Free(N - count)]), ConeProduct(cones)
    )
    solution = Clarabel().solve(program)
    return str(solution.status), np.append(fixed, solution.w if len(solution.w) else np.full(N - count, 1e30))


@dataclass
class Case:
    """The values are minimisations: inf if infeasible, -inf if unbounded, NaN if Clarabel is unsure."""

    problem: Problem
    points: np.ndarray
    optimum: float
    relaxed: float
    unit: float
    columns: np.ndarray


def case(seed, kind):
    drawn, random = draw(seed, kind), np.random.default_rng([seed, 1])

    def value(status, x):
        known = {"optimal": drawn.c @ x + drawn.c0, "infeasible": np.inf, "unbounded": -np.inf}
        return known.get(status, np.nan)

    points, values = [], []
    for whole in itertools.product(range(3), range(2), range(-1, 2)):
        status, x = _minimise(drawn, drawn.c, whole)
        values.append(value(status, x))
        if status != "infeasible":
            # Far points too, since a forgiven residual shows only there.
            others = [_minimise(drawn, random.normal(size=N), whole, reach)[1] for reach in (10, 10, 1e4)]
            points += [y for y in (x, *others) if drawn.infeasibility(y) <= 1e-8]
    relaxed = value(*_minimise(drawn, drawn.c))
    if seed % 5 == 2 and np.isfinite(relaxed):
        far = np.vstack([np.eye(N)[FREE], -np.eye(N)[INTEGERS:]])
        drawn = replace(
            drawn,
            G=sparse.csr_array(sparse.vstack([drawn.G, far])),
            h=np.append(drawn.h, np.full(len(far), 1e12)),
            cones=ConeProduct([*drawn.cones, NonNegative(len(far))]),
        )
    problem, columns, unit = rescale(drawn, seed, 1e6, 1e6, 1e6 ** random.uniform(-1, 1), heads=1e2)
    return Case(
        problem, np.reshape(points, (-1, N)) / columns, unit * np.min(values), unit * relaxed, unit, columns
    )


def root_faults(case, method, master):
    """What a run claims that enumeration contradicts, and the run's record."""
    problem, faults = case.problem, []
    record, cuts, _ = run_root(problem, method, RunSettings(master=(master,), rounds=4))
    room = 1e-5 * case.unit + 1e-5 * abs(np.nan_to_num(case.optimum, posinf=0, neginf=0))
    for cut in cuts:
        terms = case.points[:, cut.index] * cut.value
        # The points are feasible to 1e-8, in the units in which they were drawn.
        error = 1e-7 * (abs(terms).sum(axis=1) + abs(cut.value / case.columns[cut.index]).sum())
        if (cut.rhs - terms.sum(axis=1) > error).any():
            faults.append(f"cut {cut.number} removes a point")
    if verify_cuts(problem, cuts) != (len(cuts), 0, []):
        faults.append("a cut is not certified")
    bounds = [problem.sign * row.bound for row in record.trace if row.bound is not None]
    if record.status.finished and max(bounds, default=-np.inf) > case.optimum + room:
        faults.append("a bound passes the optimum")
    if record.relaxation_bound is not None and abs(
        problem.sign * record.relaxation_bound - case.relaxed
    ) > room + 1e-5 * abs(case.relaxed):
        faults.append("the relaxation's value is wrong")
    false = {
        "relaxation_infeasible": case.relaxed < np.inf,
        "relaxation_unbounded": case.relaxed > -np.inf,
        "integer_infeasible": case.optimum < np.inf,
        "integer_point": bool(bounds) and abs(bounds[-1] - case.optimum) > 10 * room,
        "invalid": True,
        "error": True,
    }
    if false.get(str(record.status)):
        faults.append(f"the status {record.status} is false: {record.message}")
    return faults, record


def exact_faults(case, solver):
    """What a solve claims that enumeration contradicts, and its status."""
    result = solve_to_optimality(case.problem, 30, solver)
    claimed = {"infeasible": np.inf, "unbounded": -np.inf}.get(result.status)
    if result.status == "optimal":
        claimed = case.problem.sign * result.objective
    right = (
        claimed is None or np.isnan(case.optimum) or np.isclose(claimed, case.optimum, 3e-5, 3e-5 * case.unit)
    )
    return [] if right else [f"{solver} says {result.status} {claimed}, not {case.optimum}"], result.status


def check(seed):
    """Every fault on the case of this seed, and how its run and solve ended."""
    drawn, random = case(seed, list(CONES)[seed % len(CONES)]), np.random.default_rng([seed, 2])
    solvers = able_solvers(drawn.problem)
    master = "cplex" if "cplex" in solvers and random.random() < 0.7 else "highs"
    method = random.choice(["strong", "standard", "uniform", "alpha", "polar"], p=[0.5, 0.2, 0.2, 0.05, 0.05])
    method = "tree" if method == "strong" and seed % 4 == 3 else method
    faults, record = root_faults(drawn, str(method), master)
    faults = [f"{method}, {master}: {fault}" for fault in faults]
    endings = [(method, str(record.status), record.summary()["split_cuts"] or 0)]
    if solvers and random.random() < 0.4:
        found, status = exact_faults(drawn, str(random.choice(solvers)))
        faults, endings = faults + found, [*endings, ("exact", status, 0)]
        found, status = exact_faults(drawn, str(random.choice(["conic", "auto"])))
        faults, endings = faults + found, [*endings, ("exact in our tree", status, 0)]
    return faults, endings
