"""Programs written against a release keep working, and what it stored keeps opening."""

import json
import shutil
from pathlib import Path

import pytest

import harness
from harness.instances import known_solutions
from tests.released.surface import surface

HERE = Path(__file__).parent
PLANT = HERE.parents[1] / "examples" / "plant.lp"


@pytest.fixture(params=sorted(HERE.glob("surface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_name_flag_or_key_is_gone(today, released):
    gone = {
        name: set(members) - set(today["sets"].get(name, ())) for name, members in released["sets"].items()
    }
    assert {name: members for name, members in gone.items() if members} == {}


def test_every_released_call_still_fits(today, released):
    for name, before in released["signatures"].items():
        now = today["signatures"][name]
        positional = [[p.rstrip("=") for p in listed if p[0] != "*"] for listed in (before, now)]
        assert positional[1][: len(positional[0])] == positional[0], name
        assert {p.strip("*=") for p in before} <= {p.strip("*=") for p in now}, name
        assert {p for p in now if p[-1] != "="} <= set(before), name


def test_cuts_stored_in_format_1_open_and_an_old_tolerance_proves_nothing():
    result = harness.verify_campaign(HERE / "campaign-1")
    assert (result.runs, result.verified + result.uncertified, result.failures) == (2, 23, [])
    assert 0 < result.uncertified < result.verified
    assert [run.formulation for run in harness.load_runs(HERE / "campaign-1")] == ["extended"] * 2


def test_a_solution_cached_in_format_1_is_still_known(tmp_path):
    shutil.copytree(HERE / "cache-1", tmp_path / "cache")
    problems = map(harness.read_cbf, (HERE / "campaign-1" / "instances").iterdir())
    assert sorted(len(known_solutions(problem)) for problem in problems) == [0, 1]


def test_a_campaign_of_format_2_opens_whole_and_its_audit_goes_on(tmp_path):
    folder = shutil.copytree(HERE / "campaign-2", tmp_path / "campaign")
    result = harness.verify_campaign(folder)
    assert (result.runs, result.verified, result.uncertified, result.failures) == (6, 55, 8, [])
    gaps = {run.method: run.summary()["gap_closed"] for run in harness.load_runs(folder) if run.best_known}
    assert gaps == pytest.approx({"uniform": 42.26302, "slacks": 22.25697, "branching_cuts": 24.99970})
    audit = harness.audit_campaign(folder, time_limit=60)
    assert (audit.audited, audit.runs["unconfirmed"], audit.refutations) == (2, 0, [])


def test_the_proofs_of_format_2_still_hold():
    assert harness.check_proof(PLANT, HERE / "proof-2").exact_bound <= 320
    proofs = [(run, HERE / "campaign-2" / "proofs") for run in harness.load_runs(HERE / "campaign-2")]
    for run, folder in proofs:
        folder /= run.provenance["key"]
        instance = HERE / "campaign-2" / "instances" / f"{run.provenance['instance_sha256']}.cbf"
        proved = harness.check_proof(folder / "converted.cbf" if run.proof.converted else instance, folder)
        assert float(proved.exact_bound) == pytest.approx(run.proof.bound)


def test_whole_solves_and_a_published_folder_of_format_2_open():
    solves = harness.load_runs(HERE / "solves-2")
    assert [(run.status, run.solve.objective) for run in solves] == [("optimal", pytest.approx(320))] * 2
    published, stored = (harness.load_runs(HERE / name) for name in ("published-2", "campaign-2"))
    assert [run.summary()["bound"] for run in published] == pytest.approx(
        [run.summary()["bound"] for run in stored]
    )
    assert "slacks" in harness.render_tables(published)


def test_a_solution_cached_in_format_2_is_still_known(tmp_path):
    shutil.copytree(HERE / "cache-2", tmp_path / "cache")
    problem = harness.read_problem(PLANT)
    assert [problem.objective(x) for x in known_solutions(problem)] == [pytest.approx(320)]
