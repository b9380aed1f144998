"""The handle of a worker process, and a pool of them on this machine."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Pipe, wait
from pathlib import Path

import psutil

from harness.campaign.job import Job, Outcome
from harness.errors import UnsupportedError
from harness.plugins.as_module import added_folders
from harness.records import Status
from harness.temporary import remove, unused_path

#: Read by each library as it loads, so they are set before the worker starts.
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
#: Dask's nanny sets it. It would multiply a run's page faults, and so change the time that is recorded.
_TRIM = "MALLOC_TRIM_THRESHOLD_"
#: An idle worker ends well within this time.
_GRACE_SECONDS = 0.5

Outcomes = Generator[tuple[Job, Outcome], None, None]


class Worker:
    """A process that takes one job at a time. It ends with its owner, even one killed by SIGKILL."""

    def __init__(self, workers_here: int) -> None:
        if not hasattr(os, "fork"):
            raise UnsupportedError("campaigns need Linux or macOS; on Windows, use WSL")
        self.connection, theirs = Pipe()
        environment = dict.fromkeys(THREAD_VARIABLES, "1") | {
            "PYTHONPATH": os.pathsep.join(
                str(Path(entry).absolute()) for entry in sys.path if entry not in added_folders
            ),
            "PYTHONHASHSEED": "0",  # So that a plugin that loops over a set repeats itself.
        }
        #: The folder of its present run.
        self._scratch = unused_path()
        arguments = map(str, (theirs.fileno(), workers_here, self._scratch))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-uPm", "harness.campaign.worker_process", *arguments],
                env={name: value for name, value in (os.environ | environment).items() if name != _TRIM},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C must stop the campaign, not turn its runs into crashes.
            )

    @property
    def alive(self) -> bool:
        """Whether it can take a job."""
        return self.process.poll() is None

    def start(self, job: Job) -> None:
        """Send a job. `connection` becomes readable when `outcome` will not block."""
        self.job = job
        with suppress(OSError):  # `outcome` reports a dead worker.
            self.connection.send(job)

    def outcome(self) -> Outcome:
        """The outcome of the job last started."""
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self.close()
            return lost(self.job, f"its worker process ended with code {self.process.returncode}")

    def close(self) -> None:
        """End the process, and its run if it has one."""
        self.connection.close()
        try:
            self.process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:  # It is still loading, or stuck.
            with suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    child.kill()
            self.process.kill()
            self.process.wait()
        remove(self._scratch)  # A worker that was killed could not.


def lost(job: Job, message: str) -> Outcome:
    """The outcome of a job whose worker never answered."""
    return Outcome(replace(job.blank, status=Status.CRASHED, message=message))


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], count: int) -> Outcomes:
    """Run the jobs in order, `count` at a time. Closing the generator kills those still running."""
    waiting = deque(jobs)
    workers: list[Worker] = []
    busy: list[Worker] = []
    try:
        while waiting or busy:
            workers = [worker for worker in workers if worker in busy or worker.alive]
            while len(workers) < min(count, len(busy) + len(waiting)):
                workers.append(Worker(count))
            for worker in workers:
                if waiting and worker not in busy:
                    worker.start(waiting.popleft())
                    busy.append(worker)
            ready = wait([worker.connection for worker in busy])
            for worker in [worker for worker in busy if worker.connection in ready]:
                busy.remove(worker)
                outcome = worker.outcome()
                outcome.record.provenance = outcome.record.provenance | {"workers": count}
                yield worker.job, outcome
    finally:
        for worker in workers:  # All are told first, so that they end together.
            worker.connection.close()
        for worker in workers:
            worker.close()
