"""A proof as the files of a folder, and checking those against an instance in any format."""

import gzip
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import IO, Any

from gmpy2 import mpq

from harness.checker.folder import check_folder, limited_bytes
from harness.checker.proof import FILES, SEARCH, SOLUTION
from harness.checker.reductions import REDUCTIONS
from harness.checker.vipr import ProofError
from harness.errors import InputError
from harness.ownership import SIGNATURE, require_own
from harness.text import replacing

#: Beside a proof that is not about a CBF file as it was given: the problem that it is about.
CONVERTED = "converted.cbf"
_REPLACED = [name + end for name in (SOLUTION, SEARCH, REDUCTIONS, *FILES) for end in ("", ".gz")]


@dataclass(frozen=True)
class Checked:
    """A proof that holds: no solution is better than `exact_bound`, or if that is None, there is none."""

    exact_bound: mpq | None
    premises: int
    steps: int
    #: Whether it is about the conic form of a file in another format, which was made in floating point.
    converted: bool
    #: That of the proof's solution, if it has one.
    exact_objective: mpq | None


def converted_file(cbf: str | None) -> dict[str, bytes]:
    return {} if cbf is None else {CONVERTED: f"# {SIGNATURE}\n{cbf}".encode()}


def proof_files(texts: Mapping[str, str], converted: str | None, compress: bool) -> dict[str, bytes]:
    files = {
        f"{name}.gz" if compress else name: gzip.compress(text.encode(), 4, mtime=0)
        if compress
        else text.encode()
        for name, text in texts.items()
    }
    return files | converted_file(converted)


def text_file(folder: Path, name: str, compress: bool) -> IO[str]:
    """For writing a file of a proof that may be too large to hold. It tells its bytes before compression."""
    path = folder / (name + ".gz" * compress)
    file: Any = gzip.GzipFile(path, "wb", 1, mtime=0) if compress else path.open("wb")
    return TextIOWrapper(file, "ascii", newline="\n")


def write_lines(folder: Path, name: str, lines: Iterable[str], compress: bool) -> int:
    with text_file(folder, name, compress) as file:
        file.writelines(f"{line}\n" for line in lines)
        return file.tell()


def require_room(folder: Path, converted: bool) -> None:
    """Refuse a folder in which a proof would displace a user's file, or be checked together with one."""
    require_own(folder / name for name in (*_REPLACED, *[CONVERTED] * converted))


def write_proof(folder: Path, files: Mapping[str, bytes | Path]) -> None:
    """The files, given by their contents or by a path to copy, take the place of an earlier proof's."""
    require_room(folder, CONVERTED in files)
    # Nothing changes until all are written. Those that vouch for the rest then arrive first.
    with writing_to(folder), ExitStack() as written:
        folder.mkdir(parents=True, exist_ok=True)
        for name in sorted(files, key=lambda name: name.startswith((FILES[1], SEARCH))):
            content, file = files[name], written.enter_context(replacing(folder / name))
            with content.open("rb") if isinstance(content, Path) else BytesIO(content) as source:
                shutil.copyfileobj(source, file)
            file.flush()
        for name in _REPLACED:
            (folder / name).unlink(missing_ok=True)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write a proof to {folder}: {error.strerror}") from None


def check_proof(file: str | Path, folder: str | Path) -> Checked:
    """Check a proof exactly. Raises a ProofError that names the first step that fails, or an InputError."""
    from harness.formats.cbf import format_cbf
    from harness.formats.reading import content_format, model_text, read_problem, suffix_format

    text, folder = model_text(file, limited_bytes(file)), Path(folder)
    converted = (content_format(text) or suffix_format(file) or "cbf") != "cbf"
    text = format_cbf(read_problem(file)) if converted else text
    try:
        bound, premises, steps, objective = check_folder(str(file), text, folder)
    except ProofError as error:
        beside = folder / CONVERTED
        if beside.is_file() and not model_text(beside, limited_bytes(beside)).endswith(text):
            raise ProofError(f"{error}; the proof may be about {beside}, which is not this problem") from None
        raise
    return Checked(bound, premises, steps, converted, objective)
