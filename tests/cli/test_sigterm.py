"""SIGTERM ends a command, and leaves no temporary folder and no partial file."""

import multiprocessing
import os
import signal
import socket
import sys
from contextlib import suppress

import pytest

import harness
from tests.campaign.support import (
    COMMAND,
    PATIENCE,
    PLUGINS,
    ROOT,
    at_the_gate,
    family,
    is_running,
    saved,
    small_campaign,
    started,
    wait_until,
    with_plugin,
)
from tests.records.builders import run, store

PLANT = ROOT / "examples" / "plant.lp"
#: Runs a command, and sends itself SIGTERM just before it would put a finished file in its place.
STOPPED_WHILE_WRITING = """
import os, signal, sys
from harness.cli import main

def stop(event, arguments):
    if event == "os.rename" and os.path.abspath(arguments[1]).startswith(os.getcwd()):
        os.kill(os.getpid(), signal.SIGTERM)

sys.addaudithook(stop)
main()
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The system's temporary folder for the processes that a test starts."""
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file() or path.name.startswith(".")]


@pytest.mark.parametrize(
    "command",
    [
        "convert PLANT out.mps",
        "root PLANT --rounds 1 --cuts-out cuts.jsonl",
        "solve PLANT --solution-out x.json",
        "prove PLANT --rounds 1 -o proof",
        "prove PLANT --optimal -o proof",
        "report CAMPAIGN --out report",
        "publish CAMPAIGN published",
        "bundle CAMPAIGN bundle",
        "example",
        "init",
    ],
)
def test_a_command_that_is_writing_leaves_nothing(tmp_path, temporary, command):
    if command.startswith("bundle"):
        harness.run_campaign(small_campaign(tmp_path / "campaign", rounds=0), progress=False)
    else:
        store(tmp_path / "campaign", [run("a", "m")])
    (work := tmp_path / "work").mkdir()
    arguments = [{"PLANT": PLANT, "CAMPAIGN": tmp_path / "campaign"}.get(w, w) for w in command.split()]
    with started([sys.executable, "-c", STOPPED_WHILE_WRITING, *arguments], cwd=work) as process:
        assert process.wait(PATIENCE) == -signal.SIGTERM
    assert files_in(work) == list(temporary.iterdir()) == []


def test_a_download_leaves_nothing(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("CUTBENCH_CBLIB_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        silent.settimeout(PATIENCE)
        with started([*COMMAND, "fetch", "tls2"]) as process, silent.accept()[0]:
            assert files_in(tmp_path / "cache")
            process.terminate()
            assert process.wait(PATIENCE) == -signal.SIGTERM
    assert files_in(tmp_path / "cache") == []


@pytest.mark.parametrize("command", ["root", "solve"])
def test_a_plugin_removes_its_own_folder_also_inside_a_solver(tmp_path, temporary, command):
    method = ["--method", f"{PLUGINS}:GateWithFolder", "--option", f"folder={tmp_path}"]
    with started([*COMMAND, command, "gen-flay-3-s1", *method]) as process:
        wait_until(lambda: at_the_gate(tmp_path))
        assert list(temporary.iterdir())
        process.terminate()
        assert process.wait(PATIENCE) == -signal.SIGTERM
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize("stopped", ["campaign", "every process", "campaign with a stuck worker"])
def test_a_campaign_and_its_workers_leave_nothing(tmp_path, temporary, stopped):
    gate = with_plugin("gate", "GateWithFolder", folder=str(tmp_path))
    config = saved(small_campaign(tmp_path / "out", methods=[gate]), tmp_path / "c.yaml")
    with started([*COMMAND, "run", config]) as process:
        wait_until(lambda: at_the_gate(tmp_path))
        assert list(temporary.iterdir())
        _, worker, _ = processes = family(process)
        if "stuck" in stopped:
            worker.suspend()
        for member in processes if stopped == "every process" else processes[:1]:
            with suppress(ProcessLookupError):
                os.kill(member.pid, signal.SIGTERM)
        wait_until(lambda: not any(map(is_running, processes)))
    assert list(temporary.iterdir()) == []
    assert {path.name for path in files_in(tmp_path / "out")} <= {"campaign.json", ".lock"}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_a_plugin_forks_has_the_default_action():
    actions = []

    class Forks(harness.Separator):
        def separate(self, point):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                actions.append(pool.apply(signal.getsignal, [signal.SIGTERM]))
            return []

    harness.run_root("gen-flay-2-s1", Forks, master="highs")
    assert actions == [signal.SIG_DFL] == [signal.getsignal(signal.SIGTERM)]
