"""When a solver's word counts, and what takes over when it does not."""

import ast
import math
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import harness
from harness import NonNegative, Problem
from harness.reductions.chain import Chain
from harness.reductions.scaling import natural_scaling, unscaled
from harness.relaxation.evidence import proved_bound
from harness.settling.admission import Claim, Numbers, admitted_bound
from harness.settling.driver import settle
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge, Report
from harness.solvers.branch_and_cut import SolverAnswer
from harness.validity.claims import as_incumbent
from tests.problems import feasible_points, knapsack, random_problem

BEST, WORSE = np.array([1.0, 0.0, 0.0]), np.array([0.0, 1.0, 0.0])


def plain_frame(problem):
    return Frame(Chain(problem), unscaled(problem))


def test_only_three_functions_make_a_bound():
    makers = {
        function.name
        for path in Path(harness.__file__).parent.rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "Bound"
    }
    assert makers == {"proved_bound", "searched_bound", "admitted_bound"}


@pytest.mark.parametrize("seed", range(6))
def test_any_multipliers_give_a_valid_bound(seed):
    problem, random = random_problem(seed).read_only(), np.random.default_rng(seed)
    least = min(feasible_points(problem) @ problem.c) + problem.c0
    draws = [size * random.normal(size=len(problem.rows_rhs)) for size in (1e-6, 1, 1, 1e6)]
    bounds = [
        proved_bound(natural_scaling(problem), y, is_ray=ray).value for y in draws for ray in (False, True)
    ]
    assert -math.inf < max(bounds) <= least


@pytest.mark.parametrize(
    "answer, doubt",
    [
        (SolverAnswer("optimal", -2.0, WORSE), "bound 2 passes a solution of value 3"),
        (SolverAnswer("time_limit", -2.5, WORSE), "bound 2.5 passes a solution of value 3"),
        (SolverAnswer("infeasible"), "claim of infeasibility passes a solution of value 3"),
        (SolverAnswer("optimal", -6.0, np.ones(3)), ""),
        (SolverAnswer("unbounded", message="unbounded"), ""),
    ],
)
def test_a_false_claim_gives_way_to_multipliers(answer, doubt):
    knowledge = Knowledge(knapsack())
    report = Report("scip", plain_frame(knowledge.problem), answer)
    result = settle(knowledge, time.perf_counter() + 60, "scip", method=lambda *_: report)
    assert (result.status, result.evidence) == ("optimal", "multipliers") and doubt in result.doubt
    assert result.objective == 3 == approx(result.bound)


def test_once_one_claim_is_refuted_no_other_counts():
    problem = knapsack().read_only()
    best, numbers = as_incumbent(problem, BEST), Numbers(plain_frame(problem))
    weak, right, wrong = (Claim(value, numbers) for value in (-4.0, -3.0, -2.0))
    assert admitted_bound([weak, right], best).evidence == "solver's word"
    assert admitted_bound([right, right], best).evidence == "independent solve"
    assert admitted_bound([right, right, wrong], best).value == -math.inf
    assert admitted_bound([right], best, is_ill_posed=True).value == -math.inf


@pytest.mark.parametrize(
    ("big_m", "alone", "seconded"), [(1e2, True, True), (1e5, False, True), (1e9, False, False)]
)
def test_a_larger_big_m_needs_more_evidence(big_m, alone, seconded):
    rows = [[-1, big_m], [1, 0], [0, 1], [0, -1]]
    problem = Problem.from_arrays(
        [1, 1], G=rows, h=[0, -1, 0, 1], cones=[NonNegative(4)], integers=[1]
    ).read_only()
    x = np.ones(2)
    claim, best = Claim(2.0, Numbers(plain_frame(problem), x)), as_incumbent(problem, x)
    assert [admitted_bound(claims, best).value == 2 for claims in ([claim], [claim] * 2)] == [alone, seconded]
