"""Programs that follow the manual of the last release keep working.

`programs-3` has those of its guides and examples that today's manual does not print word for word.
"""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import harness
from tests.released.surface import surface

HERE = Path(__file__).parent
PROGRAMS = HERE / "programs-3"
DOCUMENTED = json.loads((HERE / "documented.json").read_text())
#: CHANGELOG.md has the upgrade step for each.
REMOVED = {"Policy": {"after", "after_iterations", "after_nodes", "min_gain", "beats_tree", "waits"}}
QUICK = {"rounds": 1, "master": "highs", "cgcp_solver": "clarabel"}


@pytest.fixture(scope="module")
def today():
    return surface()


def test_no_documented_name_flag_or_key_is_gone(today):
    gone = {name: set(shown) - set(today["sets"].get(name, ())) for name, shown in DOCUMENTED["sets"].items()}
    assert {name: members for name, members in gone.items() if members} == REMOVED


def test_every_documented_call_still_fits(today):
    for name, before in DOCUMENTED["signatures"].items():
        now = today["signatures"][name]
        positional = [[p.rstrip("=") for p in listed if p[0] != "*"] for listed in (before, now)]
        assert positional[1][: len(positional[0])] == positional[0], name
        assert {p.strip("*=") for p in before} <= {p.strip("*=") for p in now}, name
        assert {p for p in now if p[-1] != "="} <= set(before), name


def test_the_python_guide(tmp_path):
    process = subprocess.run(
        [sys.executable, PROGRAMS / "python_guide.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stderr
    assert [run.status.finished for run in harness.load_runs(tmp_path / "results" / "demo")] == [True] * 2


def test_the_reference_pages(tmp_path, monkeypatch):
    shutil.copytree(HERE / "published-3", tmp_path / "results" / "standard")
    monkeypatch.chdir(tmp_path)
    assert len(runpy.run_path(str(PROGRAMS / "reference_pages.py"))["runs"]) == 3
    assert harness.read_problem("gen-sssd-20-s3.cbf.gz").integer.any()


@pytest.mark.parametrize(
    ("file", "verdict"),
    [
        ("branching_cuts.py", "confirmed"),
        ("certified_cuts.py", "certified"),
        ("gomory_cuts.py", "certified"),
        ("polymatroid.py", "confirmed"),
    ],
)
def test_a_separator_of_the_examples(file, verdict):
    problem = runpy.run_path(str(PROGRAMS / "generate.py"))["mean_risk"](6, 1.3, 1)
    result = harness.run_root(problem, str(PROGRAMS / file), **QUICK)
    assert result.record.status.finished, result.record.message
    assert verdict in {cut.verdict for cut in result.cuts if cut.kind != "kstar"} <= {verdict, "certified"}


def test_the_separator_in_another_language():
    command = ["sh", "-c", """echo '{"index": [0], "value": [-1], "rhs": 0}'"""]
    separator = {"use": str(PROGRAMS / "external_cuts.py"), "options": {"command": command}}
    problem = harness.Problem.from_arrays(
        [-1], G=[[1], [-2]], h=[0, 1], cones=[harness.NonNegative(2)], integers=[0]
    )
    record = harness.run_root(
        problem, harness.Method(name="external", separators=[separator]), **QUICK
    ).record
    assert (record.relaxation_bound, record.summary()["bound"]) == pytest.approx((-0.5, 0))
