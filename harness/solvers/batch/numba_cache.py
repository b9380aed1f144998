"""The kernel through Numba's public interface and its own cache. Each process then takes longer to start."""

from collections.abc import Callable

from numba import njit

from harness.solvers.batch.arguments import Arguments, Jobs, Round, Workspace
from harness.solvers.batch.kernel import run
from harness.solvers.batch.structure import Structure


def cached_kernel(source_digest: str) -> Callable[[Arguments], int]:
    """Numba compiles it at its first call."""
    # Numba notices edits to this file alone. A number in the closure makes it notice those to the others.
    version = int(source_digest[:15], 16)

    @njit(cache=True, nogil=True, error_model="numpy")
    def kernel(shape: Structure, mcp: Round, jobs: Jobs, workspace: Workspace) -> int:
        return run(shape, mcp, jobs, workspace) if version >= 0 else 0

    return lambda arguments: int(kernel(*arguments))
