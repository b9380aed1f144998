"""Random seeds are thinned: `make test` takes some of each list, and `make test-all` the whole."""

import os

EVERYTHING = bool(os.environ.get("CUTBENCH_ALL_TESTS"))


def some_seeds(step, count, first=0):
    """Every step-th seed under `count`. Tests that share the seeds differ in `first`, to cover more."""
    return list(range(count) if EVERYTHING else range(first % step, count, step))
