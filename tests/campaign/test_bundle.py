"""The example folder from its instances to a reproduced bundle, and what a researcher's tables need."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import harness
from harness import InputError
from harness.campaign.sweeps import expand_methods
from harness.instances.generators import generate
from tests.campaign.support import ROOT, cutbench, small_campaign
from tests.campaign.test_plugin_data import campaign, seen, work  # noqa: F401
from tests.mean_risk import FOLDER, mean_risk


def test_the_example_is_reproduced_after_its_folder_is_deleted(tmp_path, monkeypatch):
    pytest.importorskip("pyscipopt")
    folder = shutil.copytree(FOLDER, tmp_path / "paper")
    (block,) = re.findall(r"```sh\n(.*?)```", (folder / "README.md").read_text(), re.DOTALL)
    first, *commands, last = map(shlex.split, block.splitlines())
    subprocess.run([sys.executable, *first[1:]], cwd=folder, check=True)
    for spare in folder.glob("instances/*/*-[23].cbf"):  # One instance of each group shows as much.
        spare.unlink()
    outputs = [cutbench(*command[1:], cwd=folder) for command in commands]
    assert [process.stderr for process in outputs if process.returncode] == []
    latex = outputs[2].stdout
    assert latex.index("Polymatroid") < latex.index("Split") and "cautious" in latex and "orders" not in latex

    root, tree = (harness.load_runs(folder / "results" / name) for name in ("root", "tree"))
    assert {run.verdict for run in root if run.method != "uniform"} == {"confirmed"}
    assert not any(run.provenance.get("imported_sha256") for run in root)  # cutbench is not the user's code.
    assert {run.group for run in root} == {"bold", "cautious"} and len(harness.cuts_frame(root)) > 0
    best = {run.instance: run.best_known for run in root}
    assert [run.solve.objective for run in tree] == pytest.approx(
        [best[run.instance] for run in tree], abs=1e-4
    )
    assert all(run.solve.cuts and not run.idle_plugins() for run in tree if run.method == "polymatroid")
    assert (folder / "results" / "root" / "figures" / "sweeps.pdf").is_file()
    assert "Cuts that carry the bound" in (folder / "results" / "root" / "report.html").read_text()

    bundle = shutil.move(folder / "for-the-referee", tmp_path / "for-the-referee")
    shutil.rmtree(folder)
    monkeypatch.setenv("CUTBENCH_CACHE", str(tmp_path / "referees-cache"))
    assert not any(str(tmp_path).encode() in f.read_bytes() for f in bundle.rglob("*") if f.is_file())
    process = cutbench(*last[1:], cwd=tmp_path)
    assert process.returncode == 0 and "runs the code" in process.stderr, process.stdout
    again = harness.load_runs(tmp_path / "results" / "reproduced")
    assert [(run.group, run.best_known) for run in again] == [(run.group, run.best_known) for run in root]

    plugin = bundle / "work" / "plugins" / "1" / "polymatroid.py"
    plugin.write_text(plugin.read_text().replace("np.diff(roots)", "0.9 * np.diff(roots)"))
    process = cutbench(*last[1:], "--json", cwd=tmp_path)
    edited, *differences = json.loads(process.stdout)["differences"]
    assert "polymatroid.py has changed" in edited and differences
    assert process.returncode == 1 and all(
        d.startswith("polymatroid") and "bound was" in d for d in differences
    )


def test_data_files_go_into_a_bundle_and_a_stale_campaign_does_not(work, tmp_path, monkeypatch):  # noqa: F811
    (tmp_path / "far.txt").write_text("far")
    config = campaign(tmp_path / "out", weights=["w.txt", str(tmp_path / "far.txt")])
    harness.run_campaign(config)
    monkeypatch.chdir(tmp_path)
    harness.bundle("out", "bundle")
    with pytest.raises(InputError, match="needs a new folder"):
        harness.bundle("out", "bundle")
    (work / "w.txt").write_text("retrained")
    with pytest.raises(InputError, match="out of date"):
        harness.bundle("out", "other")
    shutil.rmtree(work)
    (tmp_path / "far.txt").unlink()
    result = harness.reproduce("bundle", "again", workers=1)
    assert not result.differences and seen(harness.load_runs("again")[0]) == {"w", "far", "d", "b"}


def test_groups_come_from_the_config_a_list_or_a_subfolder(tmp_path):
    for number, name in enumerate(["top", "sub/a", "sub/b", "sub/c"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        harness.write_cbf(mean_risk(3, 1.0, number), tmp_path / f"{name}.cbf")
    (tmp_path / "list.csv").write_text("Group,name\nlisted,sub/b.cbf\nlisted,sub/c.cbf\n,gen-flay-2-s1\n")
    config = {
        "instances": [tmp_path, tmp_path / "list.csv"],
        "groups": {"named": "c*"},
        "methods": "standard",
    }
    groups = {instance.name: instance.group for instance in harness.load_config(config).resolved_instances()}
    assert groups == {"top": "user", "a": "sub", "b": "listed", "c": "named", "gen-flay-2-s1": "gen-flay"}


def test_tables_select_and_relabel_without_a_run(call, tmp_path, page_only):
    harness.run_campaign(small_campaign(tmp_path / "out", methods=["standard", "uniform", "gmi"], rounds=1))
    flags = "--method", "gmi=G & co", "--method", "standard", "--only", "*slay*"
    out = call("tables", tmp_path / "out", "--format", "latex", *flags)[1]
    assert out.index(r"G \& co") < out.index("standard}") and "uniform" not in out and "flay" not in out
    assert call("report", tmp_path / "out", "--out", tmp_path / "page", *flags)[0] == 0
    assert "gen-flay" not in (tmp_path / "page" / "report.html").read_text()
    for wrong, cause in (
        (["--method", "gmy"], "did you mean 'gmi'"),
        (["--only", "clay"], "no group or instance"),
    ):
        code, _, errors = call("tables", tmp_path / "out", *wrong)
        assert code == 2 and cause in errors


def test_tables_select_a_set_of_the_catalogue_unless_a_group_has_its_name(call, tmp_path):
    own = tmp_path / "own.cbf"
    harness.write_cbf(generate("flay", 2, 7), own)
    instances = ["gen-flay-2-s1", "gen-slay-3-s1", str(own)]
    groups = {"gen-flay": ["own"], "a": ["gen-flay-*"]}
    harness.run_campaign(small_campaign(tmp_path / "out", instances=instances, groups=groups, rounds=1))

    def shown(only):
        out = call("tables", tmp_path / "out", "--format", "csv", "--only", only)[1]
        return {row["group"] for row in csv.DictReader(out.splitlines())} & {"a", "gen-flay", "gen-slay"}

    assert shown("bundled") == {"a", "gen-slay"} and shown("gen-flay") == {"gen-flay"}


def test_a_selection_does_not_hide_a_refutation():
    runs = [harness.run_root(name, "gmi", rounds=1).record for name in ("gen-flay-2-s1", "gen-slay-3-s1")]
    runs[0].status, runs[0].verdict = harness.Status.INVALID, harness.Verdict.REFUTED
    assert "gmi (refuted)" in harness.render_tables(harness.select_runs(runs, only="*slay*"))


def test_a_policy_is_swept_and_keeps_the_rest_of_its_base():
    entry = {"base": "strong", "policy": {"max_depth": [0, 3], "without": ["tree"], "every": 2}}
    methods = expand_methods(harness.load_config({"solver": "scip", "methods": [entry]}).methods)
    base = harness.resolve_method("strong").policy
    assert [method.name for method in methods] == ["strong[max_depth=0]", "strong[max_depth=3]"]
    assert methods[1].policy == base.model_copy(update={"max_depth": 3, "without": ("tree",), "every": 2})


def test_root_takes_a_selector_and_a_reformulation(call, tmp_path):
    harness.write_cbf(mean_risk(8, 1.0, 0), tmp_path / "m.cbf")
    (tmp_path / "first.py").write_text(
        "import harness\nclass First(harness.Selector):\n    def select(self, cuts, point): return cuts[:1]\n"
    )
    flags = "--selector", tmp_path / "first.py", "--reformulation", "extended", "--rounds", 2, "--json"
    result = json.loads(call("root", tmp_path / "m.cbf", "--master", "highs", *flags)[1])
    assert result["formulation"] == "extended" and result["split_cuts"] + result["kstar_cuts"] == 2


def test_the_recipe_for_a_separator_in_another_language(tmp_path):
    (tmp_path / "cuts.sh").write_text(
        'grep -q ^VER "$1" && echo \'{"index": [0], "value": [-1], "rhs": 0}\'\n'
    )
    rows = {"G": [[1], [-2]], "h": [0, 1], "cones": [harness.NonNegative(2)], "integers": [0]}
    options = {"command": ["sh", str(tmp_path / "cuts.sh")]}
    separator = {"use": str(ROOT / "examples" / "external_cuts.py"), "options": options}
    method = harness.Method(name="external", separators=[separator])
    record = harness.run_root(harness.Problem.from_arrays([-1], **rows), method, master="highs").record
    assert (record.relaxation_bound, record.summary()["bound"]) == pytest.approx((-0.5, 0))
    assert record.verdict == "confirmed"
