"""Each mistake is stopped with an empty cache, no known solution and no best known value."""

from pathlib import Path

import numpy as np
import pytest

from harness import Method, PluginSpec, RunSettings, Verdict, run_root
from harness.instances.generators import generate
from harness.settling.choice import able_solvers
from tests.problems import assert_keeps, feasible_points, random_problem
from tests.verification import verify_cuts

FILE = Path(__file__).with_name("mistakes.py")
SETTINGS = RunSettings(master=("highs",), cgcp_solver=("clarabel",), rounds=2)
#: Every solution is known by enumeration.
PROBLEM = random_problem(4).read_only()
POINTS = feasible_points(PROBLEM)

pytestmark = pytest.mark.skipif(not able_solvers(PROBLEM), reason="needs CPLEX or SCIP")

#: How each is stopped, and its twin's verdicts.
BARE = ("certified", "confirmed")
MISTAKES = {
    "TooStrong": ("removes a known feasible solution", BARE),
    "TooStrongWithCertificate": ("proves only a weaker cut", ("certified",)),
    "SwappedSides": ("removes a known feasible solution", BARE),
    "Sign": ("removes a known feasible solution", BARE),
    "RoundedCoefficients": ("removes a known feasible solution", BARE),
    "AssumedLowerBound": ("removes a known feasible solution", BARE),
    "SplitOnContinuous": ("does not hold every integer point", ("certified",)),
    "BareSplitOnContinuous": ("removes a known feasible solution", BARE),
    "LocalCut": ("removes a known feasible solution", BARE),
    "BuiltOnAnother": ("removes a known feasible solution", BARE),
    "UnionWithAGap": ("removes a known feasible solution", BARE),
    "EditsTheBounds": ("proves only a weaker cut", ("certified",)),
    "EditsAnEarlierCut": ("proves only a weaker cut", ("certified",)),
    "UndeclaredOptimalOnly": ("removes a known feasible solution", ("certified",)),
    "OptimalOnly": ("leave none that is as good", ("confirmed",)),
}


def problem_for(name):
    """An assumed lower bound shows only where a cut is tight at a negative value."""
    return random_problem(2) if name == "AssumedLowerBound" else PROBLEM


def method(name, wrong=True, **fields):
    return Method(
        name=name, separators=(PluginSpec(use=f"{FILE}:{name}", options={"wrong": wrong}),), **fields
    )


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_refuted(name):
    problem = problem_for(name)
    record = run_root(problem, method(name), SETTINGS).record
    assert (record.status, record.verdict) == ("invalid", "refuted"), record.message
    assert MISTAKES[name][0] in record.message and name in record.message
    refutation, totals = record.refutation, record.summary()
    assert totals["refuted_cuts"] == totals["invalid_cuts"] > 0 and refutation.round >= 1
    if refutation.point is not None:
        x, cut = np.array(refutation.point), refutation.cut
        assert problem.infeasibility(x) < 1e-8
        assert (
            cut["rhs"] - x[cut["index"]] @ cut["value"] == pytest.approx(refutation.violation)
            and refutation.violation > 0
        )


@pytest.mark.parametrize("name", MISTAKES)
def test_its_honest_twin_passes(name):
    problem = problem_for(name)
    record, cuts, _ = run_root(problem, method(name, wrong=False), SETTINGS)
    assert record.status.finished and record.verdict in MISTAKES[name][1], record.message
    assert record.keeps_only_an_optimum == (name == "OptimalOnly")
    totals = record.summary()
    assert totals["certified_cuts"] + totals["confirmed_cuts"] == len(cuts) and totals["x_density"]
    assert verify_cuts(problem, cuts) == (totals["certified_cuts"], totals["confirmed_cuts"], [])
    assert_keeps([cut for cut in cuts if not cut.optimal_only], feasible_points(problem))


@pytest.mark.parametrize("name", ["TooStrong", "RoundedCoefficients", "BuiltOnAnother", "UnionWithAGap"])
@pytest.mark.parametrize("seed", [0, 3])
def test_each_cuts_verdict_is_that_of_enumeration(name, seed):
    cuts = run_root(PROBLEM, method(name), SETTINGS.model_copy(update={"seed": seed})).cuts
    for cut in cuts:
        excess = (cut.rhs - POINTS[:, cut.index] @ cut.value).max() / abs(cut.value).max()
        assert cut.verdict == "refuted" if excess > 1e-4 else excess > 1e-8 or cut.verdict in BARE


def test_without_an_audit_nothing_is_called_more_than_unconfirmed():
    record, cuts, _ = run_root(
        PROBLEM, method("BuiltOnAnother"), SETTINGS.model_copy(update={"audit_time_limit": 0})
    )
    assert record.status.finished and record.verdict == "unconfirmed" and record.audit_seconds == 0
    assert any(cut.certificate and cut.verdict == "unconfirmed" for cut in cuts)


def test_a_built_in_method_is_not_audited():
    record = run_root(PROBLEM, "strong", SETTINGS).record
    assert (record.verdict, record.audit_seconds) == ("certified", 0)


def test_a_plugin_cannot_change_the_problem_but_its_owner_can():
    problem = random_problem(4)
    record = run_root(problem, method("ScalesTheObjective"), SETTINGS).record
    assert record.status == "error" and "read-only, so change a .copy()" in record.message
    before = run_root(problem, method("ScalesTheObjective", wrong=False), SETTINGS).record
    problem.c[:] *= 2
    after = run_root(problem, "standard", SETTINGS).record
    assert after.relaxation_bound - problem.c0 == pytest.approx(2 * (before.relaxation_bound - problem.c0))


def test_a_selector_cannot_change_a_cut():
    plain = Method(name="plain", separators=(PluginSpec(use="lift-and-project"),))
    editing = plain.model_copy(update={"selector": PluginSpec(use=f"{FILE}:Tightening")})
    first, second = (
        [row.bound for row in run_root(PROBLEM, m, SETTINGS).record.trace] for m in (plain, editing)
    )
    assert first == second


def test_loose_checks_are_noticed_and_do_not_reach_the_audit():
    loose = method("TooStrong", tolerances={"solution": 1e9, "certificate": 1e9})
    record = run_root(PROBLEM, loose, SETTINGS, solutions=POINTS[:5], best_known=1e9).record
    assert record.verdict == "refuted" and record.own_tolerances == {"solution": 1e9, "certificate": 1e9}


@pytest.mark.parametrize(("excess", "verdict"), [(-0.01, "confirmed"), (0.5, "refuted")])
def test_a_users_reformulation_has_its_bound_checked(excess, verdict):
    spec = PluginSpec(use=f"{FILE}:Restricting", options={"least": (POINTS @ PROBLEM.c).min() + excess})
    reformulating = Method(name="m", separators=(PluginSpec(use="lift-and-project"),), reformulation=spec)
    record = run_root(PROBLEM, reformulating, SETTINGS).record
    assert record.verdict == verdict and "Restricting" in record.formulation
    assert record.relaxation_bound == pytest.approx(
        run_root(PROBLEM, "standard", SETTINGS).record.relaxation_bound
    )


def test_a_refuting_point_is_cached_and_a_damaged_cache_is_ignored(tmp_path):
    problem = generate("flay", 3, 7)
    assert run_root(problem, method("TooStrong"), SETTINGS).record.verdict == "refuted"
    (file,) = (tmp_path / "cache" / "points").iterdir()
    no_time = SETTINGS.model_copy(update={"audit_time_limit": 1e-9})
    assert run_root(problem, method("TooStrong"), no_time).record.verdict == "refuted"
    for damage in ("[[", "7", str([[0.0] * problem.n])):
        file.write_text(damage)
        assert run_root(problem, method("TooStrong"), no_time).record.verdict == "unconfirmed"


def test_a_cut_that_is_unbounded_below_is_refuted():
    from harness import Cut, NonNegative, Problem
    from harness.audit.auditor import Auditor

    problem = Problem.from_arrays([1, 0], G=[[1, 0], [-1, 0]], h=[0, 1], cones=[NonNegative(2)], integers=[0])
    cut = Cut(np.array([1]), np.ones(1), -1e3, number=0, verdict=Verdict.UNCONFIRMED)
    Auditor(problem, [cut], [0]).run(30)
    assert cut.verdict == "refuted"


def test_one_density_for_the_same_cuts():
    built_in, plugin = (
        run_root(PROBLEM, m, SETTINGS).record for m in ("standard", method("TooStrong", wrong=False))
    )
    assert built_in.summary(1)["x_density"] == pytest.approx(plugin.summary(1)["x_density"])
    assert built_in.summary(1)["density"] != pytest.approx(plugin.summary(1)["density"])
