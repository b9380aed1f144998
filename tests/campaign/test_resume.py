"""Running again does what is missing, failed or changed, and nothing else."""

import random
import resource
import shutil
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace

import pytest

from harness import InputError, Status, load_config, load_runs, run_campaign
from harness.campaign.plan import plan_campaign
from harness.campaign.worker_pool import run_locally
from tests.campaign.support import (
    COMMAND,
    ROOT,
    SMALL,
    at_the_gate,
    cutbench,
    figures,
    saved,
    small_campaign,
    started,
    stored,
    wait_until,
    with_plugin,
)
from tests.sampling import some_seeds

PLUGIN = """
from harness import Separator
import neighbour

class Mine(Separator):
    def separate(self, point):
        return neighbour.cuts()
"""


def test_after_kills_at_random_moments_the_results_are_those_of_an_undisturbed_campaign(tmp_path):
    config = small_campaign(tmp_path / "killed", methods=["standard", "uniform"], seeds=some_seeds(2, 6))
    command = [*COMMAND, "run", saved(config, tmp_path / "c.yaml"), "--no-report"]
    moments, finished = random.Random(0), {}
    for _ in range(3):
        with started(command) as process:
            wait_until(lambda before=finished: len(stored(tmp_path / "killed")) > len(before))
            time.sleep(moments.uniform(0, 0.1))
            process.kill()
        assert finished.items() <= stored(tmp_path / "killed").items()
        finished = stored(tmp_path / "killed")
    resumed = run_campaign(config)
    assert 0 < resumed.executed == 4 * len(config["seeds"]) - len(finished)
    assert finished.items() <= stored(tmp_path / "killed").items()
    undisturbed = run_campaign(config, out=tmp_path / "undisturbed", workers=2)
    assert not undisturbed.failed
    assert figures(resumed.records) == figures(undisturbed.records)


def test_editing_a_plugin_reruns_its_runs_and_no_others(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "neighbour.py").write_text("def cuts(): return []\n")
    config = small_campaign(tmp_path / "out", methods=["standard", f"{tmp_path}/mine.py:Mine"])
    assert run_campaign(config).executed == 4
    first = stored(tmp_path / "out")
    assert run_campaign(config, methods=config["methods"][::-1], instances=SMALL[::-1]).executed == 0

    (tmp_path / "neighbour.py").write_text("def cuts(): return 1/0\n")
    capsys.readouterr()
    edited = run_campaign(config)
    assert "2 already done, 2 to do (2 changed). 2 other stored runs" in capsys.readouterr().err
    assert Counter((r.method, r.status.failed) for r in edited.records) == {
        ("standard", False): 2,
        ("Mine", True): 2,
    }
    assert first.items() < stored(tmp_path / "out").items()

    assert run_campaign(config).executed == 2
    assert "(2 failed before)" in capsys.readouterr().err
    assert len(list(tmp_path.glob("out/attempts/*/*.json"))) == 2

    (tmp_path / "neighbour.py").write_text("def cuts(): return []\n")
    restored = run_campaign(config)
    assert (restored.executed, restored.failed) == (0, [])


def test_an_edit_during_a_campaign_does_not_reach_its_runs(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "neighbour.py").write_text("def cuts(): return []\n")
    methods = [with_plugin("gate", "Gate", folder=str(tmp_path)), "mine.py:Mine"]
    config = saved(small_campaign("out", instances=SMALL[0], methods=methods), tmp_path / "c.yaml")
    with started([*COMMAND, "run", config, "--no-report"]) as process:
        wait_until(lambda: at_the_gate(tmp_path))
        (tmp_path / "neighbour.py").write_text("def cuts(): return 1/0\n")
        with pytest.raises(InputError, match="another campaign is running"):
            run_campaign(config)
        (tmp_path / "open").touch()
        assert process.wait() == 0
    assert [record.method for record in load_runs(tmp_path / "out")] == ["gate", "Mine"]


def keys(**changes):
    config = small_campaign("unused", **{"instances": SMALL[0], **changes})
    return {job.key for job in plan_campaign(load_config(config)).jobs}


@pytest.mark.parametrize(
    "change",
    [
        {"rounds": 4},
        {"time_limit": 5},
        {"seeds": [1]},
        {"cgcp_solver": "batch"},
        {"solve_time_limit": 1},
        {"tolerances": {"violation": 1e-3}},
        {"methods": [{"name": "standard", "base": "uniform"}]},
        {"methods": [{"name": "standard", "tolerances": {"violation": 1e-3}}]},
    ],
    ids=str,
)
def test_what_decides_a_run_changes_its_key(change):
    assert keys().isdisjoint(keys(**change))


def test_what_does_not_decide_a_run_keeps_its_key():
    assert keys() == keys(name="other", workers=7, memory_limit="9GB", cgcp_solver=["clarabel", "batch"])


def test_the_key_follows_the_instance_and_its_best_known_value(tmp_path):
    file = tmp_path / "mine.cbf"
    text = "VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\nINT\n1\n0\nOBJACOORD\n1\n0 {}\n"
    file.write_text(text.format(1))
    before = keys(instances=file)
    (tmp_path / "best.solu").write_text("=best= mine 3\n")
    assert keys(instances=file, best_known=tmp_path / "best.solu") != before
    file.write_text(text.format(2))
    assert keys(instances=file) != before


def test_only_numerical_source_changes_the_key(tmp_path):
    shutil.copytree(ROOT / "harness", tmp_path / "harness", ignore=shutil.ignore_patterns("__pycache__"))
    script = """
from harness.campaign.source_digest import source_digest
digests = [source_digest()]
for file in ("report/tables.py", "cli/app.py", "campaign/plan.py", "engine/run.py", "cones/linear.py"):
    with open("harness/" + file, "a") as source:
        source.write("# edited")
    digests.append(source_digest())
print([a != b for a, b in zip(digests, digests[1:])])
"""
    changed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert changed.strip() == "[False, False, False, True, True]"


def test_the_longest_runs_go_first():
    plan = plan_campaign(
        load_config(small_campaign("unused", instances=[f"gen-flay-{n}-s1" for n in (3, 2, 4)]))
    )
    assert [job.blank.instance for job in plan.jobs] == [f"gen-flay-{n}-s1" for n in (4, 3, 2)]


def test_a_damaged_record_is_redone_and_a_dry_run_says_so(tmp_path):
    config = saved(small_campaign("out"), tmp_path / "c.yaml")
    first = run_campaign(config)
    damaged = first.records[0]
    assert damaged.provenance.keys() >= {
        "cpu",
        "workers",
        "versions",
        "git_commit",
        "instance_sha256",
        "config",
    }
    (tmp_path / "out" / "runs" / f"{damaged.provenance['key']}.json").write_text('{"format_ver')
    before = stored(tmp_path / "out")
    listing = cutbench("run", config, "--dry-run").stdout
    assert f"damaged: standard on {damaged.instance}" in listing
    assert "1 already done, 1 to do" in listing
    assert stored(tmp_path / "out") == before
    again = run_campaign(config)
    assert (again.executed, figures(again.records)) == (1, figures(first.records))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_run_that_cannot_be_written_is_held_until_it_can(tmp_path):
    gate = with_plugin("gate", "Gate", folder=str(tmp_path))
    config = saved(small_campaign("out", instances=SMALL[0], methods=[gate]), tmp_path / "c.yaml")
    with started([*COMMAND, "run", config, "--no-report"], stderr=subprocess.PIPE) as process:
        (run,) = wait_until(lambda: at_the_gate(tmp_path))
        # With a limit on the size of its files, the campaign's writes fail as they do on a full disk.
        limits = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, limits[1]))
        (tmp_path / "open").touch()
        assert any("free some space" in line for line in process.stderr)
        assert not stored(tmp_path / "out")
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, limits)
        assert process.wait() == 0
    assert at_the_gate(tmp_path) == [run]
    assert [record.status for record in load_runs(tmp_path / "out")] == [Status.ROUND_LIMIT]


def test_a_file_that_cutbench_did_not_write_is_not_replaced(tmp_path):
    (tmp_path / "campaign.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not written by cutbench"):
        run_campaign(small_campaign(tmp_path))
    assert (tmp_path / "campaign.json").read_text() == '{"mine": 1}'


def test_a_worker_with_other_software_or_back_ends_does_not_produce_the_result():
    job = plan_campaign(load_config(small_campaign("unused"))).jobs[0]
    other_version = replace(job, software=job.software | {"clarabel": "0.1"})
    other_master = replace(job, blank=replace(job.blank, master="cplex"))
    first, second = (outcome.record for _, outcome in run_locally([other_version, other_master], 1))
    assert (first.status, second.status) == (Status.ERROR, Status.ERROR)
    assert "not 0.1" in first.message
    assert "this worker would use ('highs', 'clarabel')" in second.message
