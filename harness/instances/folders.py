"""Where the project's own data and the user's cache are."""

import os
from pathlib import Path

import platformdirs

from harness.errors import InputError


def data_folder(name: str = "instances") -> Path:
    """A folder that ships with cutbench: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_data"
    return (installed if installed.is_dir() else package.parent) / name


def cache_folder(part: str, create: bool = False) -> Path:
    """A folder of the cache, which `CUTBENCH_CACHE` moves."""
    root = os.environ.get("CUTBENCH_CACHE") or platformdirs.user_cache_dir("cutbench", appauthor=False)
    folder = Path(root).expanduser().absolute() / part
    if create:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create {folder}: {error.strerror}; set CUTBENCH_CACHE") from None
    return folder
