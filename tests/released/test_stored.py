"""What a release stored keeps opening. The number in a name is that of the release that wrote it."""

import json
import shutil
from pathlib import Path

import pytest

import harness
from harness.instances import known_solutions

HERE = Path(__file__).parent
PLANT = HERE.parents[1] / "examples" / "plant.lp"


def test_cuts_stored_by_release_1_open_and_an_old_tolerance_proves_nothing():
    result = harness.verify_campaign(HERE / "campaign-1")
    assert (result.runs, result.verified + result.uncertified, result.failures) == (2, 23, [])
    assert 0 < result.uncertified < result.verified
    assert [run.formulation for run in harness.load_runs(HERE / "campaign-1")] == ["extended"] * 2


def test_a_solution_cached_by_release_1_is_still_known(tmp_path):
    shutil.copytree(HERE / "cache-1", tmp_path / "cache")
    problems = map(harness.read_cbf, (HERE / "campaign-1" / "instances").iterdir())
    assert sorted(len(known_solutions(problem)) for problem in problems) == [0, 1]


def test_a_campaign_of_release_2_opens_whole_and_its_audit_goes_on(tmp_path):
    folder = shutil.copytree(HERE / "campaign-2", tmp_path / "campaign")
    result = harness.verify_campaign(folder)
    assert (result.runs, result.verified, result.uncertified, result.failures) == (6, 55, 8, [])
    gaps = {run.method: run.summary()["gap_closed"] for run in harness.load_runs(folder) if run.best_known}
    assert gaps == pytest.approx({"uniform": 42.26302, "slacks": 22.25697, "branching_cuts": 24.99970})
    audit = harness.audit_campaign(folder, time_limit=60)
    assert (audit.audited, audit.runs["unconfirmed"], audit.refutations) == (2, 0, [])


@pytest.mark.parametrize(
    ("name", "runs", "verified", "uncertified"), [("campaign-3", 3, 53, 0), ("solves-3", 4, 4, 0)]
)
def test_the_cuts_of_release_3_are_judged_as_it_judged_them(name, runs, verified, uncertified):
    result = harness.verify_campaign(HERE / name)
    assert (result.runs, result.verified, result.uncertified, result.failures) == (
        runs,
        verified,
        uncertified,
        [],
    )


def test_the_history_and_the_file_of_cuts_of_release_3_open(call):
    assert set(harness.cuts_frame(harness.load_runs(HERE / "campaign-3"))["method"]) == {
        "tight",
        "waiting",
        "branching_cuts",
    }
    code, out, _ = call("audit", PLANT, "--cuts", HERE / "cuts-3.jsonl", "--json")
    assert (code, json.loads(out)["verdict"]) == (0, "confirmed")


@pytest.mark.parametrize(
    "name",
    [
        "campaign-1",
        "campaign-2",
        "solves-2",
        "published-2",
        "campaign-3",
        "solves-3",
        "published-3",
        "bundle-3/records",
    ],
)
def test_every_stored_run_is_in_the_tables_and_the_report(tmp_path, page_only, name):
    folder = shutil.copytree(HERE / name, tmp_path / "stored")
    runs = harness.load_runs(folder)
    assert not runs.missing and harness.runs_frame(runs)["bound"].notna().all()
    harness.write_report(folder)
    for text in (harness.render_tables(runs), (folder / "report.html").read_text()):
        assert all(run.method in text for run in runs)


@pytest.mark.parametrize(("release", "objective"), [(2, None), (3, 320)])
def test_proofs_still_hold(release, objective):
    proved = harness.check_proof(PLANT, HERE / f"proof-{release}")
    assert proved.exact_bound <= 320 and proved.exact_objective == objective
    campaign = HERE / f"campaign-{release}"
    for run in harness.load_runs(campaign):
        folder = campaign / "proofs" / run.provenance["key"]
        instance = campaign / "instances" / f"{run.provenance['instance_sha256']}.cbf"
        proved = harness.check_proof(folder / "converted.cbf" if run.proof.converted else instance, folder)
        assert float(proved.exact_bound) == pytest.approx(run.proof.bound)


@pytest.mark.parametrize(("name", "count"), [("solves-2", 2), ("solves-3", 4), ("bundle-3/records", 4)])
def test_whole_solves_keep_their_results(name, count):
    solves = harness.load_runs(HERE / name)
    assert [(run.status, run.solve.objective) for run in solves] == [("optimal", pytest.approx(320))] * count


@pytest.mark.parametrize("release", [2, 3])
def test_a_published_folder_has_the_bounds_of_its_campaign(release):
    published, stored = (harness.load_runs(HERE / f"{name}-{release}") for name in ("published", "campaign"))
    assert [run.summary()["bound"] for run in published] == pytest.approx(
        [run.summary()["bound"] for run in stored]
    )


@pytest.mark.parametrize("release", [2, 3])
def test_a_cached_solution_is_still_known(tmp_path, release):
    shutil.copytree(HERE / f"cache-{release}", tmp_path / "cache")
    problem = harness.read_problem(PLANT)
    assert [problem.objective(x) for x in known_solutions(problem)][:1] == [pytest.approx(320)]


def test_a_bundle_runs_without_the_policy_keys_that_are_gone(tmp_path):
    bundle = shutil.copytree(HERE / "bundle-3", tmp_path / "bundle")
    result = harness.reproduce(bundle, tmp_path / "again", workers=1)
    assert "after, after_iterations, after_nodes, beats_tree, min_gain" in result.notes[0]
    again = harness.load_runs(result.folder)
    assert [(run.status, run.solve.objective) for run in again] == [("optimal", pytest.approx(320))] * 4
    assert again[1].provenance["config"]["method"]["policy"]["max_depth"] == 2
    # That method no longer waits, so it now makes cuts.
    assert all(text.startswith("seconds on plant: it had no cut verdict") for text in result.differences)


def test_a_config_with_such_a_key_is_refused_like_any_unknown_key():
    with pytest.raises(harness.InputError, match=r"line 17: unknown key 'methods\.policy\.after'"):
        harness.load_config(HERE / "bundle-3" / "work" / "cutbench.yaml")
