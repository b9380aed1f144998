"""What a run says of a reformulation with certificates, whether it is built in or a user's."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import harness
from harness import Status
from harness.audit.reformulation import WrongReformulation
from harness.engine.reformulated import audited_presolve
from harness.plugins.loading import reference_to
from harness.reductions import big_m
from harness.reductions.reduced import Reduced
from harness.reductions.steps.diagonal.quadratic import Quadratic
from tests.audit.damage import optimum, plants, rounded_bounds, with_steps
from tests.campaign.support import ROOT, cutbench
from tests.reductions.structures import portfolio, redundant

PORTFOLIO, PLANTS = portfolio(0, "plain"), plants(0, "plain")
#: In PLANTS, the first row of each cone. Its second row has w - t, and t is zero when the plant is off.
CONES = PLANTS.cones.nonlinear_groups[0][1][:, 0]


def root(problem, method, **settings):
    return harness.run_root(problem, method, **{"rounds": 1, "master": ["highs"]} | settings).record


def solved(problem, method, **settings):
    """`auto` would settle such a small problem without reformulating it."""
    return harness.solve(problem, method, solver="conic", **settings).record


def reporting(*changes):
    class Mine(harness.Reduction):
        def changes(self):
            return changes

    return with_steps(reference_to(Mine))


def perspectives(binaries):
    shifts = zip(CONES, binaries, strict=True)
    return reporting(*(harness.Shift(row, j, 0, PLANTS.h[row : row + 3]) for row, j in shifts))


def enlarge_the_diagonal(monkeypatch, share):
    split = Quadratic.split
    monkeypatch.setattr(Quadratic, "split", lambda self, shares: split(self, shares) * (1 + share))


@pytest.mark.parametrize("run", [root, solved])
def test_tight_is_certified_with_no_time_for_an_audit(run):
    record = run(PORTFOLIO, "tight", audit_time_limit=0)
    assert record.formulation and record.verdict == record.formulation_verdict == "certified"


def test_a_solve_without_cuts_has_no_cut_verdict():
    shown = solved(PORTFOLIO, "tight").labelled()
    assert (shown["cut_verdict"], shown["formulation_verdict"]) == (None, "certified")
    plain = solved(PORTFOLIO, "none")
    assert plain.verdict is plain.formulation_verdict is None


def test_a_built_in_step_without_a_certificate_gets_no_verdict():
    record = root(redundant(0, "plain"), with_steps("presolve", "absolute-values"))
    assert (record.formulation, record.formulation_verdict) == ("presolve, absolute-values", None)


@pytest.mark.parametrize("run", [root, solved])
def test_a_wrong_step_is_named_and_leaves_no_bound(monkeypatch, run):
    enlarge_the_diagonal(monkeypatch, 1e-3)
    record = run(PORTFOLIO, "tight", audit_time_limit=0)
    assert (record.status, record.verdict, record.formulation_verdict) == (
        Status.INVALID,
        "refuted",
        "refuted",
    )
    assert "diagonal: its certificate is wrong: by the rule 'refactored'" in record.message
    assert record.summary()["bound"] is record.formulation_bound is record.evidence is None


@pytest.mark.parametrize("run", [root, solved])
def test_a_step_that_just_misses_is_left_out(monkeypatch, run):
    enlarge_the_diagonal(monkeypatch, 1e-9)
    record = run(PORTFOLIO, "tight")
    assert record.status.finished and record.verdict in (None, "certified")
    assert "diagonal" not in record.formulation and "diagonal was left out" in record.message


def test_a_trees_own_presolve_is_audited(monkeypatch):
    start = Reduced.of(redundant(0, "plain").read_only())
    assert audited_presolve(start).problem.n < start.problem.n
    shrunk = big_m._shrunk
    monkeypatch.setattr(big_m, "_shrunk", lambda G, h, entries, sizes: shrunk(G, h, entries, 0.99 * sizes))
    with pytest.raises(WrongReformulation, match="presolve: its certificate is wrong"):
        audited_presolve(start)


@pytest.mark.parametrize("run", [root, solved])
def test_a_users_perspectives_are_certified(run):
    record = run(PLANTS, perspectives([0, 1, 2]), audit_time_limit=0)
    assert record.verdict == record.formulation_verdict == "certified"
    if record.solve:
        assert record.solve.objective == approx(optimum(PLANTS), abs=1e-5)
    else:
        assert record.relaxation_bound + 0.1 < record.formulation_bound < optimum(PLANTS) + 1e-6


def test_a_users_wrong_switch_is_refuted():
    record = root(PLANTS, perspectives([1, 2, 0]), audit_time_limit=0)
    assert (record.status, record.verdict) == (Status.INVALID, "refuted")
    assert "Mine" in record.message and "'shifted'" in record.message


def test_a_users_row_has_the_verdict_of_its_certificate():
    problem, cut = rounded_bounds(0, "plain"), harness.Cut.from_dense([0, 0, -1, 0], -2)
    proved = harness.certify(problem, cut, harness.Split.on_variable(2, 2))
    assert root(problem, reporting(proved)).formulation_verdict == "certified"
    assert root(problem, reporting(cut), audit_time_limit=0).formulation_verdict == "unconfirmed"
    assert root(problem, reporting(cut)).formulation_verdict == "confirmed"
    wrong = root(problem, reporting(replace(proved, rhs=-1.9)), audit_time_limit=0)
    assert wrong.status is Status.INVALID and "'derived'" in wrong.message


def test_a_users_near_miss_is_kept_as_a_claim():
    row = CONES[0]
    shift = harness.Shift(row, 0, 0, PLANTS.h[row : row + 3] * (1 + 1e-11))
    record = root(PLANTS, reporting(shift), audit_time_limit=0)
    assert record.formulation_verdict == "unconfirmed" and "is not certified" in record.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([3], "not a Cut or a Shift"),
        ([harness.Shift(CONES[0] + 1, 0, 0, [1, 1, 0])], "where no linear row or cone"),
        ([harness.Shift(-1, 0, 0, 1)], "where no linear row or cone"),
        ([harness.Shift(0, 99, 0, 1)], "a variable's index"),
        ([harness.Shift(CONES[0], 0, 0, 1)], "3 finite numbers"),
        ([harness.Shift(0, 0, 0, np.nan)], "1 finite numbers"),
        ([harness.Shift(0, 0, 0, 0.0)] * 2, "two Shifts"),
        ([harness.Shift(6, 4, 0, 0.0)], "not known to be binary"),
        ([harness.Cut(np.array([99]), np.ones(1), 0.0)], "not a cut"),
    ],
)
def test_a_malformed_change_fails_the_run_in_plain_words(changes, words):
    record = root(PLANTS, reporting(*changes))
    assert record.status.failed and words in record.message


def test_a_campaign_keeps_the_verdict_and_verify_does_not_vouch_for_it(tmp_path):
    harness.write_problem(redundant(0, "plain"), tmp_path / "model.cbf")
    method = {"name": "mine", "base": "none", "reformulation": str(ROOT / "examples" / "smaller_big_m.py")}
    config = {"instances": ["model.cbf"], "methods": [method], "store_cuts": True, "rounds": 0}
    (tmp_path / "mine.yaml").write_text(json.dumps(config))
    process = cutbench("run", "mine.yaml", "--out", "out", cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    (record,) = harness.load_runs(tmp_path / "out")
    assert record.verdict == record.formulation_verdict == "certified"
    assert harness.verify_campaign(tmp_path / "out").verdict is None
