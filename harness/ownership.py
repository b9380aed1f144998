"""Telling the files that cutbench wrote from a user's files of the same names, by what is in them.

A command asks before it replaces or deletes a file whose name it chose itself. Nothing else is stored for
this, so a folder can be copied or committed in any part.
"""

import gzip
import hashlib
import lzma
import os
import re
import zlib
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.records.storage import write_atomically

#: For a comment or the metadata of a file that would otherwise look like anyone's.
SIGNATURE = "Written by cutbench"
#: By its name, what only our own file has.
_MARKS = {
    ".lock": r"\A\Z",
    "campaign.json": r'(?s)\A(?=.*"format_version")(?=.*"methods")(?=.*"runs")',
    "runs.csv": r"\Ainstance,group,method,seed,status,",
    "records.json.xz": r'\A\{"format_version":',
    "report.html": r" cutbench</title>",
    "tables.md": r"Written by `cutbench publish`|\A# The running example\s+Columns from alpha",
    "*.tex": r"(?m)^% Needs \\usepackage\{booktabs\}\.\r?$",
    "multipliers.txt": r"\A% For each premise of the proof",
    "reductions.txt": r"\A%.* Written by cutbench",
    "search.txt": r"\A% The steps of a search\. Written by cutbench",
}
#: A proof may have gigabytes. A figure has its metadata at the end, and is far smaller than this.
_BYTES_READ = 2**24


def signature_of(content: bytes) -> str:
    """Vouches, from another file, for one that has no place for a comment."""
    return f"{SIGNATURE}, with {hashlib.sha256(content[:_BYTES_READ]).hexdigest()}"


def require_own(paths: Iterable[Path]) -> None:
    """Refuse if any of these exists and was not written by cutbench."""
    if others := [path for path in paths if os.path.lexists(path) and not is_own(path)]:
        were, them = ("were", "them") if others[1:] else ("was", "it")
        raise InputError(
            f"{', '.join(map(str, others))} {were} not written by cutbench, and will not be replaced: "
            f"move {them}, or choose another folder"
        )


def write_own(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write each file whole, or none if a user's file is in the way."""
    require_own(folder / name for name in files)
    for name, content in files.items():
        write_atomically(folder / name, content)


def is_own(path: Path) -> bool:
    name = path.name.removesuffix(".gz")
    if mark := next((mark for pattern, mark in _MARKS.items() if fnmatchcase(name, pattern)), None):
        return _has(path, mark)
    if path.suffix in (".pdf", ".png", ".svg"):
        return _has(path, SIGNATURE) or (_has(path, "Matplotlib") and _is_an_unsigned_figure(path))
    lists = [path.with_name(own + end) for own in ("multipliers.txt", "search.txt") for end in ("", ".gz")]
    return any(is_own(listed) and _belongs_to_proof(path, name, listed) for listed in lists) or (
        name == "converted.cbf" and _has(path, rf"\A# {SIGNATURE}")
    )


def _is_an_unsigned_figure(path: Path) -> bool:
    """Earlier releases signed none. A report's came with an undated SVG, the example's with its tables."""
    drawing, tables = path.with_suffix(".svg"), path.with_name("tables.md")
    if is_own(path.parent.parent / "tables" / "all.tex"):
        return _has(drawing, "Matplotlib") and not _has(drawing, f"<dc:date>|{SIGNATURE}")
    return is_own(tables) and not _has(tables, "Written by")


def _belongs_to_proof(path: Path, name: str, multipliers: Path) -> bool:
    if name == "proof.vipr":
        return _has(path, r"\AVER 1\.0\s+VAR \d+\s+x0\s")
    if _has(multipliers, SIGNATURE):
        return _has(multipliers, signature_of(_start(path) or b""))
    # Earlier releases signed no proof, so only the form of the file tells.
    return _has(path, r"\A(?>-?\d+(?:/\d+)?\n)++\Z" if name == "solution.txt" else r"\AVER\n\d\n\n")


def _has(path: Path, mark: str) -> bool:
    start = _start(path)
    return start is not None and re.search(mark.encode(), start) is not None


def _start(path: Path) -> bytes | None:
    """None if it cannot be read."""
    if not path.is_file():
        return None
    opener: Any = {".gz": gzip.open, ".xz": lzma.open}.get(path.suffix, open)
    try:
        with opener(path, "rb") as file:
            return file.read(_BYTES_READ)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return None
