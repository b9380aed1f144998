"""Reading and writing a whole file, so that a crash or a full disk never leaves half of one."""

import os
from pathlib import Path

from harness.errors import InputError
from harness.text import replacing


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` by `content` in one step, durably. On an OSError the old file is untouched."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if os.name == "posix":  # The new name is only durable once its folder is synced.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
