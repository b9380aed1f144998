"""Loading the kernel once in a process, in the first way that works."""

import copy
import hashlib
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harness.errors import SolverError
from harness.solvers.backend import installed_version
from harness.solvers.batch.arguments import CONVERGED, Arguments

Kernel = Callable[[Arguments], int]

#: Linking relies on Numba's calling convention, and a change to that would crash, not raise.
NEWEST_LINKED_NUMBA = (0, 68)


class Loaded(NamedTuple):
    """`problem` says why the quickest way did not work, and without a `kernel`, why none did."""

    kernel: Kernel | None
    problem: str = ""

    def run(self, arguments: Arguments) -> int:
        """Solve the jobs, and return their iterations in all."""
        if self.kernel is None:
            raise SolverError(f"batch: {self.problem}")
        return self.kernel(arguments)


_loading = threading.Lock()
_loaded: list[Loaded] = []


def load_kernel(example: Callable[[], tuple[Arguments, float]]) -> Loaded:
    """`example` gives the arguments for one CGCP and its distance, which a kernel must get right."""
    with _loading:
        if not _loaded:
            _loaded.append(_first_that_works(*example()))
    return _loaded[0]


def _first_that_works(arguments: Arguments, distance: float) -> Loaded:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = hashlib.sha256(sources).hexdigest()
    failure = ""
    for load in (_linked, _from_numbas_cache):
        try:
            kernel = load(arguments, digest)
            trial = copy.deepcopy(arguments[2])
            kernel((*arguments[:2], trial, arguments[3]))
            if trial.status[0] != CONVERGED or not math.isclose(trial.distance[0], distance, rel_tol=1e-5):
                raise SolverError("it gave a wrong answer to a test")
        except Exception as error:
            failure = f"{type(error).__name__}: {error}".splitlines()[0]
        else:
            return Loaded(kernel, failure and f"its kernel comes from Numba's own cache ({failure})")
    return Loaded(None, f"its kernel could not be built ({failure})")


def _linked(example: Arguments, digest: str) -> Kernel:
    version = installed_version("numba") or "0.0"
    if tuple(map(int, version.split(".")[:2])) > NEWEST_LINKED_NUMBA:
        raise SolverError(f"linking is not tested with Numba {version}")
    from harness.solvers.batch.machine_code import LinkedKernel

    return LinkedKernel(example, digest)


def _from_numbas_cache(example: Arguments, digest: str) -> Kernel:
    from harness.solvers.batch.numba_cache import cached_kernel

    return cached_kernel(digest)
