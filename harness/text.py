"""The one place that turns a user's file into text, however it was saved, and that writes files whole."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from json import detect_encoding  # UTF-8, 16 or 32, with or without a mark. It is not specific to JSON.
from pathlib import Path
from typing import Any, BinaryIO

from harness.errors import InputError

#: The default size limit, meant for configs, lists and tables. Instances have their own.
MAX_BYTES = 64 * 2**20
#: Real instances shrink by a factor of about 10 under gzip, a bomb by about 1000.
MAX_EXPANSION = 100
UNDECODED = "a character outside a comment is not UTF-8; save the file as UTF-8"

_NUL = "a NUL byte: this is not a text file, or it is damaged"
_CHUNK = 2**20
#: Up to this size, how well a file compresses is nobody's business.
_HARMLESS_BYTES = 16 * 2**20
_GZIP = b"\x1f\x8b"
_ARCHIVES = {b"PK\x03\x04": "zip or Excel", b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd"}
_WEB_PAGE = re.compile(
    r"(?!(?s:.{0,4000})<osil)\s*+<(!doctype|html|head|body|title|h1|\?xml|!--)", re.IGNORECASE
)
_UNDECODED_OUTSIDE_COMMENT = re.compile("^[^#\n\ufffd]*+\ufffd", re.MULTILINE)


def read_text(
    path: str | Path, max_bytes: int = MAX_BYTES, *, free_text: bool = False, limit_hint: str = ""
) -> str:
    """The text of a plain or gzipped file. `limit_hint` ends the message about a size limit.

    A byte that cannot be decoded is an error outside a `#` comment, where it could change a name, unless
    the file has `free_text` that its reader will ignore.
    """
    text = decoded(path, unpacked(path, max_bytes, limit_hint=limit_hint))
    if not free_text:
        require_decoded(path, text)
    return text


def read_lines(path: str | Path, max_bytes: float, max_line: int, limit_hint: str = "") -> Iterator[str]:
    """The lines of a plain or gzipped file that may be too large to hold."""
    with _opened(path, max_bytes, MAX_EXPANSION, limit_hint) as stream:
        text = io.TextIOWrapper(stream, detect_encoding(stream.peek(4)), "replace")
        for number, line in enumerate(iter(lambda: text.readline(max_line), ""), start=1):
            if len(line) == max_line:
                raise _too_large(f"{path}, line {number}", max_line, limit_hint)
            if "\0" in line:
                raise InputError(f"{path}, line {number}: {_NUL}")
            yield line


def unpacked(
    path: str | Path, max_bytes: int = MAX_BYTES, max_expansion: float = MAX_EXPANSION, limit_hint: str = ""
) -> bytearray:
    """The bytes of a plain or gzipped file."""
    data = bytearray()
    with _opened(path, max_bytes, max_expansion, limit_hint) as stream:
        while chunk := stream.read(_CHUNK):
            data += chunk
    return data


def decoded(path: str | Path, data: bytearray, errors: str = "replace") -> str:
    """The text with `\\n` line ends, and by default U+FFFD for a byte that cannot be decoded."""
    text = data.decode(detect_encoding(data), errors)
    data.clear()  # An instance may take gigabytes.
    # DOS tools end a file with Ctrl-Z; joining files leaves byte-order marks inside.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if page := _WEB_PAGE.match(text):
        raise _error_at(
            path, text, page.end(), "this is an HTML page, probably the error page of a failed download"
        )
    if "\0" in text:
        raise _error_at(path, text, text.index("\0"), _NUL)
    return text


def require_decoded(path: str | Path, text: str) -> None:
    """Refuse a text with bytes that could not be decoded, outside its `#` comments."""
    if "\ufffd" in text and (bad := _UNDECODED_OUTSIDE_COMMENT.search(text)):
        raise _error_at(path, text, bad.start(), UNDECODED)


def write_text(path: Path, text: str) -> None:
    """Write the file whole or not at all, gzipped if its name ends in `.gz`."""
    data = text.encode()
    try:
        # A pipe or a device, such as /dev/stdout, cannot be replaced.
        is_stream = path.exists() and not path.is_file()
        with path.open("wb") if is_stream else replacing(Path(os.path.realpath(path))) as file:
            file.write(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends well, so nobody sees half of it."""
    from harness.temporary import removing, unused_path  # The checker of proofs must not load it.

    with removing(unused_path(path.parent)) as partial:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)


class _Counted(io.RawIOBase):
    """A stream that tells `check` how much it has given so far."""

    def __init__(self, source: Any, check: Callable[[int], None]) -> None:
        self._source, self._check, self.size = source, check, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.size += (count := self._source.readinto(buffer))
        self._check(self.size)
        return int(count)


@contextmanager
def _opened(path: str | Path, max_bytes: float, max_expansion: float, hint: str) -> Iterator[Any]:
    """The unpacked bytes. The limits apply to the part read so far, so a bomb is refused at little cost."""

    def check(size: int) -> None:
        if size > max_bytes:
            raise _too_large(path, max_bytes, hint)

    def check_unpacked(size: int) -> None:
        check(size)
        if size > max(_HARMLESS_BYTES, max_expansion * saved.size):
            raise InputError(f"{path}: the gzip data expand over the limit of {max_expansion:g} times{hint}")

    try:
        with Path(path).open("rb") as file:
            check(os.fstat(file.fileno()).st_size)
            stream = io.BufferedReader(saved := _Counted(file, check))
            for _ in range(2):  # A server that compresses what it sends can wrap a .gz file again.
                if stream.peek(2).startswith(_GZIP):
                    stream = io.BufferedReader(_Counted(gzip.GzipFile(fileobj=stream), check_unpacked))
            for start, kind in _ARCHIVES.items():
                if stream.peek(len(start)).startswith(start):
                    raise InputError(f"{path}: this is a {kind} file; unpack it or save it as plain text")
            yield stream
    except EOFError:
        raise InputError(f"{path}: the gzip data are truncated; get the file again") from None
    except (zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data are corrupt ({error}); get the file again") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _too_large(where: str | Path, limit: float, hint: str) -> InputError:
    return InputError(f"{where}: larger than the limit of {limit:,} bytes{hint}")


def _error_at(path: str | Path, text: str, position: int, cause: str) -> InputError:
    line = text.count("\n", 0, position) + 1
    return InputError(f"{path}, line {line}: {cause}")
