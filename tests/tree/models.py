"""Models whose optimum comes from enumeration and closed forms, with no solver."""

import itertools

import numpy as np

from harness import Exponential, NonNegative, Power, Problem, Semidefinite
from harness.instances.generators.algebra import Builder, total
from tests.problems import feasible_points, random_problem


def residual_norm(model, A, x, b):
    head = model.variable()
    model.norm_at_most(
        [total(x_j * a for x_j, a in zip(x, row, strict=True)) - own for row, own in zip(A, b, strict=False)],
        head,
    )
    return head


def best_subset(seed, n=12, k=4):
    """Free coefficients with big-Ms."""
    random, model = np.random.default_rng(seed), Builder()
    A, b = random.normal(size=(n + 4, n)) + random.normal(size=(n + 4, 1)), random.normal(size=n + 4)
    x, used = [model.variable() for _ in range(n)], [model.binary() for _ in range(n)]
    for x_j, z in zip(x, used, strict=True):
        model.at_most(x_j, z * 50)
        model.at_most(z * -50, x_j)
    model.at_most(total(used), k)
    optimum = min(np.linalg.lstsq(A[:, own], b)[1][0] for own in itertools.combinations(range(n), k)) ** 0.5
    return model.minimise(residual_norm(model, A, x, b), "subset"), optimum


def assignment(seed, n=6):
    """Sets of which one must be chosen, and no continuous freedom."""
    random, model = np.random.default_rng(seed), Builder()
    A, b = random.normal(size=(8, n * n)), 3 * random.normal(size=8)
    rows = [model.choice(n) for _ in range(n)]
    for column in zip(*rows, strict=True):
        model.equal(total(column), 1)
    points = np.eye(n)[list(itertools.permutations(range(n)))].reshape(-1, n * n)
    head = residual_norm(model, A, [z for row in rows for z in row], b)
    return model.minimise(head, "assignment"), np.linalg.norm(points @ A.T - b, axis=1).min()


def schedule(seed, n=6):
    """Jobs with time windows on one machine, so that most nodes are infeasible. A whole model may be too."""
    random, model = np.random.default_rng(seed), Builder()
    length, weight = random.uniform(1, 4, (2, n))
    release = random.uniform(0, 0.4 * length.sum(), n)
    due = release + length + random.uniform(0.1, 0.9, n) * length.sum()
    end = [model.variable(release[j] + length[j], due[j]) for j in range(n)]
    for i, j in itertools.combinations(range(n), 2):
        is_first = model.binary()
        model.at_most(end[i] + length[j], end[j] + (1 - is_first) * (2 * due.max()))
        model.at_most(end[j] + length[i], end[i] + is_first * (2 * due.max()))
    orders, ends = np.array(list(itertools.permutations(range(n)))), []
    for jobs in orders.T:
        ends.append(np.maximum(ends[-1] if ends else 0.0, release[jobs]) + length[jobs])
    ends = np.column_stack(ends)
    values = np.linalg.norm(ends * weight[orders], axis=1)[(ends <= due[orders]).all(axis=1)]
    head = residual_norm(model, np.diag(weight), end, np.zeros(n))
    return model.minimise(head, "schedule"), values.min(initial=np.inf)


def general_integers(seed):
    problem = random_problem(2 * seed)
    return problem, (feasible_points(problem) @ problem.c + problem.c0).min(initial=np.inf)


def market_split(seed, n=40):
    """Its bound stays at zero for millions of nodes."""
    random, model = np.random.default_rng(seed), Builder()
    A = random.integers(0, 100, (n // 8, n)).astype(float)
    x = [model.binary() for _ in range(n)]
    return model.minimise(residual_norm(model, A, x, A.sum(axis=1) // 2), "market")


def _on_a_grid(n):
    """Counts with a given sum as rows `G x + h >= 0` and an equation, and all their values."""
    points = np.array([p for p in itertools.product(range(4), repeat=n) if sum(p) == n + 1])
    return np.vstack([np.eye(n), -np.eye(n)]), np.append(np.zeros(n), np.full(n, 3.0)), points


def _with_epigraphs(random, n, blocks, costs):
    """The counts, and then free variables with these costs. A block is a cone with its G and h."""
    G, h, points = _on_a_grid(n)
    linear = 0.3 * random.normal(size=n)
    problem = Problem.from_arrays(
        np.append(linear, costs),
        G=np.vstack([np.pad(G, ((0, 0), (0, len(costs)))), *(own for _, own, _ in blocks)]),
        h=np.concatenate([h, *(own for _, _, own in blocks)]),
        cones=[NonNegative(2 * n), *(cone for cone, _, _ in blocks)],
        E=np.append(np.ones(n), 0 * costs)[None],
        e=[n + 1],
        integers=range(n),
    )
    return problem, points, points @ linear


def exponentials(seed, n=6, m=5):
    """A sum of exp(a'x + b), whose terms differ by orders of magnitude."""
    random, eye = np.random.default_rng(seed), np.eye(n + m)
    A, b = np.pad(0.5 * random.normal(size=(m, n)), ((0, 0), (0, m))), random.uniform(-8, 8, m)
    blocks = [(Exponential(), [eye[n + k], 0 * eye[0], A[k]], [0, 1, b[k]]) for k in range(m)]
    problem, points, linear = _with_epigraphs(random, n, blocks, np.exp(-b))
    return problem, (linear + np.exp(points @ A[:, :n].T).sum(axis=1)).min()


def powers(seed, n=6, m=5):
    """A sum of |a'x + b|^p."""
    random, eye = np.random.default_rng(seed), np.eye(n + m)
    A, b, p = (
        np.pad(random.normal(size=(m, n)), ((0, 0), (0, m))),
        random.normal(size=m),
        random.uniform(1.1, 4, m),
    )
    blocks = [(Power(3, (1, p[k] - 1)), [eye[n + k], 0 * eye[0], A[k]], [0, 1, b[k]]) for k in range(m)]
    problem, points, linear = _with_epigraphs(random, n, blocks, np.ones(m))
    return problem, (linear + (abs(points @ A[:, :n].T + b) ** p).sum(axis=1)).min()


def eigenvalue(seed, n=6, side=5):
    """The largest eigenvalue of a sum of matrices."""
    random, cone = np.random.default_rng(seed), Semidefinite.of_side(side)
    terms = random.normal(size=(n, cone.dim))
    blocks = [(cone, np.column_stack([-terms.T, cone.interior_point()]), np.zeros(cone.dim))]
    problem, points, linear = _with_epigraphs(random, n, blocks, np.ones(1))
    return problem, (linear + np.linalg.eigvalsh(cone.matrices(points @ terms))[:, -1]).min()


def geometric_mean(seed, n=6, m=5, tails=1):
    """A long power cone, or its dual. The tail's norm is as large as the weighted mean of a'x + 1 allows."""
    random, eye = np.random.default_rng(seed), np.eye(n + tails)
    A, weights = np.pad(random.random((m, n)), ((0, 0), (0, tails))), random.dirichlet(np.full(m, 3.0))
    cone = Power(m + tails, tuple(weights))
    factors = weights if seed % 2 else np.ones(m)
    rows = np.vstack([A * factors[:, None], eye[n:]]), np.append(factors, np.zeros(tails))
    problem, points, linear = _with_epigraphs(
        random, n, [(cone.dual() if seed % 2 else cone, *rows)], -np.ones(tails)
    )
    return problem, (linear - tails**0.5 * np.prod((points @ A[:, :n].T + 1) ** weights, axis=1)).min()


MODELS = [best_subset, assignment, schedule, general_integers, exponentials, powers, eigenvalue]
