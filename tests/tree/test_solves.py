"""Whole solves in our own tree, through the public interface."""

import itertools
import math

import numpy as np
import pytest

import harness
from harness.engine.methods import resolve_method, under_its_policy
from harness.engine.reformulated import formulate
from harness.instances.generators.algebra import Builder, total
from harness.reductions.chain import Chain
from harness.settling import own_search
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.settling.own_tree import reason_to_hand_over
from harness.tree.node_relaxation import NodeRelaxation
from tests.sampling import some_seeds
from tests.tree.models import (
    MODELS,
    assignment,
    best_subset,
    geometric_mean,
    market_split,
    powers,
    schedule,
)


def assert_solves(problem, optimum, method="tight", **how):
    result = harness.solve(problem, method, **{"solver": "conic"} | how)
    record, solve = result.record, result.record.solve
    assert record.evidence == "multipliers"
    assert record.status == ("optimal" if math.isfinite(optimum) else "infeasible")
    if math.isfinite(optimum):
        assert (solve.objective, solve.bound) == pytest.approx((optimum, optimum), rel=2e-5, abs=1e-6)
        assert max(solve.bounds) <= optimum + 1e-8
        assert (result.x[problem.integer] == np.rint(result.x[problem.integer])).all()
    return record


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", some_seeds(10, 40, first=3))
def test_the_optimum_is_the_enumerated_one(model, seed):
    assert_solves(*model(seed), "tight" if seed % 20 < 10 else "none", seed=seed)


def test_a_model_that_only_its_integers_make_infeasible():
    problem = next(problem for problem, optimum in map(schedule, range(100)) if optimum == math.inf)
    assert harness.solve_relaxation(problem).status == "optimal"
    assert_solves(problem, math.inf)


def test_with_useless_multipliers_clarabel_solves_the_nodes(monkeypatch):
    real = NodeRelaxation.program

    def damaged(self):
        program = real(self)
        program.source_scale[:] *= np.random.default_rng(0).normal(size=len(program.source_scale))
        return program

    monkeypatch.setattr(NodeRelaxation, "program", damaged)
    assert_solves(*best_subset(0, n=6, k=2))


@pytest.mark.parametrize(("seed", "tails"), [(0, 1), (1, 1), (2, 3), (3, 2)])
def test_long_and_dual_power_cones_are_solved_in_the_lanes(seed, tails):
    problem, optimum = geometric_mean(seed, tails=tails)
    assert_solves(problem, optimum)
    search = own_search.Search(Knowledge(problem), Frame.natural(Chain(problem.read_only())))
    assert search.solve_root() is not None


def test_without_the_lanes_clarabel_solves_every_node():
    problem, optimum = geometric_mean(0, n=4)
    knowledge = Knowledge(problem)
    search = own_search.Search(knowledge)
    search.finish()
    assert search.nodes > search.tree.nodes == 0
    assert knowledge.is_settled and knowledge.best.value == pytest.approx(optimum)


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize(("model", "size"), [(best_subset, {"n": 18, "k": 5}), (powers, {"n": 9, "m": 16})])
def test_threads_share_the_nodes_and_take_the_same_path_each_time(model, size, threads, monkeypatch):
    monkeypatch.setattr("harness.tree.search._WORK_ALONE", 0)
    problem, optimum = model(1, **size)
    counts = []
    for _ in range(2):
        knowledge = Knowledge(problem)
        search = own_search.Search(knowledge, threads=threads)
        while not search.is_over:
            search.step(1e5)
            assert search.bound.value <= optimum + 1e-9
        search.check_solution()
        assert knowledge.is_settled and knowledge.best.value == pytest.approx(optimum, rel=1e-5)
        counts.append([tree.solved for tree in search.tree.trees])
    assert counts[0] == counts[1] and len(counts[0]) == threads and min(counts[0]) > 0


def regression(form, rows=300, n=10, k=3):
    """A tall best subset, as CVXPY's users write it, and its optimum by enumeration."""
    cp, random = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    A = random.normal(size=(rows, n)) + random.normal(size=(rows, 1))
    b = A @ random.normal(size=n) + random.normal(size=rows)
    x, z = cp.Variable(n), cp.Variable(n, boolean=True)
    least = min(np.linalg.lstsq(A[:, own], b)[1][0] for own in itertools.combinations(range(n), k))
    loss = cp.norm(A @ x - b) if form == "norm" else cp.sum_squares(A @ x - b)
    model = cp.Problem(cp.Minimize(loss), [cp.abs(x) <= 20 * z, cp.sum(z) <= k])
    return harness.as_problem(model).read_only(), least**0.5 if form == "norm" else least


@pytest.mark.parametrize("form", ["norm", "squares"])
def test_a_tall_least_squares_term_becomes_a_triangle(form):
    problem, optimum = regression(form)
    assert_solves(problem, optimum)
    frame = Frame.natural(formulate(problem, under_its_policy(resolve_method("tight"))))
    assert own_search.Search(Knowledge(problem), frame).tree.problem.rows.nnz < problem.rows.nnz / 5


def test_a_dense_portfolio_has_one_cone_and_a_corner_that_shrinks():
    # With equal returns only the budget binds, so each choice of two assets has a closed form.
    cp, random, n = pytest.importorskip("cvxpy"), np.random.default_rng(0), 50
    factor = random.normal(size=(n, n)) + 2
    covariance = factor.T @ factor / n + np.eye(n)
    x, z = cp.Variable(n), cp.Variable(n, boolean=True)
    rows = [x >= 0, x <= z, cp.sum(x) == 1, cp.sum(z) <= 2]
    problem = harness.as_problem(cp.Problem(cp.Minimize(cp.quad_form(x, covariance)), rows)).read_only()
    i, j = np.triu_indices(n, 1)
    a, b, c = covariance[i, i], covariance[j, j], covariance[i, j]
    share = np.clip((b - c) / (a + b - 2 * c), 0, 1)
    optimum = (share**2 * a + (1 - share) ** 2 * b + 2 * share * (1 - share) * c).min()
    knowledge, sizes = Knowledge(problem), []
    search = own_search.Search(
        knowledge, Frame.natural(formulate(problem, under_its_policy(resolve_method("tight"))))
    )
    assert max(cone.dim for cone in search.tree.problem.cones if not cone.linear) > n - 5
    while not search.is_over:
        search.step(1.0)
        sizes.append(search.tree.tree.program.corner.size)
    search.check_solution()
    assert knowledge.is_settled and knowledge.best.value == pytest.approx(optimum, rel=1e-5)
    assert max(sizes) >= n > min(filter(None, sizes))


def test_a_long_cone_with_sparse_rows_keeps_the_factor_sparse():
    # The nearest point with a given sum and four whole coordinates. The others share what those leave over.
    n, target = 400, np.random.default_rng(0).uniform(0, 5, 400)
    problem = harness.Problem.from_arrays(
        np.eye(1, n + 1)[0],
        E=np.append(0, np.ones(n))[None],
        e=[target.sum() + 100],
        G=np.eye(n + 1),
        h=np.append(0, -target),
        cones=[harness.SecondOrder(n + 1)],
        integers=range(1, 5),
    )
    moves = np.array(list(itertools.product(range(-1, 8), repeat=4))) - target[:4]
    optimum = ((moves**2).sum(axis=1) + (100 - moves.sum(axis=1)) ** 2 / (n - 4)).min() ** 0.5
    assert_solves(problem, optimum, "none")
    search = own_search.Search(Knowledge(problem))
    search.finish()
    assert len(search.tree.tree.program.factor) < 6 * n and search.tree.tree.failures == 0


def test_the_same_seed_takes_the_same_path():
    problem, optimum = best_subset(2, n=16)
    first, second = (assert_solves(problem, optimum, seed=5).solve for _ in range(2))
    assert first.nodes == second.nodes > 100 and first.solution == second.solution


def test_a_gap_saves_nodes_and_is_met():
    problem, optimum = best_subset(1, n=16, k=5)
    exact, rough = (harness.solve(problem, solver="conic", gap=gap).record.solve for gap in (0, 0.2))
    assert rough.nodes < exact.nodes
    assert 0.8 * rough.objective <= rough.bound <= optimum <= rough.objective + 1e-8


def with_dear_options(problem, count):
    """Binaries that would each add to the objective, so that the first solution rules them all out."""
    n, eye = problem.n, np.eye(count)
    G = np.block(
        [
            [problem.G.toarray(), np.zeros((len(problem.h), count))],
            [np.zeros((2 * count, n)), np.vstack([eye, -eye])],
        ]
    )
    either = np.append(np.zeros(n), eye[0] - eye[1] + eye[2:].sum(axis=0))
    either[0] = 1
    return harness.Problem.from_arrays(
        np.append(problem.c, np.full(count, 1e3)),
        G=np.vstack([G, either]),
        h=np.concatenate([problem.h, np.zeros(count), np.ones(count), [0.0]]),
        cones=[*problem.cones, harness.NonNegative(2 * count + 1)],
        E=np.hstack([problem.E.toarray(), np.zeros((len(problem.e), count))]),
        e=problem.e,
        integers=[*np.flatnonzero(problem.integer), *range(n, n + count)],
    )


def test_it_restarts_once_many_variables_are_fixed(monkeypatch):
    monkeypatch.setattr(own_search, "_RESTART_WORK", 0)
    monkeypatch.setattr(own_search, "_RESTART_ROOTS", 0)
    problem, optimum = assignment(2, n=8)
    knowledge = Knowledge(with_dear_options(problem, 60))
    search = own_search.Search(knowledge, Frame.natural(Chain(knowledge.problem)))
    while not search.is_over:
        search.step(1e5)
        assert knowledge.bound.value <= optimum
    assert search.restarts >= 1 and search.tree.problem.integer.sum() <= 64
    assert knowledge.is_settled and knowledge.best.value == pytest.approx(optimum)


@pytest.mark.parametrize("method", ["uniform", "examples/branching_cuts.py:BranchingCuts"])
def test_it_hosts_a_separator(method):
    record = assert_solves(*assignment(0, n=4), method)
    assert record.solve.cuts > 0 and record.summary()["verdict"] in ("certified", "confirmed")


class CutsOffTheOptimum(harness.Separator):
    def separate(self, point):
        return [harness.Cut.from_dense(self.problem.c, self.problem.c @ point + 100.0)]


def test_an_invalid_cut_gives_no_optimum():
    record = harness.solve(best_subset(0)[0], CutsOffTheOptimum, solver="conic").record
    assert record.status == "invalid" and record.solve.bound is None


def test_a_ctrl_c_keeps_the_solution_and_the_bound():
    def interrupt(record):
        if record.solve.nodes:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        harness.solve(market_split(0, n=56), solver="conic", on_progress=interrupt)
    record, x = stop.value.result.record, stop.value.result.x
    assert record.status == "interrupted" and record.evidence == "multipliers"
    assert record.solve.bound <= record.solve.objective == pytest.approx(x[-1])


def test_auto_says_which_tree_ran_and_why():
    solve = assert_solves(*best_subset(0), solver="auto").solve
    assert (solve.solver, solve.ran) == ("auto", "conic") and solve.why


def test_auto_hands_over_where_dear_nodes_get_nowhere():
    # No branching shows that an even sum misses an odd number, but a rounding cut does.
    random, model = np.random.default_rng(0), Builder()
    targets, miss = random.normal(size=1500), model.variable(0)
    model.equal(total(model.binary() * 2 for _ in range(41)) + miss, 41)
    x, distances = [model.variable(-9, 9) for _ in targets], [model.variable() for _ in targets]
    for x_j, target, distance in zip(x, targets, distances, strict=True):
        model.norm_at_most([x_j - target, x_j + target], distance)
    fit, optimum = total(distances) * 1e-3, 1 + 1e-3 * 2**0.5 * abs(targets).sum()
    solve = harness.solve(model.minimise(miss + fit, "parity"), time_limit=60).record.solve
    assert solve.ran == "conic, then scip" and solve.why.startswith("the first search closed 0.0%")
    assert (solve.objective, solve.bound) == pytest.approx((optimum, optimum), rel=2e-5)


@pytest.mark.parametrize(
    ("file", "reason"),
    [("rsyn0810m02m", "fixed charges"), ("unitcommit1", "has stalled"), ("port_16_12_4_b_1", None)],
)
def test_the_reason_to_hand_over(shared, file, reason):
    problem = harness.read_problem(next((shared / "wide").glob(f"{file}.*"))).read_only()
    frame = Frame.natural(formulate(problem, under_its_policy(resolve_method("tight"))))
    search, found = own_search.Search(Knowledge(problem), frame), ""
    while not (search.is_over or found):
        search.step()
        found = reason_to_hand_over(problem, search)
    assert found.endswith(reason) if reason else not found


@pytest.mark.parametrize("model", MODELS)
def test_a_tiny_model_is_settled_as_it_is_given(model, shortcut):
    record = assert_solves(*model(3), solver="auto")
    assert record.formulation == "" and record.solve.seconds > 0
