"""Long sweeps over seeds and files: `make test` takes a fixed part of each, and `make test-all` the whole."""

import os

EVERYTHING = bool(os.environ.get("CUTBENCH_ALL_TESTS"))


def every(step, cases, first=0):
    """Every step-th case. Tests that share the cases can differ in `first`, to cover more of them."""
    return list(cases) if EVERYTHING else list(cases)[first % step :: step]
