"""Build all machine code that is not yet stored. The exit code says whether all of it could be built."""

import sys
from concurrent.futures import ProcessPoolExecutor

from harness.compiled.linking import has_failed
from harness.solvers.backend import Backend
from harness.solvers.batch.backend import Batch
from harness.tree.backend import Conic


def fails(backend: type[Backend]) -> bool:
    backend.warm_up()
    return has_failed()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        sys.exit(any(list(pool.map(fails, (Conic, Batch)))))
