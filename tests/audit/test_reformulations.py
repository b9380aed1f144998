"""A reformulation that is not built in is a claim, which feasible points and an optimum put to the test."""

from contextlib import nullcontext
from dataclasses import replace

import pytest

import harness
from harness import Cut, Method, PluginSpec, Reformulation
from harness.audit.reformulation import WrongReformulation, audit_reformulation, extension_by_solver
from tests.numerics.models import plants

PROBLEM, OPTIMUM = plants()


class Same(Reformulation):
    def reformulate(self):
        return replace(self.problem)

    def extend(self, point):
        return point


class Dearer(Same):
    def reformulate(self):
        return replace(self.problem, c=1.01 * self.problem.c)


class Cheaper(Same):
    def reformulate(self):
        return replace(self.problem, c=0.99 * self.problem.c)


class WithoutTheOptimum(Same):
    def reformulate(self):
        return self.problem.with_cuts([Cut.from_dense(self.problem.c, 1.01 * OPTIMUM)])


class Looser(Same):
    def reformulate(self):
        # The demand may be missed by 1%.
        problem, demand = self.problem, self.problem.E.toarray()[0]
        relaxed = replace(problem, E=problem.E[:0], e=problem.e[:0])
        return relaxed.with_cuts([Cut.from_dense(demand, 0.99 * problem.e[0])])


WRONG = {
    Dearer: "changes the objective value",
    Cheaper: "changes the objective value",
    WithoutTheOptimum: "does not extend a known solution",
    Looser: "has a solution of value",
}


def method(reformulation):
    return Method(name="mine", reformulation=PluginSpec(use=reformulation))


def run(reformulation, **settings):
    return harness.run_root(PROBLEM, method(reformulation), master="highs", rounds=1, **settings).record


def test_a_right_one_is_confirmed_but_only_with_evidence():
    assert run(Same).verdict == harness.solve(PROBLEM, method(Same)).record.verdict == "confirmed"
    assert run(Same, audit_time_limit=0).verdict == run(Dearer, audit_time_limit=0).verdict == "unconfirmed"


@pytest.mark.parametrize("reformulation", WRONG)
def test_one_that_moves_the_optimum_by_a_percent_is_refuted(reformulation):
    for record in (run(reformulation), harness.solve(PROBLEM, method(reformulation)).record):
        assert (record.status, record.verdict, record.formulation_verdict) == (
            "invalid",
            "refuted",
            "refuted",
        )
        assert WRONG[reformulation] in record.message


def test_a_known_solution_refutes_one_before_the_run():
    known = harness.solve(PROBLEM, None).x
    record = harness.run_root(PROBLEM, method(Dearer), solutions=[known], audit_time_limit=0).record
    assert (record.status, record.verdict, record.trace) == ("invalid", "refuted", [])


@pytest.mark.parametrize("reformulation", [Same, *WRONG])
def test_a_stored_run_is_settled_without_its_plugin(reformulation):
    record, problem = (
        run(reformulation, audit_time_limit=0),
        harness.reformulated(PROBLEM, method(reformulation)),
    )
    extend = extension_by_solver(PROBLEM, problem, 60)
    with nullcontext() if reformulation is Same else pytest.raises(WrongReformulation):
        audit_reformulation(PROBLEM, problem, extend, record, record.status, 60)
    assert (record.formulation_verdict == "confirmed") == (reformulation is Same)
