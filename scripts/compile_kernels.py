"""Build all machine code that is not yet stored. The exit code says whether all of it could be built."""

import sys

from harness.compiled.linking import has_failed
from harness.solvers.batch.backend import Batch
from harness.tree.backend import Conic

if __name__ == "__main__":
    Batch.warm_up()
    Conic.warm_up()
    sys.exit(has_failed())
