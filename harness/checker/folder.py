"""A proof's files. `python -m harness.checker FILE.cbf DIR` checks them with this package alone."""

import os
from pathlib import Path

from harness.checker.instance import Instance
from harness.checker.proof import FILES, Proved, check_texts
from harness.errors import InputError
from harness.text import read_text

_MAX_BYTES, _LIMIT = 2**30, "CUTBENCH_MAX_PROOF_BYTES"


def limited_text(path: str | Path) -> str:
    """The text of a plain or gzipped file that is within the limit."""
    try:
        limit = int(float(os.environ.get(_LIMIT) or _MAX_BYTES))
    except (ValueError, OverflowError):
        raise InputError(f"{_LIMIT} must be a number such as 4e9") from None
    return read_text(path, limit, free_text=True, limit_hint=f"; {_LIMIT} changes the limit on bytes")


def check_folder(name: str, cbf: str, folder: Path) -> Proved:
    """Check the proof in a folder against the text of a CBF file."""
    vipr, multipliers = (_plain_or_packed(folder / file) for file in FILES)
    texts = limited_text(vipr), limited_text(multipliers)
    return check_texts(Instance(name, cbf), *texts, names=(str(vipr), str(multipliers)))


def _plain_or_packed(path: Path) -> Path:
    packed = path.with_name(f"{path.name}.gz")
    if packed.exists() and path.exists():
        raise InputError(f"there is both {path} and {packed}; keep one")
    return packed if packed.exists() else path
