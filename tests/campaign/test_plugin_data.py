"""Files that a plugin reads are part of a run's key, and a record does not say where the plugin was."""

import json
import shutil

import pytest

import harness
from harness import PluginError, load_config, run_campaign
from harness.campaign.job_process import carry_out
from harness.campaign.plan import plan_campaign
from tests.campaign.support import small_campaign, stored

LEARNED = """
from collections import Counter
from pathlib import Path
from typing import Literal
import harness

class Learned(harness.Separator):
    data_files = ["model/bias.txt"]

    class Options(harness.Options):
        weights: list[Path] = []
        default: str = "default.txt"
        mode: Literal["fast", "slow"] = "fast"
        log: str = ""

    def separate(self, point):
        here = Path(__file__).parent
        if self.options.log:
            with open(self.options.log, "a") as log:
                log.write("called ")
        files = [*self.options.weights, here / self.options.default, here / "model/bias.txt"]
        return harness.Separation(outcomes=Counter(file.read_text() for file in files))
"""


@pytest.fixture
def work(tmp_path, monkeypatch):
    (folder := tmp_path / "work" / "model").mkdir(parents=True)
    for name, text in {
        "learned.py": LEARNED,
        "w.txt": "w",
        "default.txt": "d",
        "model/bias.txt": "b",
    }.items():
        (folder.parent / name).write_text(text)
    (folder.parent / "fast").write_text("not an option's file")
    monkeypatch.chdir(folder.parent)
    return folder.parent


def campaign(out, **options):
    method = {"name": "learned", "base": "learned.py", "options": {"weights": ["w.txt"], **options}}
    return small_campaign(out, instances=["gen-flay-2-s1"], methods=[method])


def seen(record):
    return set(record.trace[1].outcomes)


def test_retraining_repeats_the_runs(work, tmp_path):
    config = campaign(tmp_path / "out")
    assert seen(run_campaign(config).records[0]) == {"w", "d", "b"}
    (work / "fast").write_text("changed")
    assert run_campaign(config).executed == 0
    for name in ("w.txt", "default.txt", "model/bias.txt"):
        (work / name).write_text(f"new {name}")
        result = run_campaign(config)
        assert result.executed == 1 and f"new {name}" in seen(result.records[0])
    assert not any(str(work).encode() in content for content in stored(tmp_path / "out").values())


@pytest.mark.parametrize("change", ["removed", "retrained"])
def test_a_worker_without_the_files_gets_them_with_the_job(work, tmp_path, monkeypatch, change):
    (job,) = plan_campaign(load_config(campaign(tmp_path / "out"))).jobs
    if change == "removed":
        monkeypatch.chdir(tmp_path)
        shutil.rmtree(work)
    else:
        (work / "w.txt").write_text("other")
    outcomes = []
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    carry_out(job, tmp_path, outcomes.append)
    assert seen(outcomes[-1].record) == {"w", "d", "b"}


def test_a_log_that_an_option_names_keeps_its_lines(work, tmp_path):
    (work / "log.txt").write_text("old ")
    run_campaign(campaign(tmp_path / "out", log="log.txt"), seeds=[0, 1])
    assert (work / "log.txt").read_text() == "old called called "


def test_a_declared_file_must_be_there(work, tmp_path):
    (work / "model/bias.txt").unlink()
    with pytest.raises(PluginError, match="txt cannot be read"):
        run_campaign(campaign(tmp_path / "out"))


def test_the_version_of_an_installed_plugin_is_in_the_key(tmp_path, monkeypatch):
    (tmp_path / "versioned_cuts.py").write_text(
        "import harness\nclass Mine(harness.Separator):\n    def separate(self, point): return []\n"
    )
    (metadata := tmp_path / "versioned_cuts-1.dist-info").mkdir()
    (metadata / "top_level.txt").write_text("versioned_cuts")
    monkeypatch.syspath_prepend(tmp_path)
    keys = []
    for version in ("1", "2", "1"):
        (metadata / "METADATA").write_text(f"Name: versioned-cuts\nVersion: {version}\n")
        config = load_config(small_campaign(tmp_path / "out", methods=["versioned_cuts:Mine"]))
        keys.append(plan_campaign(config).jobs[0].key)
    assert keys[0] == keys[2] != keys[1]


def test_a_reformulation_is_named_without_its_folder(work, tmp_path):
    (work / "same.py").write_text(
        "import dataclasses, harness\n"
        "class Same(harness.Reformulation):\n"
        "    def reformulate(self): return dataclasses.replace(self.problem)\n"
        "    def extend(self, point): return point\n"
    )
    method = {"name": "m", "base": "gmi", "reformulation": "same.py:Same"}
    config = small_campaign(
        tmp_path / "out", instances=["gen-flay-2-s1"], methods=[method], audit_time_limit=0
    )
    records = run_campaign(config).records
    (content,) = stored(tmp_path / "out").values()
    assert json.loads(content)["formulation"] == "same.py:Same" and str(work).encode() not in content
    assert str(work) not in harness.render_tables(records, format="latex")
