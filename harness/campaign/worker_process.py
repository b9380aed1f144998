"""A worker's process: it loads the solvers once, then forks for each job that it is sent.

Forking keeps a run's start-up to milliseconds, and nothing that a run does outlasts it.
"""

import gc
import signal
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from harness.campaign.isolation import run_isolated
from harness.campaign.job import Job, Outcome
from harness.campaign.job_process import ended
from harness.campaign.provenance import machine, versions
from harness.campaign.source_digest import source_digest
from harness.engine.backend_choice import warm_up, warm_up_solve
from harness.formats.cbf import CbfWarning
from harness.records import Status
from harness.temporary import removing
from harness.tree.backend import Conic

#: Unless the config sets a limit, the runs on a machine share this much of its memory equally.
MEMORY_SHARE = 0.8
#: With many cores and little memory, an equal share would not even hold the loaded solvers.
LEAST_MEMORY = 10**9


def serve(connection: Connection, workers_here: int, scratch: Path) -> None:
    """Answer each job with its outcome, until the other end closes or dies."""
    software = {"source": source_digest(), **versions()}
    machine()
    import_module("scipy.sparse.linalg")  # Or a run that factors a basis would be timed for it.
    default_memory = max(LEAST_MEMORY, int(MEMORY_SHARE * psutil.virtual_memory().total / workers_here))
    warmed = set()
    with suppress(EOFError, ConnectionError):
        while True:
            job: Job = connection.recv()
            if refusal := _refusal(job, software):
                connection.send(refusal)
                continue
            prepare = warm_up_solve if job.blank.solve else warm_up
            # Any run's checks may need our tree, and compiling that could pass the hard time limit.
            Conic.warm_up()
            if (backends := (prepare, job.blank.master, job.blank.cgcp_solver)) not in warmed:
                with suppress(Exception):  # The run meets the same error, and makes it a row.
                    prepare(job.method, str(job.blank.master), job.blank.cgcp_solver)
                warmed.add(backends)
                gc.freeze()  # Or each child's first collection would copy every page that it shares.
            connection.send(run_isolated(job, job.memory_limit or default_memory, connection, scratch))


def _refusal(job: Job, software: dict[str, str]) -> Outcome | None:
    differences = [
        f"{name} {software.get(name, 'missing'):.12}, not {wanted:.12}"
        for name, wanted in job.software.items()
        if software.get(name) != wanted
    ]
    message = f"this worker's software is not what the campaign started with: {'; '.join(differences)}"
    return ended(job, job.blank, Status.ERROR, message) if differences else None


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Loading the solvers makes many objects, and a run few cycles.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    # The campaign has read each instance already, and shown what its reader had to say.
    warnings.simplefilter("ignore", CbfWarning)
    with removing(Path(sys.argv[3])) as folder:  # A SIGTERM may come while a run's own removal is under way.
        serve(Connection(int(sys.argv[1])), int(sys.argv[2]), folder)
