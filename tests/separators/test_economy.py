"""CGCPs over K* rows and over neighbourhoods, against enumeration and the exact CGCP."""

import numpy as np
import pytest

import harness
from harness import DualExponential, Exponential, Power, SecondOrder, Semidefinite
from harness.relaxation.checked import solve_relaxation
from harness.separators.lift_and_project.candidates import Candidates
from harness.separators.lift_and_project.options import LiftAndProjectOptions
from harness.separators.lift_and_project.solving import BatchedCgcpSolves
from tests.problems import assert_keeps, boxed, bundled, feasible_points, random_problem
from tests.proofs.support import kept, proved

CONES = [
    Exponential(),
    DualExponential(),
    Power(3, (1, 2)),
    Power(5, (1, 1, 3)).dual(),
    Semidefinite(6),
    SecondOrder(5),
]


@pytest.fixture(autouse=True)
def every_cone_is_replaced(monkeypatch):
    monkeypatch.setattr("harness.separators.lift_and_project.outer_rows._LARGEST_EXACT_SEMIDEFINITE", 0)
    monkeypatch.setattr("harness.separators.lift_and_project.outer_rows._MOST_VARIABLES", 2)


def method(**options):
    options = {"normalization": "uniform", "scale": True, "max_rank": 9, **options}
    return harness.Method(name="m", separators=[{"use": "lift-and-project", "options": options}])


@pytest.mark.parametrize("cone", CONES, ids=repr)
@pytest.mark.parametrize("point", ["master", "relaxation"])
def test_the_kernel_takes_every_cone_and_its_cuts_are_certified_and_valid(cone, point):
    split_cuts = 0
    for seed in range(3):
        problem, points = boxed(cone, seed)
        chosen = method(outer_approximation=True, point=point)
        record, cuts, _ = harness.run_root(problem, chosen, master="highs", rounds=5, seed=seed)
        totals = record.summary()
        assert record.status.finished and record.verdict == ("certified" if cuts else None)
        assert (
            totals["cgcp_fallbacks"] < totals["cgcp_solves"] / 4
            and totals["bound"] <= min(points @ problem.c) + 1e-6
        )
        assert_keeps(cuts, points)
        split_cuts += totals["split_cuts"]
    assert split_cuts >= 5


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_such_cuts_can_be_proved(tmp_path, cone):
    record = proved(boxed(cone, 0)[0], tmp_path, method(outer_approximation=True), rounds=3, master="highs")
    assert kept(record) > 0.999 and record.proof.cuts > 0 and not record.proof.unproved_cuts


def test_the_papers_methods_keep_the_exact_cgcp():
    problem = boxed(Exponential(), 0)[0]
    ours, exact = (harness.run_root(problem, "uniform", cgcp_solver=s).record for s in ("batch", "clarabel"))
    assert ours.column("bound")[:2] == pytest.approx(exact.column("bound")[:2], rel=1e-5)
    assert ours.summary()["split_cuts"] > 0 == ours.summary()["cgcp_fallbacks"]


def test_cuts_from_neighbourhoods_are_valid(monkeypatch):
    monkeypatch.setattr("harness.separators.lift_and_project.economy._NEIGHBOURHOOD_SECONDS", 0.0)
    monkeypatch.setattr("harness.separators.lift_and_project.economy._NEIGHBOURHOOD_NONZEROS", 4)
    split_cuts = 0
    for seed in range(8):
        problem = random_problem(seed)
        record, cuts, _ = harness.run_root(problem, method(round_seconds=1e-9), master="highs", rounds=4)
        assert record.status.finished and record.verdict == ("certified" if cuts else None)
        assert_keeps(cuts, feasible_points(problem))
        split_cuts += record.summary()["split_cuts"]
    assert split_cuts >= 5


def test_costly_cgcps_are_fewer_and_call_in_a_waiting_separator():
    waiting = {"use": "gmi", "wait": {"rounds": 99, "unless_costly": True}}

    def first_round(seconds):
        chosen = harness.Method(name="m", separators=[*method(round_seconds=seconds).separators, waiting])
        record, cuts, _ = harness.run_root("gen-sssd-12-s1", chosen, master="highs", rounds=1)
        return record.trace[1], {cut.source for cut in cuts}

    (few, with_gomory), (every, alone) = first_round(1e-9), first_round(1e9)
    assert few.cgcp_solves == 8 == every.cgcp_solves - few.outcomes["too_costly"]
    assert "gmi" in with_gomory - alone


def test_a_split_that_keeps_failing_rests_and_then_comes_back():
    problem, context = random_problem(0), harness.Context()
    candidates = Candidates(problem, LiftAndProjectOptions(rest_after=2), context)
    tried = []
    for context.round in range(1, 9):
        splits = candidates.at(np.array([0.5, 0.4, 0.0, 0.0, 0.0]))
        variables = [int(split.splits[0].index[0]) for split in splits]
        candidates.learn(
            (split, "none" if j == 0 else "cut") for split, j in zip(splits, variables, strict=True)
        )
        tried.append(0 in variables)
        assert 1 in variables
    assert tried == [True, True, False, True, False, False, True, False]


def test_the_conic_points_tangents_give_the_master_the_bound_of_the_relaxation_with_the_cuts():
    problem = bundled("gen-portfolio-14-s1")
    loose = method(point="relaxation").model_copy(update={"tolerances": {"refinement": 1e3}})
    record, cuts, _ = harness.run_root(problem, loose, rounds=2, master=["highs"])
    conic = solve_relaxation(problem.with_cuts([cut for cut in cuts if cut.rank])).bound
    assert (record.summary()["bound"] - record.relaxation_bound) / (conic - record.relaxation_bound) > 0.9


@pytest.mark.parametrize(("budget", "failing", "taken_over"), [(None, 1, 1), (1.0, 1, 0), (1.0, 12, 12)])
def test_a_round_with_a_budget_gives_clarabel_its_stalled_cgcps_only_if_nearly_all_stall(
    monkeypatch, budget, failing, taken_over
):
    solve = BatchedCgcpSolves._solve_together

    def with_stalls(self, point, answers, work):
        solve(self, point, answers, work)
        answers.outcomes[:failing] = ["stalled"] * len(answers.outcomes[:failing])

    monkeypatch.setattr(BatchedCgcpSolves, "_solve_together", with_stalls)
    chosen = method(point="relaxation", round_seconds=budget, outer_approximation=False)
    totals = harness.run_root("gen-flay-3-s1", chosen, rounds=1, master="highs").record.summary()
    assert totals["cgcp_fallbacks"] == taken_over and totals["split_cuts"] > 0
