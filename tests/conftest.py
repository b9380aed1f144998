import gc
import os
import signal
import socket
import time
from pathlib import Path

import pytest
from hypothesis import settings

from harness.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# With this many libraries loaded, each search for cycles is slow.
gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def shared():
    """The folder with CBLIB's files and the reference values, which the project may not hold."""
    folder = os.environ.get("CUTBENCH_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CUTBENCH_SHARED to the folder with cblib/, cbf-samples/ and reference/")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """An empty cache, no local copy of CBLIB, and a mirror on loopback that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for library in ("CBLIB", "MINLPLIB"):
            monkeypatch.setenv(f"CUTBENCH_{library}_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("CUTBENCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("CUTBENCH_INSTANCES", raising=False)
        yield


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A background job begins with the signal ignored, and importing dask-jobqueue turns it into an exit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def no_shortcut_for_tiny_models(request, monkeypatch):
    """Most tests' models are tiny, and stand for larger ones. Tests with `shortcut` get the default."""
    if "shortcut" not in request.fixturenames:
        monkeypatch.setattr("harness.settling.driver._TINY_WORK", 0)


@pytest.fixture
def shortcut():
    """A tiny model is settled without its method's reformulation."""


@pytest.fixture
def page_only(monkeypatch):
    """For tests of a report's text. Drawing its figures as files takes most of a report's time."""
    monkeypatch.setattr("harness.report.html.figure_files", lambda *_: {})


@pytest.fixture
def skipping_clock(monkeypatch):
    """`time.perf_counter.skip(seconds)` then moves the clock on, so that a limit falls at a chosen step."""
    real, skipped = time.perf_counter, []

    def perf_counter():
        return real() + sum(skipped)

    perf_counter.skip = skipped.append
    monkeypatch.setattr(time, "perf_counter", perf_counter)


@pytest.fixture
def call(capsys):
    """Runs a command, and gives its exit code, its output and its errors."""

    def in_this_process(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return in_this_process
