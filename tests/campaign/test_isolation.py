"""A separator that dies costs one row; a campaign that is stopped leaves no process."""

import csv
import os
import signal
import subprocess

import pytest

from harness import Status, load_runs, run_campaign
from tests.campaign.support import (
    COMMAND,
    SMALL,
    at_the_gate,
    cutbench,
    family,
    is_running,
    saved,
    small_campaign,
    started,
    wait_until,
    with_plugin,
)

DEATHS = {
    "segfault": (Status.CRASHED, "signal 11"),
    "exit": (Status.CRASHED, "exited with code 0"),
    "hog": (Status.OUT_OF_MEMORY, "more than 700 MB"),
    "ask_too_much": (Status.OUT_OF_MEMORY, "memory"),
    "throw": (Status.ERROR, "no cut today"),
    "nan": (Status.ERROR, "Misbehaving"),
    "too_long": (Status.ERROR, "Misbehaving"),
    "invalid": (Status.INVALID, ""),
}


@pytest.fixture(scope="module")
def deaths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deaths")
    methods = [*(with_plugin(how, "Misbehaving", how=how) for how in DEATHS), with_plugin("chatty", "Chatty")]
    config = small_campaign(folder, instances=SMALL[0], methods=methods, memory_limit="700MB")
    unpinned = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    process = cutbench("run", saved(config, folder / "deaths.yaml"), "--no-report", env=unpinned)
    return folder, process, {record.method: record for record in load_runs(folder)}


def log_of(folder, record):
    return (folder / "logs" / f"{record.provenance['key']}.log").read_text()


@pytest.mark.parametrize("how", DEATHS)
def test_a_death_is_a_row_with_its_cause_and_its_finished_rounds(deaths, how):
    _, _, records = deaths
    status, cause = DEATHS[how]
    assert records[how].status is status
    assert cause in records[how].message
    assert [r.bound for r in records[how].trace[:2]] == [r.bound for r in records["chatty"].trace[:2]]


def test_the_campaign_goes_on_and_exits_with_1(deaths):
    folder, process, records = deaths
    assert process.returncode == 1
    assert "Traceback" not in process.stderr
    assert records["chatty"].status is Status.ROUND_LIMIT
    with (folder / "runs.csv").open() as file:
        assert [row["method"] for row in csv.DictReader(file)] == [*DEATHS, "chatty"]


def test_the_log_has_what_the_run_printed_and_where_it_died(deaths):
    folder, process, records = deaths
    log = log_of(folder, records["segfault"])
    assert "about to read address 0" in log
    assert "in segfault" in log
    assert "banner" not in process.stdout + process.stderr


def test_threads_are_pinned(deaths):
    folder, _, records = deaths
    assert "threads: {1}" in log_of(folder, records["chatty"])


def test_a_hang_is_killed_and_logged(tmp_path):
    methods = [with_plugin("hang", "Misbehaving", how="hang"), "standard"]
    config = small_campaign(tmp_path, instances=SMALL[0], methods=methods, rounds=2, hard_time_limit=10)
    hung, after = run_campaign(config).records
    assert (hung.status, len(hung.trace), after.status) == (Status.HUNG, 2, Status.ROUND_LIMIT)
    assert "in hang" in log_of(tmp_path, hung)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name)
def test_a_stopped_campaign_leaves_no_process_and_stores_no_crash(tmp_path, stop):
    gate = with_plugin("gate", "Gate", folder=str(tmp_path), helper=True)
    config = saved(small_campaign(tmp_path / "out", methods=[gate], workers=2), tmp_path / "c.yaml")
    with started([*COMMAND, "run", config], stderr=subprocess.PIPE) as process:
        wait_until(lambda: len(at_the_gate(tmp_path)) == 4)
        processes = family(process)
        assert {member.pid for member in processes} > set(at_the_gate(tmp_path))
        process.send_signal(stop)
        wait_until(lambda: not any(map(is_running, processes)))
        errors = process.stderr.read()
    assert "Traceback" not in errors
    assert process.returncode == (-stop if stop is signal.SIGKILL else 130)
    assert not load_runs(tmp_path / "out")


def test_a_killed_worker_costs_its_run_only(tmp_path):
    gate = with_plugin("gate", "Gate", folder=str(tmp_path))
    config = saved(small_campaign(tmp_path / "out", methods=[gate]), tmp_path / "c.yaml")
    with started([*COMMAND, "run", config, "--no-report"]) as process:
        wait_until(lambda: at_the_gate(tmp_path))
        run = next(member for member in family(process) if member.pid in at_the_gate(tmp_path))
        worker = run.parent()
        worker.kill()
        wait_until(lambda: not is_running(run))
        (tmp_path / "open").touch()
        assert process.wait() == 1
    assert sorted(record.status.failed for record in load_runs(tmp_path / "out")) == [False, True]
