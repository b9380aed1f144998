"""Jobs on a Dask cluster. Each carries its instance and plugins, so workers need no shared files."""

import atexit
import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from harness.campaign.batch_system import start_cluster, submit_jobs
from harness.campaign.config import Cluster
from harness.campaign.job import Job, Outcome
from harness.campaign.worker_pool import Outcomes, Worker, available_cores, lost
from harness.errors import CutbenchError, InputError, UnsupportedError

try:
    import distributed
except ImportError as error:
    raise UnsupportedError("running on a cluster needs Dask: install cutbench[dask]") from error

#: Short enough for Ctrl-C to answer at once.
_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10

# On a Dask worker: its idle worker processes, kept between jobs because they are slow to start.
_idle: list[Worker] = []
_idle_lock = threading.Lock()


def run_on_cluster(
    jobs: Sequence[Job], address: str | None, cluster: Cluster | None, say: Callable[[str], None]
) -> Outcomes:
    """Run the jobs, in order, through the scheduler at `address`, or else on a cluster started for them."""
    waiting = deque(jobs)
    running: dict[distributed.Future, Job] = {}
    with _client(address, cluster, say) as client:
        try:
            had_workers = True
            while waiting or running:
                slots = sum(client.nthreads().values())
                if had_workers and not slots:
                    say("waiting for Dask workers")
                had_workers = bool(slots)
                # A few at a time, so that the scheduler never holds every instance.
                while waiting and len(running) < 2 * max(slots, 1):
                    job = waiting.popleft()
                    key = f"cutbench-{uuid.uuid4().hex}"
                    running[client.submit(run_on_worker, job, key, key=key, priority=len(waiting))] = job
                with suppress(TimeoutError, distributed.CancelledError):
                    distributed.wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    job = running.pop(future)
                    outcome = _outcome(future, job)
                    outcome.record.provenance = outcome.record.provenance | {"workers": max(slots, 1)}
                    yield job, outcome
        except (OSError, distributed.CancelledError) as error:
            message = "lost the Dask scheduler; finished runs are stored, so run again to resume"
            raise CutbenchError(message) from error
        finally:
            with suppress(Exception):  # The cluster may be gone.
                if client.status == "running":
                    client.cancel(list(running))
                    client.run(close_idle_workers, on_error="ignore")


@contextmanager
def _client(address: str | None, cluster: Cluster | None, say: Callable[[str], None]) -> Iterator[Any]:
    with ExitStack() as stack:
        if cluster and not address:
            started = stack.enter_context(start_cluster(cluster))
            if not (cluster.interface or cluster.host):
                say("the scheduler listens on loopback only: other nodes need cluster.interface")
            submit_jobs(started, cluster)
            address = started.scheduler_address
        # The client logs a traceback for each lost connection, which this module reports in a sentence.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        try:
            # A client that is given a malformed address hangs when it is collected.
            distributed.comm.get_address_host_port(str(address))
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        stack.callback(client.close)
        with client.as_current():
            yield client


def _outcome(future: Any, job: Job) -> Outcome:
    if future.status == "error":
        error = future.exception()
        return lost(job, f"Dask could not run it: {type(error).__name__}: {error}")
    return future.result()


def run_on_worker(job: Job, key: str) -> Outcome:
    """The Dask task. It only waits: the run has a process of its own, as on one machine."""
    state = distributed.get_worker().state
    with _idle_lock:
        worker = _idle.pop() if _idle else None
    if worker is None or not worker.alive:
        worker = Worker(max(state.nthreads, available_cores()))
    worker.start(job)
    while not worker.connection.poll(_POLL_SECONDS):
        # Dask cannot stop a running task; it marks one that nobody waits for any more.
        if key not in state.tasks or state.tasks[key].state == "cancelled":
            worker.close()
            raise distributed.Reschedule
    outcome = worker.outcome()
    with _idle_lock:
        _idle.append(worker)
    return outcome


@atexit.register
def close_idle_workers() -> None:
    """End the worker processes that this Dask worker has kept."""
    with _idle_lock:
        while _idle:
            _idle.pop().close()
