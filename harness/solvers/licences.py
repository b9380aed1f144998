"""Holding a licence seat no longer than a run needs it."""

from collections.abc import Iterator
from contextlib import contextmanager

from harness.backends import REGISTRY, backend_class


@contextmanager
def licences_held() -> Iterator[None]:
    """A solver keeps its seat from its first solve to the end of this block."""
    try:
        yield
    finally:
        for role, names in REGISTRY.items():
            for name in names:
                backend_class(role, name).release()
