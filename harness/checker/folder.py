"""A proof's files. `python -m harness.checker FILE.cbf DIR` checks them with this package alone."""

import os
from pathlib import Path

from harness.checker.instance import Instance
from harness.checker.proof import FILES, SEARCH, SOLUTION, Proved, check_texts
from harness.checker.reductions import REDUCTIONS
from harness.errors import InputError
from harness.text import read_lines, unpacked

#: The limit on an instance and on a line of a proof. If the variable is set, it limits whole proofs too.
_MAX_BYTES, _LIMIT = 2**30, "CUTBENCH_MAX_PROOF_BYTES"
_HINT = f"; {_LIMIT} changes the limit on bytes"


def limited_bytes(path: str | Path) -> bytearray:
    """The content of a plain or gzipped file that is within the limit."""
    return unpacked(path, _chosen_limit() or _MAX_BYTES, limit_hint=_HINT)


def check_folder(name: str, cbf: str, folder: Path) -> Proved:
    """Check the proof in a folder against the text of a CBF file."""
    paths = {file: _plain_or_packed(folder / file) for file in (*FILES, SEARCH, SOLUTION, REDUCTIONS)}
    present = {file for file, path in paths.items() if path.exists()}
    wanted = present | set(FILES) if SEARCH not in present or present & set(FILES) else present
    limit = _chosen_limit()
    texts = {
        file: read_lines(paths[file], limit or float("inf"), limit or _MAX_BYTES, _HINT) for file in wanted
    }
    return check_texts(Instance(name, cbf), texts, {file: str(path) for file, path in paths.items()})


def _chosen_limit() -> int:
    try:
        return int(float(os.environ.get(_LIMIT) or 0))
    except (ValueError, OverflowError):
        raise InputError(f"{_LIMIT} must be a number such as 4e9") from None


def _plain_or_packed(path: Path) -> Path:
    packed = path.with_name(f"{path.name}.gz")
    if packed.exists() and path.exists():
        raise InputError(f"there is both {path} and {packed}; keep one")
    return packed if packed.exists() else path
