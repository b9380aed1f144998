"""A job in a forked process, watched so that any way of dying becomes an outcome."""

import ctypes
import faulthandler
import os
import resource
import signal
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import NoReturn

import psutil

from harness.campaign.job import Job, Outcome
from harness.campaign.job_process import carry_out, ended
from harness.clock import is_past, now, seconds_since
from harness.records import Status
from harness.temporary import scratch_folder

LOG_BYTES = 256_000
#: A run's memory is looked at this often, before it can grow by much.
_POLL_SECONDS = 0.05
#: Listing a process's descendants reads the whole process table, so it is done less often.
_CENSUS_SECONDS = 1.0
_PR_SET_PDEATHSIG = 1


def run_isolated(job: Job, memory_limit: int, lifeline: Connection, scratch: Path) -> Outcome:
    """Run the job in a child of this process. If `lifeline` closes, kill the child and raise EOFError."""
    results, sender = Pipe(duplex=False)
    log_reader, log_writer = os.pipe()
    with scratch_folder(scratch):
        pid = os.fork()
        if pid == 0:
            lifeline.close()
            results.close()
            os.close(log_reader)
            _be_the_child(job, scratch, sender, log_writer)
        with suppress(OSError):  # Both sides set the group, so that it exists whichever runs first.
            os.setpgid(pid, pid)
        sender.close()
        os.close(log_writer)
        watch = _Watch(job, pid, results, log_reader)
        try:
            stopped = watch.until_over(memory_limit, lifeline)
        finally:
            code = watch.finish()
    outcome = watch.latest
    if outcome.record.status is Status.RUNNING:
        outcome = ended(job, outcome.record, *(stopped or (Status.CRASHED, _cause_of_death(code))))
    outcome.log = watch.log
    return outcome


def _be_the_child(job: Job, scratch: Path, sender: Connection, log: int) -> NoReturn:
    code = 1
    try:
        os.setpgid(0, 0)
        os.dup2(log, 1)
        os.dup2(log, 2)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # The run may be killed, so what a plugin or a solver keeps there must go with the folder.
        tempfile.tempdir = os.environ["TMPDIR"] = str(scratch)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.enable()
        faulthandler.register(signal.SIGUSR1)
        if sys.platform == "linux":
            # Die with the watcher, and be the first choice of the kernel's out-of-memory killer.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            with suppress(OSError):
                Path("/proc/self/oom_score_adj").write_text("1000")
        carry_out(job, scratch, sender.send)
        code = 0
    except SystemExit as request:
        traceback.print_exc()
        code = request.code if isinstance(request.code, int) else 1
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


class _Watch:
    """Collects a child's rounds and output, and enforces its limits."""

    def __init__(self, job: Job, pid: int, results: Connection, log: int) -> None:
        self.job = job
        self.process = psutil.Process(pid)
        self.descendants: list[psutil.Process] = []
        self.results = results
        self.log_pipe = log
        self.open: list[Connection | int] = [results, log]
        self.latest = Outcome(job.blank)
        self.log = b""

    def until_over(self, memory_limit: int, lifeline: Connection) -> tuple[Status, str] | None:
        """Wait until the run ends, or return the limit that it broke."""
        # This clock stands still while a laptop sleeps.
        started = counted = now()
        while self.latest.record.status is Status.RUNNING and self._alive():
            if lifeline in self._collect(_POLL_SECONDS, lifeline):
                raise EOFError
            if seconds_since(counted) > _CENSUS_SECONDS:
                counted, self.descendants = now(), self.process.children(recursive=True)
            if self._memory() > memory_limit:
                return (
                    Status.OUT_OF_MEMORY,
                    f"killed for using more than {memory_limit / 1e6:.0f} MB of memory",
                )
            if seconds_since(started) > self.job.hard_time_limit:
                self.process.send_signal(signal.SIGUSR1)  # It writes where it is stuck to its log.
                time.sleep(4 * _POLL_SECONDS)
                return Status.HUNG, f"killed at the hard time limit of {self.job.hard_time_limit:g} s"
        return None

    def finish(self) -> int:
        """Kill what is left of the run, read what it last wrote, and return its exit code."""
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        for process in (self.process, *self.descendants):
            with suppress(psutil.Error):
                process.kill()
        _, status = os.waitpid(self.process.pid, 0)
        deadline = now() + 1  # A process that left the group could write for ever.
        while self.open and self._collect(0) and not is_past(deadline):
            pass
        self.results.close()
        os.close(self.log_pipe)
        return os.waitstatus_to_exitcode(status)

    def _collect(self, timeout: float, *others: Connection) -> list[Connection | int]:
        ready = wait([*self.open, *others], timeout)
        if self.results in ready:
            try:
                self.latest = self.results.recv()
            except (EOFError, OSError):
                self.open.remove(self.results)
        if self.log_pipe in ready:
            if text := os.read(self.log_pipe, 1 << 16):
                self.log = (self.log + text)[-LOG_BYTES:]
            else:
                self.open.remove(self.log_pipe)
        return ready  # type: ignore[return-value]

    def _alive(self) -> bool:
        with suppress(psutil.NoSuchProcess):
            return self.process.status() != psutil.STATUS_ZOMBIE
        return False

    def _memory(self) -> int:
        total = 0
        for process in (self.process, *self.descendants):
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"the run's process exited with code {code} before the run was over"
    if -code == signal.SIGKILL:
        return "killed from outside by SIGKILL, as the system does when it runs out of memory"
    return f"killed by signal {-code} ({signal.strsignal(-code)})"
