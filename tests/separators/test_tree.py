"""Trees of splits: their certificates, the separator `tree` against enumeration, and its proofs."""

from dataclasses import replace

import numpy as np
import pytest

import harness
from harness import (
    Certificate,
    Cut,
    Disjunction,
    Method,
    Multipliers,
    NonNegative,
    PluginSpec,
    Problem,
    Split,
)
from harness.instances import known_solutions
from harness.model.cut_json import cut_from_json, cut_to_json
from harness.validity.certificates import CertificateChecker
from tests.problems import assert_keeps, bundled, feasible_points, random_problem
from tests.proofs.support import kept, proved
from tests.verification import verify_cuts

#: Binaries with 2x + 2y >= 3, which both must be 1 for.
PAIR = Problem.from_arrays(
    [1, 1],
    G=[[1, 0], [0, 1], [-1, 0], [0, -1], [2, 2]],
    h=[0, 0, 1, 1, -3],
    cones=[NonNegative(5)],
    integers=[0, 1],
)
SPLITS = (Split.on_variable(0, 0), Split.on_variable(1, 0))


def term(rows, weights, v):
    return Multipliers(np.array(rows, dtype=int), np.array(weights, dtype=float), np.array(v, dtype=float))


#: x + y >= 2 where x <= 0; where x >= 1 and y <= 0; and where both are at least 1.
TERMS = (term([4, 3], [1, 1], [1]), term([4, 2], [1, 1], [0, 1]), term([], [], [1, 1]))


def tree(leaves, most=None):
    return Method(
        name="t",
        separators=[PluginSpec(use="tree", options={"leaves": leaves, "max_leaves": most or leaves})],
    )


def faults(shape, terms=TERMS, rhs=2.0, splits=SPLITS):
    cut = replace(
        Cut.from_dense([1, 1], rhs), certificate=Certificate(Disjunction(splits, tree=shape), terms)
    )
    return CertificateChecker(PAIR, 1e-6).check([cut], []).faults


def test_a_certificate_on_a_tree_proves_its_cut_and_no_more():
    assert not faults("SLSLL")
    assert "weaker" in faults("SLSLL", rhs=2.1)[0]
    assert "one multiplier for each row" in faults("SSLLL")[0]


@pytest.mark.parametrize(
    ("shape", "terms"),
    [
        ("SLSL", TERMS[:2]),
        ("SL", TERMS[:1]),
        ("SLSLLL", (*TERMS, TERMS[2])),
        ("SLXLL", TERMS),
        ("LSSLL", TERMS),
    ],
)
def test_a_tree_that_lacks_a_side_is_refused(shape, terms):
    assert "both sides" in faults(shape, terms)[0]
    with pytest.raises(harness.InputError, match="both of its sides"):
        harness.separate_point(PAIR, [0.75, 0.75], Disjunction(SPLITS, tree=shape))


def test_the_cgcp_takes_a_tree():
    found = harness.separate_point(PAIR, [0.75, 0.75], Disjunction(SPLITS, tree="SLSLL"))
    assert found.cut.violation(np.array([0.75, 0.75])) > 1e-3 and found.cut.violation(np.ones(2)) <= 0
    assert verify_cuts(PAIR, [found.cut]) == (1, 0, [])


@pytest.mark.parametrize("seed", range(10))
def test_a_whole_tree_gives_the_enumerated_optimum_and_removes_no_point(seed):
    problem = random_problem(seed)
    points = feasible_points(problem)
    record, cuts, _ = harness.run_root(problem, tree(2, 512), master=["highs"], seed=seed % 3)
    best = min(problem.sign * problem.objective(x) for x in points)
    assert record.status.finished and problem.sign * record.summary()["bound"] == pytest.approx(
        best, abs=2e-3
    )
    assert_keeps(cuts, points)
    stored = [cut_from_json(cut_to_json(cut, certificate=True)) for cut in cuts]
    assert verify_cuts(problem, stored) == (len(cuts), 0, [])


def test_more_leaves_close_more_and_no_tree_has_too_many():
    problem, gaps = bundled("gen-flay-3-s1"), []
    for leaves in (4, 16, 256):
        record, cuts, _ = harness.run_root(
            problem, tree(leaves), master=["highs"], solutions=known_solutions(problem)
        )
        assert all(len(cut.certificate.terms) <= leaves for cut in cuts)
        gaps.append(record.summary()["gap_closed"])
    assert gaps[0] < gaps[1] < gaps[2] and gaps[2] > 99.9


@pytest.mark.parametrize("name", ["gen-clay-3-s1", "gen-sssd-6-s1"])
def test_a_tree_over_earlier_cuts_has_an_exact_proof(tmp_path, name):
    method = Method(
        name="m",
        separators=[
            PluginSpec(use="lift-and-project", options={"max_disjunctions": 2}),
            *tree(8, 64).separators,
        ],
    )
    record = proved(bundled(name), tmp_path, method, rounds=2, master="highs")
    assert sum(row.outcomes.get("tree_cut", 0) for row in record.trace) >= 1
    assert kept(record) > 0.999 and not record.proof.unproved_cuts


@pytest.mark.parametrize("costs", [[1, 2], [0, 0]])
def test_a_tree_that_leaves_no_point_proves_that_there_is_none(tmp_path, costs):
    # 0.2 <= x - y <= 0.8 between -3 and 3.5.
    G, h = [[1, -1], [-1, 1], [1, 0], [0, 1], [-1, 0], [0, -1]], [-0.2, 0.8, 3, 3, 3.5, 3.5]
    problem = Problem.from_arrays(costs, G=np.array(G), h=h, cones=[NonNegative(6)], integers=[0, 1])
    record = proved(problem, tmp_path, tree(64), master="highs")
    assert record.status == "integer_infeasible" and record.proof.infeasible
    assert record.trace[1].outcomes == {"tree_cut": 1}


def test_a_tree_that_has_no_cut_is_followed_by_a_larger_one():
    record = harness.run_root(bundled("gen-flay-4-s1"), tree(2, 64), master=["highs"], rounds=1).record
    assert record.trace[1].outcomes["tree_none"] >= 1 == record.trace[1].outcomes["tree_cut"]
