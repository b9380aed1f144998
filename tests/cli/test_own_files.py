"""No command replaces or deletes a file that it was not asked to write, and did not write itself."""

import re
import shutil

import pytest
from matplotlib.figure import Figure

import harness
from harness.example.cases import example_tables, solve_example
from harness.report.file_names import report_files
from tests.campaign.support import ROOT, saved, small_campaign
from tests.records.builders import run, store

PLANT, RELEASED = ROOT / "examples" / "plant.lp", ROOT / "tests" / "released"
FLAY = str(ROOT / "instances" / "bundled" / "gen-flay-2-s1.cbf")
PROOF = ["solution.txt", "solution.txt.gz", "proof.vipr", "multipliers.txt", "converted.cbf"]
CAMPAIGN = ["campaign.json", "runs.csv", ".lock"]
REPORT = ["report.html", "tables/all.tex", "tables/instances.tex", "figures/overview.png"]
#: Each command, and some of the names that it would take in the working directory.
COMMANDS = {
    "prove PLANT -o .": PROOF,
    "prove PLANT -o . --optimal --compress": PROOF,
    "run CONFIG --out .": CAMPAIGN + REPORT,
    "report CAMPAIGN --out .": ["report.html", "figures/overview.svg"],
    "publish CAMPAIGN .": ["tables.md", "records.json.xz"],
    "example --out .": ["all.png"],
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(path, text="my own\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def refused(path, function, *arguments, **keywords):
    before = contents(path.parent)
    with pytest.raises(harness.InputError, match=f"{re.escape(path.name)} was not written by cutbench"):
        function(*arguments, **keywords)
    return contents(path.parent) == before


@pytest.mark.parametrize("command", COMMANDS)
def test_a_users_file_is_named_and_nothing_is_run_or_written(tmp_path, monkeypatch, call, command):
    given = {
        "PLANT": PLANT,
        "CAMPAIGN": store(tmp_path / "campaign", [run("a", "m")]),
        "CONFIG": saved(small_campaign("unused"), tmp_path / "c.yaml"),
    }
    monkeypatch.setattr("harness.engine.run.Run.__init__", lambda *_: pytest.fail("a run has begun"))
    for number, name in enumerate(COMMANDS[command]):
        mine = put((work := tmp_path / str(number)) / name)
        monkeypatch.chdir(work)
        code, out, errors = call(*(given.get(word, word) for word in command.split()))
        assert (code, out, errors.count("\n")) == (2, "", 1) and f" {name} was not written by" in errors
        assert contents(work) == {mine: b"my own\n"}


def test_proofs_of_any_kind_replace_each_other_and_leave_the_rest(tmp_path):
    notes = put(tmp_path / "proof" / "notes.txt")
    for problem, optimal, compress in [
        (PLANT, True, False),
        (FLAY, True, True),
        (FLAY, False, False),
        (PLANT, False, True),
    ]:
        harness.prove(problem, notes.parent, optimal=optimal, compress=compress, rounds=1)
        assert (harness.check_proof(problem, notes.parent).exact_objective is not None) == optimal
    assert notes.read_text() == "my own\n"


@pytest.mark.parametrize("optimal", [False, True])
def test_a_file_like_ours_that_came_after_a_proof_is_kept(tmp_path, optimal):
    harness.prove(FLAY, folder := tmp_path / "proof", optimal=optimal, rounds=1)
    harness.write_problem(harness.read_problem(PLANT), converted := folder / "converted.cbf")
    assert refused(converted, harness.prove, PLANT, folder)
    assert harness.prove(converted, folder, optimal=optimal, rounds=1).record.proof.holds
    assert refused(converted, harness.prove, PLANT, folder)
    assert refused(put(folder / "solution.txt", "1\n2/3\n"), harness.prove, FLAY, folder)


def test_a_file_that_comes_during_the_run_is_kept(tmp_path):
    class Writes(harness.Separator):
        def separate(self, point):
            put(tmp_path / "solution.txt")
            return []

    with pytest.raises(harness.InputError, match="not written by cutbench"):
        harness.prove(FLAY, tmp_path, Writes)
    assert (tmp_path / "solution.txt").read_text() == "my own\n"


def test_a_released_proof_is_replaced_but_not_a_file_beside_it(tmp_path):
    folder = shutil.copytree(RELEASED / "proof-2", tmp_path / "proof")
    assert refused(put(folder / "solution.txt"), harness.prove, PLANT, folder)
    put(folder / "solution.txt", "1\n-2/3\n")  # As a released proof of an optimum has it.
    harness.prove(PLANT, folder, rounds=1)
    assert harness.check_proof(PLANT, folder).exact_objective is None


@pytest.mark.parametrize("name", ["campaign-1", "campaign-2", "solves-2"])
def test_a_released_campaign_is_run_again_and_a_users_page_in_it_stays(tmp_path, name):
    folder = shutil.copytree(RELEASED / name, tmp_path / "campaign")
    page = put(folder / "report.html")
    for rounds in (0, 1):
        assert harness.run_campaign(small_campaign(folder, instances=FLAY, rounds=rounds)).executed == 1
    assert page.read_text() == "my own\n"
    assert refused(put(folder / "runs.csv"), harness.run_campaign, small_campaign(folder))


def test_an_audit_keeps_a_users_table_and_page(tmp_path, call):
    folder = shutil.copytree(RELEASED / "campaign-2", tmp_path / "campaign")
    table = put(folder / "runs.csv")
    assert refused(table, harness.audit_campaign, folder)
    table.rename(page := folder / "report.html")
    assert call("audit", folder)[0] == 0
    assert page.read_text() == "my own\n" and table.read_text().startswith("instance,")


def test_a_bundle_is_not_reproduced_over_a_users_table(tmp_path):
    campaign = harness.run_campaign(small_campaign(tmp_path / "campaign", instances=FLAY, rounds=0))
    bundle = harness.bundle(campaign.folder, tmp_path / "bundle")
    table = put(tmp_path / "out" / "runs.csv")
    assert refused(table, harness.reproduce, bundle, table.parent)


@pytest.mark.parametrize("name", ["campaign-2", "solves-2"])
def test_a_report_replaces_its_own_files_which_are_all_looked_for_before_a_run(tmp_path, name):
    out = harness.write_report(RELEASED / name, tmp_path / "report").parent
    assert set(report_files(out)) == set(first := contents(out))
    assert contents(harness.write_report(RELEASED / name, out).parent) == first


def test_a_released_figure_is_replaced_but_not_one_that_a_user_drew(tmp_path):
    campaign = store(tmp_path / "campaign", [run("a", "m")])
    harness.write_report(campaign)
    # Released reports had no signature, and no date.
    for suffix, metadata in {"pdf": {"CreationDate": None}, "png": {}, "svg": {"Date": None}}.items():
        Figure().savefig(campaign / "figures" / f"overview.{suffix}", metadata=metadata)
    harness.write_report(campaign)
    Figure().savefig(drawn := campaign / "figures" / "overview.png")
    assert refused(drawn, harness.write_report, campaign)


def test_the_example_replaces_its_released_files_and_its_own(tmp_path, call):
    put(tmp_path / "tables.md", example_tables(solve_example()))
    Figure().savefig(tmp_path / "all.png")
    assert [call("example", "--out", tmp_path)[0] for _ in range(2)] == [0, 0]
    Figure().savefig(tmp_path / "all.png")
    assert call("example", "--out", tmp_path)[0] == 2


def test_a_released_folder_is_published_again(tmp_path, call):
    folder = shutil.copytree(RELEASED / "published-2", tmp_path / "published")
    assert [call("publish", source, folder)[0] for source in (folder, RELEASED / "solves-2")] == [0, 0]
    assert all(run.solve for run in harness.load_runs(folder))
