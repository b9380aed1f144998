"""Proofs of an optimum, against enumeration and closed forms, and what the checker makes of changed ones."""

import json
import math
import random
import re
import signal
import time
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import harness
from harness import InputError, NonNegative, Problem, ProofError, SecondOrder
from harness.checker import shelf
from harness.checker.instance import Instance
from harness.checker.solution import checked_objective
from harness.engine.prove.first_solve import FirstSolve
from harness.engine.prove.of_optimum import Request, Watchers, prove_optimum
from harness.instances.catalogue import catalogue, instance_sets
from harness.instances.loading import load, one_instance
from harness.proofs.elimination import satisfying
from harness.report.proof_tables import optima_table
from tests.campaign.support import ROOT, cutbench
from tests.engine.solve.support import enumerated_optimum
from tests.epigraphs import KINDS, epigraph_problem
from tests.problems import feasible_points, knapsack, random_problem
from tests.proofs.support import needs_viprchk, viprchk_accepts

FLAY = "gen-flay-3-s1"
TINY = mpq(1, 10**30)


def interval(problem, folder, **settings):
    """The record, and the ends of the interval as the checker reads them from the files."""
    record = harness.prove(problem, folder, optimal=True, **settings).record.proof
    assert record.optimal, record.message
    about = folder / "converted.cbf" if record.converted else problem
    checked = harness.check_proof(about, folder)
    return record, *sorted((checked.exact_bound, checked.exact_objective))


def assert_holds(optimum, low, high, gap=1e-4):
    noise = 1e-12 * abs(optimum)
    assert low - noise <= optimum <= high + noise and high - low <= gap * max(abs(low), abs(high))


@pytest.fixture(scope="module")
def flay(tmp_path_factory):
    folder, file = tmp_path_factory.mktemp("flay"), one_instance(FLAY)[0]
    interval(file, folder, vipr=True)
    return file, folder


def copy_with(folder, target, name, change):
    for path in folder.iterdir():
        (target / path.name).write_text(change(path.read_text()) if path.name == name else path.read_text())
    return target


@pytest.mark.parametrize(("seed", "sense"), [(0, "min"), (1, "max")])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("how", [{}, {"method": "strong", "rounds": 1}, {"vipr": True}], ids=str)
def test_the_interval_holds_the_optimum_over_every_cone(tmp_path, kind, seed, sense, how):
    problem, optimum = epigraph_problem(kind, seed, sense)
    assert_holds(optimum, *interval(problem, tmp_path, **how)[1:])
    assert not (
        how.get("vipr") and {"search.txt", "reductions.txt"} & {own.name for own in tmp_path.iterdir()}
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_optimum_by_itself_also_depth_first(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("harness.engine.prove.of_optimum.first_solve", lambda *_: FirstSolve())
    monkeypatch.setattr("harness.tree.search.MOST_BYTES", 0)
    problem = random_problem(seed)
    _, low, high = interval(problem, tmp_path, method="none", seed=seed, vipr=seed == 3)
    optimum = enumerated_optimum(problem, feasible_points(problem))
    assert low - 1e-6 <= optimum <= high + 1e-6


@pytest.mark.parametrize("gap", [1e-2, 1e-6])
def test_the_gap_is_the_one_that_was_asked_for(tmp_path, gap):
    problem, optimum = epigraph_problem("second-order", 2)
    record, low, high = interval(problem, tmp_path, gap=gap)
    assert_holds(optimum, low, high, gap)
    assert record.gap == pytest.approx(float((high - low) / abs(high)))


def test_a_whole_objective_is_proved_with_no_gap(tmp_path):
    weights, values = [12, 7, 11, 8, 9], [24, 13, 23, 15, 16]
    rows = np.vstack([np.eye(5), -np.eye(5), -np.array([weights])])
    sides = [0] * 5 + [1] * 5 + [26]
    problem = Problem.from_arrays(
        values, G=rows, h=sides, cones=[NonNegative(11)], integers=range(5), sense="max"
    )
    assert interval(problem, tmp_path, gap=0, method="none")[1:] == (51, 51)


def test_an_optimum_of_zero_has_an_absolute_gap(tmp_path):
    rows = [[1.0, 0, 0], [0, 1, -1], [0, 0, 1]]
    problem = Problem.from_arrays([1, 0, 0], G=rows, h=[0, 0, -2], cones=[SecondOrder(3)], integers=[1])
    _, low, high = interval(problem, tmp_path)
    assert -1e-4 <= low <= 0 <= high <= 1e-4


@pytest.mark.parametrize("method", ["strong", "none"])
def test_no_solution_is_proved_too(tmp_path, method):
    rows = np.vstack([np.zeros(3), np.eye(3)])
    ball = Problem.from_arrays(
        [1, 2, 3], G=rows, h=[0.7, -0.5, -0.5, 0], cones=[SecondOrder(4)], integers=[0, 1]
    )
    assert harness.prove(ball, tmp_path, method, optimal=True).record.proof.infeasible
    assert harness.check_proof(tmp_path / "converted.cbf", tmp_path).exact_bound is None


def test_no_solution_is_proved_under_an_unbounded_relaxation(tmp_path):
    rows = np.vstack([np.zeros(3), np.eye(2, 3)])
    disc = Problem.from_arrays(
        [0, 0, 1], G=rows, h=[0.6, -0.5, -0.5], cones=[SecondOrder(3)], integers=[0, 1]
    )
    assert harness.prove(disc, tmp_path, optimal=True).record.proof.infeasible


def test_free_variables_in_perspective_cones(tmp_path):
    cp = pytest.importorskip("cvxpy")
    z, x, t = cp.Variable(3, boolean=True), cp.Variable(3), cp.Variable(3)
    cones = [cp.quad_over_lin(x[i], z[i]) <= t[i] for i in range(3)]
    model = cp.Problem(cp.Minimize(cp.sum(t + 3 * z) - np.array([2, 4, 6]) @ x), cones)
    assert_holds(-7, *interval(model, tmp_path)[1:])


def test_a_problem_whose_only_point_is_irrational_says_so(tmp_path):
    # x^2 <= 2 and 2 <= x^2, the second as the rotated cone x x >= 1 + 1.
    rows = [[0, 0], [0, 0], [2.0, 0], [2, 0], [0, 0], [0, 0], [0, 0], [0, 1], [0, -1]]
    cones = [SecondOrder(3), SecondOrder(4), NonNegative(2)]
    problem = Problem.from_arrays([1, 1], G=rows, h=[3, 1, 0, 0, 0, 2, 2, 0, 1], cones=cones, integers=[1])
    proof = harness.prove(problem, tmp_path, optimal=True).record.proof
    assert not proof.optimal and "no rational solution" in proof.message
    assert proof.bound == pytest.approx(math.sqrt(2), rel=2e-4) and not (tmp_path / "solution.txt").exists()


@pytest.mark.parametrize("name", ["clay0203h", "syn05m", "tls2", "sssd-strong-15-4"])
def test_published_optima_lie_in_their_intervals(tmp_path, shared, name):
    file = shared / "cblib" / f"{name}.cbf.gz"
    _, low, high = interval(file, tmp_path, gap=1e-2 if "sssd" in name else None, compress=True)
    best = one_instance(str(file))[1]
    assert low - 1e-5 * abs(best) <= best <= high + 1e-5 * abs(best)


def test_equations_that_differ_in_their_last_digit_are_named(tmp_path, shared):
    proof = harness.prove(shared / "cblib" / "expdesign_D_8_4.cbf.gz", tmp_path, optimal=True).record.proof
    assert "violates row" in proof.message and proof.bound == pytest.approx(0.843307, rel=2e-4)


@pytest.mark.parametrize("ending", ["the time limit was reached", "it was interrupted"])
@pytest.mark.parametrize("vipr", [False, True])
def test_a_search_that_is_stopped_leaves_an_interval(tmp_path, skipping_clock, monkeypatch, ending, vipr):
    def on_nodes(nodes, *_):
        if nodes >= 900:
            time.perf_counter.skip(3600) if "time" in ending else signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("harness.settling.own_search.Search.step.__defaults__", (1e6,))
    how = harness.resolve_method("none"), harness.RunSettings(time_limit=3600), Request(vipr=vipr)
    record = prove_optimum(load("gen-flay-4-s1"), None, tmp_path, *how, Watchers(on_nodes=on_nodes)).record
    proof = record.proof
    assert (proof.optimal, proof.message) == (False, ending)
    assert record.relaxation_bound < proof.bound < 0.99 * record.best_known < proof.objective
    checked = harness.check_proof(tmp_path / "converted.cbf", tmp_path)
    assert float(checked.exact_bound) == pytest.approx(proof.bound)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_optimum_that_is_not_proved_in_time_gives_the_exit_code_1(tmp_path, skipping_clock, call):
    slow = "--method", ROOT / "tests" / "slow_separator.py", "--time-limit", 50
    code, out, errors = call("prove", "gen-flay-4-s1", "-o", tmp_path, "--optimal", *slow, "--json")
    facts = json.loads(out)
    assert code == 1 and "time limit" in errors and not facts["proved_optimal"]
    assert facts["proved_bound"] < facts["best_known"] <= facts["proved_objective"]


def test_the_commands(tmp_path):
    facts = json.loads(cutbench("prove", FLAY, "-o", tmp_path, "--optimal", "--json", check=True).stdout)
    assert (
        facts["proved_bound"] <= facts["best_known"] <= facts["proved_objective"]
        and facts["proved_gap"] <= 1e-4
    )
    low, high = json.loads(
        re.search(r"lies in (\[.*\])", cutbench("check", FLAY, tmp_path, check=True).stdout)[1]
    )
    assert (low, high) == (facts["proved_bound"], facts["proved_objective"])
    cutbench("prove", FLAY, "-o", tmp_path, check=True)
    assert not (tmp_path / "solution.txt").exists()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"gap": 0.1}, "add --optimal"),
        ({"optimal": True, "gap": 1}, "from 0 up to 1"),
        ({"optimal": True, "gap": math.nan}, "from 0 up to 1"),
        ({"optimal": True, "method": "scip"}, "cuts that can be seen"),
    ],
)
def test_bad_arguments_are_one_message(tmp_path, settings, words):
    with pytest.raises(InputError, match=words):
        harness.prove("gen-portfolio-14-s1", tmp_path, **settings)
    assert not list(tmp_path.iterdir())


@needs_viprchk
def test_viprchk_accepts_the_tree(flay):
    assert viprchk_accepts(flay[1] / "proof.vipr")


def test_a_checker_that_holds_almost_nothing_in_memory_agrees(flay, monkeypatch):
    expected = harness.check_proof(*flay)
    monkeypatch.setattr(shelf, "_MOST_SIZE", 40)
    assert harness.check_proof(*flay) == expected


@pytest.mark.parametrize("seed", range(8))
def test_a_tree_with_a_leaf_missing_is_refused(flay, tmp_path, seed):
    def without_a_leaf(text):
        union = random.Random(seed).choice(
            list(re.finditer(r"OBJ { uns (\d+) (\d+) (\d+) (\d+)", text))[-30:]
        )
        first, side, second, _ = union.groups()
        # Either one side stands for both, or the split's other side is not mentioned.
        cited = f"uns {first} {side} {first} {side}" if seed % 2 else f"lin 1 {second} 1"
        return f"{text[: union.start()]}OBJ {{ {cited}{text[union.end() :]}"

    with pytest.raises(ProofError, match=r"cover every solution|rests on an assumption|does not follow"):
        harness.check_proof(flay[0], copy_with(flay[1], tmp_path, "proof.vipr", without_a_leaf))


@pytest.mark.parametrize("seed", range(40))
def test_a_changed_solution_gets_the_verdict_of_a_plain_evaluation(flay, tmp_path, seed):
    problem, chance = harness.read_problem(flay[0]), random.Random(seed)
    point = [Fraction(word) for word in (flay[1] / "solution.txt").read_text().split()]
    point[chance.randrange(len(point))] += chance.choice([-1, 1]) * Fraction(chance.choice([1, 1, 1e-3, 50]))
    folder = copy_with(flay[1], tmp_path, "solution.txt", lambda _: " ".join(map(str, point)))
    if problem.infeasibility(x := np.array(point, dtype=float)) > 1e-9:
        with pytest.raises(ProofError, match="the solution"):
            harness.check_proof(flay[0], folder)
    else:
        assert float(harness.check_proof(flay[0], folder).exact_objective) == pytest.approx(
            problem.objective(x)
        )


@pytest.mark.parametrize(
    ("change", "words"), [(lambda t: t + "1\n", "goes on"), (lambda t: t.split("\n", 1)[1], "ends too early")]
)
def test_a_solution_of_another_length_is_damaged(flay, tmp_path, change, words):
    with pytest.raises(InputError, match=rf"solution.txt.*{words}"):
        harness.check_proof(flay[0], copy_with(flay[1], tmp_path, "solution.txt", change))


@pytest.mark.parametrize(
    ("declaration", "boundary"),
    [
        ("VAR 1 1 L+ 1", [0]),
        ("VAR 1 1 L= 1", [0]),
        ("VAR 3 1 Q 3", [5, 3, -4]),
        ("VAR 3 1 QR 3", [9, 2, 6]),
        ("VAR 3 1 EXP 3", [7, 7, 0]),
        ("VAR 3 1 EXP 3", [0, 0, -1]),
        ("VAR 3 1 EXP* 3", [2, -2, -2]),
        ("POWCONES 1 2 2 1 2 VAR 3 1 @0:POW 3", [8, 27, 18]),
        ("POW*CONES 1 2 2 1 1 VAR 3 1 @0:POW* 3", [2, 8, -8]),
        ("PSDVAR 1 2", [4, 6, 9]),
    ],
)
def test_a_point_that_misses_by_1e_minus_30_is_refused(declaration, boundary):
    instance, point = Instance("a.cbf", f"VER 3 OBJSENSE MIN {declaration}"), list(map(mpq, boundary))
    assert checked_objective(instance, point) == 0
    with pytest.raises(ProofError, match="the solution"):
        checked_objective(instance, [point[0] - TINY, *point[1:]])


def test_a_nearly_whole_number_is_not_whole():
    instance = Instance("a.cbf", harness.formats.cbf.format_cbf(knapsack()))
    with pytest.raises(ProofError, match="not a whole number"):
        checked_objective(instance, [TINY] * instance.variables)


@pytest.mark.parametrize("seed", range(5))
def test_elimination_meets_dependent_equations_with_a_small_change(seed):
    chance = np.random.default_rng(seed)
    matrix = chance.integers(-3, 4, (8, 12)) * (chance.random((8, 12)) < 0.5)
    matrix, exact = (
        np.vstack([matrix, matrix[0] + matrix[1]]),
        [mpq(int(k), 7) for k in chance.integers(0, 50, 12)],
    )
    rows = [{j: mpq(int(a)) for j, a in enumerate(row) if a} for row in matrix]
    equations = [row | {-1: -sum(a * exact[j] for j, a in row.items())} for row in rows]
    point = satisfying(equations, [exact[0], *(mpq(float(v)) for v in exact[1:])], {0}, [1.0] * 12)
    assert all(sum(a * (point[j] - exact[j]) for j, a in row.items()) == 0 for row in rows)
    assert point[0] == exact[0] and max(abs(a - b) for a, b in zip(point, exact, strict=True)) < 1e-12


def test_the_catalogues_intervals_agree_with_its_best_known_values():
    proved = [entry for entry in catalogue().values() if entry.proved]
    assert {entry.name for entry in proved} >= set(instance_sets()["bundled"])
    for entry in proved:
        (low, high), size = entry.proved, abs(entry.best)
        assert low - 1e-6 * size <= entry.best <= high + 1e-6 * size and high - low <= 1.001e-4 * size, (
            entry.name
        )


def test_a_report_marks_the_proved_value_but_not_that_of_a_changed_file(tmp_path):
    problem = harness.read_problem(one_instance(FLAY)[0])
    problem.c[:] *= 2
    harness.write_problem(problem, tmp_path / "doubled.cbf")
    config = {"instances": [FLAY, str(tmp_path / "doubled.cbf")], "methods": ["gmi"], "rounds": 1}
    folder = harness.run_campaign(config, out=tmp_path / "out", workers=1).folder
    (row,) = optima_table(harness.load_runs(folder)).rows
    best, low, high = (cell.value for cell in row.cells)
    assert row.label == FLAY and low <= best <= high


def test_least_squares_in_free_integers_and_with_a_residual_of_rounding(tmp_path):
    cp = pytest.importorskip("cvxpy")
    y, matrix = cp.Variable(3, integer=True), np.array([[4, 1, 2], [1, -2, -4], [1, -2, -3], [1, 1, -1]])
    sides, points = np.array([1, 5, 3, 5]), np.mgrid[-9:10, -9:10, -9:10].reshape(3, -1).T
    free = cp.Problem(cp.Minimize(cp.sum_squares(matrix @ y - sides)))
    assert_holds(((points @ matrix.T - sides) ** 2).sum(axis=1).min(), *interval(free, tmp_path / "a")[1:])
    fitted = cp.Problem(cp.Minimize(cp.square(0.1 * y[0] - 0.1 * 3)), [y >= 0, y <= 9])
    proof = harness.prove(fitted, tmp_path / "b", optimal=True).record.proof
    assert -1e-5 < proof.bound <= 0 <= proof.objective < 1e-5


@pytest.mark.parametrize("constant", [0, 7])
def test_a_constant_and_a_cone_leave_a_whole_objective_no_gap(tmp_path, constant):
    cp = pytest.importorskip("cvxpy")
    x, values, weights = cp.Variable(5, boolean=True), np.array([5, 4, 3, 7, 6]), np.array([4, 3, 2, 6, 5])
    points = np.mgrid[(slice(2),) * 5].reshape(5, -1).T
    best = (points @ values)[np.sqrt(points @ weights**2) <= 6.6].max() + constant
    model = cp.Problem(cp.Maximize(values @ x + constant), [cp.norm(cp.multiply(weights, x)) <= 6.6])
    assert interval(model, tmp_path, gap=0)[1:] == (best, best)
