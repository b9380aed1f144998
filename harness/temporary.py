"""Temporary files and folders that not even a SIGTERM leaves behind."""

import os
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_in_use: list[Path] = []


def unused_path(folder: Path | None = None) -> Path:
    """A hidden name in the folder, or else a name in the system's temporary one."""
    name = f"cutbench-{uuid.uuid4().hex[:12]}"
    return folder / f".{name}" if folder else Path(tempfile.gettempdir(), name)


@contextmanager
def removing(path: Path) -> Iterator[Path]:
    """Remove whatever the block makes at this path."""
    with _at_sigterm(_end):
        _in_use.append(path)
        try:
            yield path
        finally:
            remove(path)
            _in_use.remove(path)


@contextmanager
def scratch_folder(path: Path | None = None) -> Iterator[Path]:
    """A new folder, which only this user can read."""
    with removing(path or unused_path()) as folder:
        folder.mkdir(mode=0o700)
        yield folder


def remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def unwinding_at_sigterm() -> Iterator[None]:
    """For a user's code, whose temporary files only its own `with` and `finally` can remove."""

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second one would cut their work short.
        last.callback(_end)
        raise KeyboardInterrupt

    with ExitStack() as last, _at_sigterm(unwind):
        yield


@contextmanager
def _at_sigterm(act: Callable[..., None]) -> Iterator[None]:
    """Only within the block, since a handler in Python has to wait for a solver to return.

    A program that has a handler of its own keeps it, and unwinds the block if it wants to end.
    """
    with ExitStack() as stack:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, act))
        yield


def _end(*_: object) -> None:
    """As SIGTERM would have ended the process."""
    for path in _in_use.copy():
        remove(path)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
    os._exit(128 + signal.SIGTERM)  # The first process of a container outlives that.


def _start_afresh() -> None:
    """A plugin's pool of processes ends its workers by SIGTERM, which must just end them."""
    _in_use.clear()
    if getattr(signal.getsignal(signal.SIGTERM), "__module__", None) == __name__:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
