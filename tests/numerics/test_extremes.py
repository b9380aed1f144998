"""Ordinary models with extreme numbers, also when their solves are stopped early."""

import csv
import runpy

import numpy as np
import pytest
from pytest import approx

import harness
from harness.reductions.centring import Centring
from harness.validity.claims import is_feasible
from tests.epigraphs import KINDS, epigraph_problem
from tests.numerics import extreme_models
from tests.numerics.stop_sweep import check, faults_of
from tests.sampling import some_seeds

cp = pytest.importorskip("cvxpy")

INPUTS = [
    "false-bound-relaxation.lp",
    "false-bound-second-solve.py",
    "false-infeasible.py",
    "exact-fit.py",
    "only-equations.lp",
    "small-optimum.py",
    "large-integer.py",
    "large-targets.py",
    "huge-cost.py",
]

#: These are about what a user gets by default.
pytestmark = pytest.mark.usefixtures("shortcut")


def built(path, *sizes, **more):
    return harness.as_problem(runpy.run_path(path)["build"](*sizes, **more) if path.suffix == ".py" else path)


def from_text(folder, text):
    (path := folder / "model.lp").write_text(text)
    return harness.read_problem(path)


@pytest.mark.parametrize("seed", some_seeds(3, 60, first=1))
def test_a_stopped_solve_claims_nothing_false_and_a_patient_one_ends(monkeypatch, tmp_path, seed):
    # Otherwise the machine's speed decides where a brief search is cut off, and with that the patient's path.
    monkeypatch.setattr("harness.settling.driver._TEST_SECONDS", 5.0)
    faults, _, patient, _ = check(seed, tmp_path)
    assert faults == [] and patient.status == "optimal"


@pytest.mark.parametrize("name", INPUTS)
def test_the_shared_inputs_have_no_false_bound_and_give_their_optima(shared, name):
    rows = csv.DictReader((shared / "inputs" / "index.csv").read_text().splitlines())
    optimum = float(next(row["optimum"] for row in rows if row["file"] == name))
    problem = built(shared / "inputs" / name)
    stopped, patient = (harness.solve(problem, time_limit=limit).record for limit in (0.2, 120))
    assert faults_of(stopped, problem, optimum) == [] and stopped.solve.bound is not None
    assert (patient.status, patient.solve.objective) == ("optimal", approx(optimum, rel=1e-6, abs=1e-12))


@pytest.mark.parametrize("size", [1e8, 1e11])
@pytest.mark.parametrize("kind", ["General\n y\n", ""], ids=["integer", "continuous"])
def test_a_coefficient_that_cancels_gives_the_optimum_or_no_claim(tmp_path, size, kind):
    # The gain is y / size, so the optimum is 2 at y = size and z = 0.
    rows = f" a: u - {1 + 1 / size!r} y = 0\n b: gain - u + y = 0\n c: gain + z <= 1.3\n"
    ending = f"Bounds\n y <= {size}\n gain free\n{kind}Binaries\n z\nEnd\n"
    text = f"Maximize\n o: 2 gain + 0.8 z\nSubject To\n{rows}{ending}"
    record = harness.solve(from_text(tmp_path, text), time_limit=2).record
    assert record.solve.bound >= 2 - 1e-4
    assert record.status != "optimal" or record.solve.objective == approx(2, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_fit_extends_to_the_reformulation(seed):
    problem = harness.as_problem(extreme_models.exact_fits(np.random.default_rng(seed)).in_cvxpy(cp))
    record, x, _ = harness.solve(problem)
    assert (record.status, record.solve.objective) == ("optimal", approx(0, abs=1e-9))
    assert harness.run_root(problem, "tight", rounds=1, solutions=[x]).record.status.finished


@pytest.mark.parametrize("method", ["tight", "strong", "none"])
@pytest.mark.parametrize(
    ("rest", "optimum"),
    [
        (" twice: 3 x + 3 y = 12\nBounds\n x free\n y free\nGeneral\n x y", 4),
        ("Bounds\n x >= 1.5\n y >= 1\nGeneral\n x y", 3),
        ("Bounds\n x = 2\n y = 3\nGeneral\n x", 5),
    ],
    ids=["only equations", "only bounds", "all fixed"],
)
def test_a_model_may_lack_any_kind_of_row(tmp_path, method, rest, optimum):
    problem = from_text(tmp_path, f"Minimize\n cost: x + y\nSubject To\n{rest}\nEnd\n")
    assert harness.solve(problem, method).record.solve.objective == optimum
    assert harness.run_root(problem, method).record.status.finished


@pytest.mark.parametrize("penalty", [1e12, 1e20, 1e30])
def test_a_huge_cost_forbids_its_choice(penalty):
    x = cp.Variable(4, boolean=True)
    model = cp.Problem(cp.Minimize(np.array([4, penalty, 1, 2]) @ x), [np.array([2, 5, 2, 2]) @ x >= 3])
    record = harness.solve(model).record
    assert (record.status, record.solve.objective) == ("optimal", 3)


def test_an_objective_that_grows_without_a_ray_appears_to_be_unbounded():
    x = cp.Variable(2, integer=True)
    model = cp.Problem(cp.Maximize(cp.log(x[0]) + cp.log(x[1])), [x >= 1, x[0] <= 7])
    record, point, _ = harness.solve(model)
    assert "appears to be unbounded" in record.message and record.solve.bound is None and point[1] > 1e6
    with pytest.warns(UserWarning, match="appears to be unbounded"):
        model.solve(solver=harness.CvxpySolver())
    assert model.status == cp.UNBOUNDED_INACCURATE


def test_cvxpy_gets_a_checked_solution_even_without_an_optimum():
    u, gain, y, z = cp.Variable(), cp.Variable(), cp.Variable(integer=True), cp.Variable(boolean=True)
    rows = [u == (1 + 1e-12) * y, gain == u - y, gain + z <= 1.2, y >= 0, y <= 1e12]
    model = cp.Problem(cp.Maximize(gain + z / 2), rows)
    with pytest.warns(UserWarning, match="inaccurate|no optimum"):
        model.solve(solver=harness.CvxpySolver(), time_limit=2)
    assert model.status == cp.USER_LIMIT and z.value in (0, 1)


def test_the_shared_applications_that_stalled_end(shared):
    design = harness.solve(built(shared / "applications" / "doptimal.py", 8, 2)).record
    assert (design.status, design.solve.objective) == ("optimal", approx(np.log(2304), rel=1e-6))
    feeder = harness.solve(built(shared / "applications" / "feeder.py", vmin=0.97)).record
    assert feeder.status == "infeasible" and feeder.evidence and not feeder.solve.solved_again


@pytest.mark.parametrize("fine", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_centring_keeps_every_point_and_its_value(kind, fine):
    problem, _ = epigraph_problem(kind, 0)
    problem, random = problem.read_only(), np.random.default_rng(0)
    x = harness.solve(problem, None).x
    centring = Centring(problem, np.where(problem.integer, 300.0, 1e6), fine)
    points = [x + ~problem.integer * random.normal(0.3, 0.3, problem.n) for _ in range(40)]
    moved = [centring.apply(point) for point in points]
    inside = [is_feasible(problem, point) for point in points]
    assert [centring.problem.infeasibility(y) <= 0 for y in moved] == inside and 0 < sum(inside) < len(inside)
    assert [centring.problem.objective(y) for y in moved] == approx([problem.objective(p) for p in points])
