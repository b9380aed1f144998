"""A solver's claims that do not hold."""

import numpy as np
import pytest
from pytest import approx

from harness import Status
from harness.engine.solve.answer import checked_answer
from harness.solvers.branch_and_cut import SolverAnswer
from tests.problems import knapsack

BEST, WORSE = np.array([1.0, 0.0, 0.0]), np.array([0.0, 1.0, 0.0])


@pytest.mark.parametrize(
    "claim, known, doubt",
    [
        (SolverAnswer("optimal", -2.0, WORSE, 1, ""), [], "bound 2 passes a solution of value 3"),
        (SolverAnswer("time_limit", -2.5, WORSE, 1, ""), [BEST], "bound 2.5 passes a solution of value 3"),
        (SolverAnswer("optimal", -6.0, np.ones(3), 1, ""), [], "not feasible"),
        (SolverAnswer("optimal", -3.5, BEST, 1, ""), [], "3.5, but 0.5 worse once it is feasible"),
        (SolverAnswer("infeasible", np.inf, None, 1, "infeasible"), [], "ended with 'infeasible'"),
        (SolverAnswer("unbounded", -np.inf, None, 1, "unbounded"), [], "ended with 'unbounded'"),
    ],
)
def test_a_false_claim_gives_way_to_a_second_solve(claim, known, doubt):
    problem = knapsack().read_only()
    answer = checked_answer(problem, [claim], known, "scip", 30)
    assert doubt in answer.doubt and answer.seconds > 0
    assert answer.status is Status.OPTIMAL and problem.objective(answer.best.x) == approx(3) == -answer.bound


def test_a_true_claim_stands_and_keeps_an_earlier_trees_solution(monkeypatch):
    monkeypatch.setattr("harness.engine.solve.answer.SECOND_OPINION_SECONDS", 600.0)
    claims = [SolverAnswer("time_limit", -4.0, BEST, 1, ""), SolverAnswer("optimal", -3.0, None, 1, "")]
    answer = checked_answer(knapsack().read_only(), claims, [], "scip", 30)
    assert (answer.status, answer.doubt, answer.best.x.tolist()) == (Status.OPTIMAL, "", BEST.tolist())
    assert "independent solve" in answer.evidence
