"""Verdicts in a campaign: its files, its tables, `verify`, `audit` and resuming."""

import csv
import json
import shutil

import numpy as np
import pytest

from harness import (
    audit_campaign,
    load_runs,
    read_cbf,
    render_tables,
    run_campaign,
    verify_campaign,
    write_cbf,
    write_report,
)
from harness.report.compare import compare
from harness.report.compare_text import render_comparison
from tests.audit.test_mistakes import FILE, PROBLEM, pytestmark  # noqa: F401
from tests.campaign.support import cutbench, small_campaign
from tests.problems import feasible_points, random_problem


def entry(name, plugin, wrong):
    return {"name": name, "base": f"{FILE}:{plugin}", "options": {"wrong": wrong}}


@pytest.fixture(scope="module")
def unaudited(tmp_path_factory):
    """Two instances, a built-in method, an honest plugin and a wrong one, with the audit off."""
    folder = tmp_path_factory.mktemp("verdicts")
    lines = []
    for problem in (PROBLEM, random_problem(8)):
        write_cbf(problem, folder / f"{problem.name}.cbf")
        lines.append(f"{problem.name},{min(map(problem.objective, feasible_points(problem)))!r}")
    (folder / "best.csv").write_text("\n".join(lines))
    methods = ["standard", entry("honest", "TooStrong", False), entry("cheat", "TooStrong", True)]
    changes = {"instances": [str(folder)], "best_known": folder / "best.csv", "methods": methods, "rounds": 1}
    config = small_campaign(tmp_path_factory.mktemp("out"), audit_time_limit=0, **changes)
    return config, run_campaign(config).folder


def test_unconfirmed_cuts_are_marked_with_their_share(unaudited):
    _, folder = unaudited
    for format in ("text", "markdown", "latex", "csv"):
        assert "(100% unconfirmed)" in render_tables(load_runs(folder), format=format).replace("\\%", "%")
    rows = {row["method"]: row for row in csv.DictReader((folder / "runs.csv").open())}
    assert [rows[method]["verdict"] for method in ("standard", "cheat")] == ["certified", "unconfirmed"]
    assert int(rows["cheat"]["unconfirmed_cuts"]) == int(rows["cheat"]["other_cuts"]) > 0
    assert verify_campaign(folder).verdict == "unconfirmed"


def test_an_audit_settles_them_and_a_refuted_method_wins_nothing(unaudited, tmp_path):
    config, folder = unaudited[0], shutil.copytree(unaudited[1], tmp_path / "out")
    process = cutbench("audit", folder, "--json")
    result = json.loads(process.stdout)
    assert process.returncode == 1 and result["audited"] == 4 and result["runs"]["unconfirmed"] == 0
    runs = load_runs(folder)
    assert {run.verdict for run in runs if run.method == "honest"} <= {"certified", "confirmed"}
    assert "refuted" in {run.verdict for run in runs if run.method == "cheat"}

    for file in (folder / "refutations").iterdir():
        saved = json.loads(file.read_text())
        x, cut = np.array(saved["point"]), saved["cut"]
        assert read_cbf(f"{config['instances'][0]}/{saved['instance']}.cbf").infeasibility(x) < 1e-8
        assert cut["rhs"] - x[cut["index"]] @ cut["value"] == pytest.approx(saved["violation"])
        assert str(file) in process.stderr

    checked = verify_campaign(folder)
    assert checked.verdict == "refuted" and all("cheat" in failure for failure in checked.failures)
    assert checked.confirmed == result["cuts"]["confirmed"]
    text = " ".join(render_tables(runs).split())
    assert "cheat (refuted)" in text and "Instances: 2 of 2 compared" in text
    assert audit_campaign(folder).audited == run_campaign(config, out=folder).executed == 0


def test_a_method_refuted_once_is_out_everywhere(tmp_path):
    from harness.records import Status
    from harness.verdict import Verdict
    from tests.records.builders import run, store

    caught = run("a", "cheat", (0, 99), status=Status.INVALID, verdict=Verdict.REFUTED, message="by a point")
    starred = [
        run(i, "tuned", (0, 20), own_tolerances={"refinement": 1e-3}, formulation="extended") for i in "ab"
    ]
    folder = store(
        tmp_path,
        [run("a", "fair", (0, 30)), run("b", "fair", (0, 30)), caught, run("b", "cheat", (0, 99)), *starred],
    )
    rows = [
        row
        for row in csv.DictReader(render_tables(load_runs(folder), format="csv").splitlines())
        if row["table"] == "gap"
    ]
    assert {(r["method"], r["instances"], r["gap_closed"][:2], r["marks"]) for r in rows} == {
        ("fair", "2", "30", ""),
        ("cheat", "2", "", "(refuted)"),
        ("tuned", "2", "20", "*"),
    }
    page = write_report(folder).read_text().split("</main>")[0]
    assert "<b>fair</b> closed 30.00%, and tuned* 20.00%" in page and "99.00" not in page
    assert "tuned* has tolerances of its own (refinement 0.001) and works on another formulation" in page
    for figure in (folder / "figures").glob("*.svg"):
        assert "Refuted" in figure.read_text() and "tuned*" in figure.read_text()
    (comparison,) = compare(f"{folder}:cheat", f"{folder}:fair")
    assert comparison.metrics["gap_closed"].wins == 0 and "REFUTED: cheat" in render_comparison(comparison)


PLUGIN = """
import harness
{top}
class Mine(harness.Separator):
    def separate(self, point):
        {inside}
        return []
"""


@pytest.mark.parametrize(
    ("top", "inside", "helper"),
    [
        ("from helpers.params import VALUE", "pass", "plugin/helpers/params.py"),
        ("from helpers import params", "pass", "plugin/helpers/params.py"),
        ("import importlib", "importlib.import_module('helpers.' + 'params')", "plugin/helpers/params.py"),
        (
            "import sys, pathlib; sys.path.append(str(pathlib.Path(__file__).parents[1]))",
            "import far_params",
            "far_params.py",
        ),
    ],
)
def test_an_edit_to_any_imported_file_repeats_the_run(tmp_path, top, inside, helper):
    (tmp_path / "plugin" / "helpers").mkdir(parents=True)
    (tmp_path / helper).write_text("VALUE = 1\n")
    (tmp_path / "plugin" / "helpers" / "unused.py").write_text("")
    (tmp_path / "plugin" / "mine.py").write_text(PLUGIN.format(top=top, inside=inside))
    config = small_campaign(
        tmp_path / "out", instances=["gen-flay-2-s1"], methods=[str(tmp_path / "plugin" / "mine.py")]
    )
    first = run_campaign(config)
    assert first.executed == 1 and not first.failed
    (tmp_path / "plugin" / "helpers" / "unused.py").write_text("VALUE = 2\n")
    assert run_campaign(config).executed == 0
    (tmp_path / helper).write_text("VALUE = 2\n")
    assert run_campaign(config).executed == 1


@pytest.mark.parametrize(
    ("line", "how"),
    [("import ctypes; ctypes.string_at(0)", "signal 11"), ("import os; os._exit(0)", "code 0")],
)
def test_a_plugin_that_crashes_on_import_gets_a_message(tmp_path, line, how):
    (tmp_path / "mine.py").write_text(line)
    process = cutbench("root", "gen-flay-2-s1", "--method", tmp_path / "mine.py")
    assert process.returncode == 2 and "crashes on import" in process.stderr and how in process.stderr
