import numpy as np
import pytest
from scipy import sparse

from harness.cones import (
    ConeProduct,
    DualExponential,
    Exponential,
    Free,
    NonNegative,
    Power,
    SecondOrder,
    Semidefinite,
    Zero,
)
from harness.model import Cut, Disjunction, Problem
from harness.plugins.interfaces import Context, Separation
from harness.relaxation.checked import solve_relaxation
from harness.separators.lift_and_project import LiftAndProjectOptions, membership
from harness.separators.lift_and_project.cgcp import Cgcp
from harness.separators.lift_and_project.options import make_normalization
from harness.separators.lift_and_project.solving import cgcp_solves
from harness.solvers.clarabel import Clarabel
from harness.solvers.conic import ConicProgram
from harness.solvers.mosek import Mosek, build_task
from tests.problems import cblib


def problem_in(cone, seed=0, n=3):
    """A box of integers, cut by one cone that holds the origin."""
    random = np.random.default_rng(seed)
    G = np.vstack([np.eye(n), -np.eye(n), random.normal(size=(cone.dim, n))])
    h = np.concatenate([np.full(2 * n, 2.0), cone.interior_point()])
    return Problem.from_arrays(
        random.normal(size=n), G=G, h=h, cones=[NonNegative(2 * n), cone], integers=range(n)
    )


def normalization(problem, name="standard"):
    return make_normalization(problem, LiftAndProjectOptions(normalization=name))


@pytest.mark.parametrize(
    "cone",
    [SecondOrder(4), Exponential(3), DualExponential(3), Power(4, (0.25, 0.75)), Semidefinite(6)],
    ids=repr,
)
def test_moseks_task_read_back_and_solved_elsewhere_has_the_mcps_optimum(cone):
    mosek = pytest.importorskip("mosek")
    problem = problem_in(cone)
    point = solve_relaxation(problem).x
    j = int(np.argmax(abs(point - np.rint(point))))
    cgcp = Cgcp(problem, normalization(problem))
    cgcp.move_to(point)
    with build_task(cgcp.program(Disjunction.on_variables([j], point).terms(problem.n))) as task:
        kinds, cones, order = mosek.domaintype, [], []
        simple = {kinds.rzero: Zero, kinds.rplus: NonNegative, kinds.quadratic_cone: SecondOrder}
        simple |= {kinds.primal_exp_cone: Exponential, kinds.svec_psd_cone: Semidefinite}
        for k in range(task.getnumacc()):
            domain, rows = task.getaccdomain(k), task.getaccafeidxlist(k)
            kind = task.getdomaintype(domain)
            power = kind == kinds.primal_power_cone
            cones.append(
                Power(len(rows), tuple(task.getpowerdomainalpha(domain)))
                if power
                else simple[kind](len(rows))
            )
            order += list(rows)
        rows, columns, values = task.getafeftrip()
        count = task.getnumvar()
        assert task.getobjsense() == mosek.objsense.minimize
        assert set(task.getvarboundslice(0, count)[0]) == {mosek.boundkey.fr}
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(order), count))[order]
        offsets = np.array(task.getafegslice(0, len(order)))[order]
        read = ConicProgram(
            np.array(task.getc()), matrix.tocsc(), offsets, ConeProduct([Free(count)]), ConeProduct(cones)
        )
    distance = membership(problem, point, j).distance
    assert distance > 1e-4
    assert read.c @ Clarabel().solve(read).w == pytest.approx(-distance, abs=1e-6)


def test_mosek_without_a_licence_says_so():
    pytest.importorskip("mosek")
    if Mosek.refusal(ConeProduct(), 1) is None:
        pytest.skip("MOSEK has a licence here")
    assert Mosek.refusal(ConeProduct(), 1).startswith("no licence: ") and "icense" in Mosek.refusal(
        ConeProduct(), 1
    )


def solve_all(problem, point, name, solver):
    variables = np.flatnonzero(problem.integer & (abs(point - np.rint(point)) > 1e-3))
    work, engine = (
        Separation(),
        cgcp_solves(problem, normalization(problem, name), Context(cgcp_solver=solver)),
    )
    return engine.solve(point, [Disjunction.on_variables([j], point) for j in variables], work), work


@pytest.mark.parametrize("name", ["standard", "uniform", "alpha"])
@pytest.mark.parametrize("dim", [1, 2, 3, 7, 40])
def test_batch_agrees_with_clarabel_on_cones_of_any_size(dim, name):
    # Fourteen variables make rows long enough for stand-ins, and can need more splits than there are lanes.
    problem = problem_in(SecondOrder(dim), seed=dim, n=14)
    knapsacks = np.random.default_rng(dim).uniform(0.1, 1, size=(12, 14)) * problem.c
    problem = problem.with_cuts([Cut.from_dense(row, -1.0) for row in knapsacks])
    point = solve_relaxation(problem).x
    (ours, work), (theirs, _) = (solve_all(problem, point, name, solver) for solver in ("batch", "clarabel"))
    assert ours.solved.all() and work.fallbacks == 0
    dropped = ours.values == 0
    assert ours.values[~dropped] == pytest.approx(theirs.values[~dropped], abs=2e-6)
    assert (theirs.values[dropped] > -1e-4).all() and not dropped.all()


def test_what_batch_cannot_solve_goes_to_clarabel_and_is_counted():
    problem = problem_in(SecondOrder(4))
    answers, work = solve_all(problem, solve_relaxation(problem).x, "alpha-full", "batch")
    assert answers.solved.all() and work.fallbacks == work.solves == len(answers.values) > 0


@pytest.mark.parametrize("damage", ["multiplier", "value", "nan"])
def test_a_wrong_answer_fails_the_check(damage):
    problem = problem_in(SecondOrder(4))
    point = solve_relaxation(problem).x
    answers, _ = solve_all(problem, point, "standard", "batch")
    if damage == "value":
        answers.values[0] -= 1e-2
    else:
        answers.weights[0, 1, 0] += 1e-3 if damage == "multiplier" else np.nan
    answers.check(problem, point, 1e-5)
    assert answers.outcomes[0] == "residual" and answers.solved[1:].all()


def test_a_large_instance_agrees_with_clarabel(shared):
    problem = cblib(shared, "uflquad-nopsc-10-100").read_only()
    point, work = solve_relaxation(problem).x, Separation()
    splits = [Disjunction.on_variables([j], point) for j in np.flatnonzero(problem.integer)[:3]]
    normalization = make_normalization(problem, LiftAndProjectOptions(normalization="uniform"))
    ours, theirs = (
        cgcp_solves(problem, normalization, Context(cgcp_solver=solver)).solve(point, splits, work)
        for solver in ("batch", "clarabel")
    )
    assert ours.values == pytest.approx(theirs.values, abs=1e-5) and ours.values.max() < -1e-3
    assert work.fallbacks == 0
