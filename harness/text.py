"""The one place that turns a user's file into text, however it was saved, and that writes files whole."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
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
#: The start of a file, in which it says what it is.
_HEAD = 4000
#: Up to this size, how well a file compresses is nobody's business.
_HARMLESS_BYTES = 16 * 2**20
_GZIP = b"\x1f\x8b"
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {b"PK\x03\x04": "zip or Excel", b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd"}
_WEB_PAGE = re.compile(r"\s*+<(!doctype|html|head|body|title|h1|\?xml|!--)", re.IGNORECASE)
_BINARY_NL = re.compile(rb"b\d[ \t\d]*(#.*)?\r?\n[ \t]*\d+[ \t]+\d+[ \t]+\d+")
#: As CPLEX and XML do, on the first line. Such a file is often UTF-8 all the same.
_DECLARES_LATIN_1 = re.compile(rb"[\\*<].*encoding=\W?(iso-8859-1|latin-?1)\b", re.IGNORECASE)
_UNDECODED_OUTSIDE_COMMENT = re.compile("^[^#\n\ufffd]*+\ufffd", re.MULTILINE)


def read_text(
    path: str | Path,
    max_bytes: int = MAX_BYTES,
    *,
    max_expansion: float = MAX_EXPANSION,
    free_text: bool = False,
    limit_hint: str = "",
) -> str:
    """The file's text, with `\\n` line ends. Gzip and the encoding are recognised by content.

    Bytes that are not valid in the encoding become U+FFFD. That is an error outside a `#` comment, where
    it could change a name, unless the file has `free_text` that its reader will ignore.
    `limit_hint` ends the message about a size limit.
    """
    with _reading(path) as file:
        text = _decode(_read_bytes(file, max_bytes, max_expansion, limit_hint))
    if not free_text:
        require_decoded(path, text)
    return text


def read_lines(path: str | Path, max_bytes: float, max_line: int, limit_hint: str = "") -> Iterator[str]:
    """The lines of a plain or gzipped file that may be too large to hold, as `read_text` would give them."""
    with _reading(path) as file:
        saved = io.BufferedReader(file)  # type: ignore[type-var]
        data: Any = gzip.GzipFile(fileobj=saved) if saved.peek(2).startswith(_GZIP) else saved
        size = number = 0
        try:
            text = io.TextIOWrapper(data, _encoding(bytearray(data.peek(_HEAD))), errors="replace")
            while line := text.readline(max_line):
                size, number = size + len(line), number + 1
                if size > max_bytes or len(line) == max_line:
                    raise InputError(
                        f": larger than the limit of {min(max_bytes, max_line):,} bytes{limit_hint}"
                    )
                if data is not saved and size > max(_HARMLESS_BYTES, MAX_EXPANSION * file.tell()):
                    raise InputError(f": the gzip data expand over the limit of {MAX_EXPANSION:g} times")
                if "\0" in line:
                    raise InputError(f", line {number}: {_NUL}")
                yield line.replace("\ufeff", "")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise _damaged_gzip(error, number + 1) from None


@contextmanager
def _reading(path: str | Path) -> Iterator[BinaryIO]:
    """The open file. Whatever goes wrong in the block becomes a message that begins with its path."""
    try:
        with Path(path).open("rb") as file:
            yield file
    except InputError as error:
        raise InputError(f"{path}{error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def require_decoded(path: str | Path, text: str) -> None:
    """Refuse a text with bytes that could not be decoded, outside its `#` comments."""
    if "\ufffd" in text and (bad := _UNDECODED_OUTSIDE_COMMENT.search(text)):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(f"{path}, line {line}: {UNDECODED}")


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


def _read_bytes(file: BinaryIO, max_bytes: int, max_expansion: float, hint: str) -> bytearray:
    too_large = InputError(f": larger than the limit of {max_bytes:,} bytes{hint}")
    if file.seekable():
        if file.seek(0, io.SEEK_END) > max_bytes:
            raise too_large
        file.seek(0)
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) > max_bytes:
            raise too_large
    # A server that compresses what it sends can leave a .gz file wrapped twice.
    saved_size = len(data)
    for _ in range(2):
        if not data.startswith(_GZIP):
            break
        saved_share = saved_size / len(data)
        packed, data = io.BytesIO(data), bytearray()
        for chunk in _inflate(packed, data):
            data += chunk
            if len(data) > max_bytes:
                raise too_large
            # Judged on the part read so far, so that a bomb is refused before it has cost much.
            if len(data) > max(_HARMLESS_BYTES, max_expansion * saved_share * packed.tell()):
                raise InputError(f": the gzip data expand over the limit of {max_expansion:g} times{hint}")
    return data


def _inflate(packed: BinaryIO, so_far: bytearray) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=packed) as stream:
            while chunk := stream.read1(_CHUNK):
                yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise _damaged_gzip(error, so_far.count(b"\n") + 1) from None


def _damaged_gzip(error: Exception, line: int) -> InputError:
    cause = "are truncated" if isinstance(error, EOFError) else f"are corrupt ({error})"
    return InputError(f", line {line}: the gzip data {cause}; get the file again")


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:512:2], data[1:512:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) > 8 * others.count(0):
            return encoding
    if _DECLARES_LATIN_1.match(data[:_HEAD]):
        try:
            data.decode()
        except UnicodeDecodeError:
            return "latin-1"
    return "utf-8"


def _decode(data: bytearray) -> str:
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f": this is a {kind} file; unpack it or save it as plain text")
    if _BINARY_NL.match(data):
        return data.decode("latin-1")  # A character for each byte, which its reader turns back.
    text = data.decode(_encoding(data), errors="replace")
    data.clear()
    # DOS tools end a file with Ctrl-Z; joining files leaves byte-order marks inside.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def error_at(position: int, cause: str) -> InputError:
        line = text.count("\n", 0, position) + 1
        return InputError(f", line {line}: {cause}")

    if (page := _WEB_PAGE.match(text)) and "<osil" not in text[:_HEAD]:
        raise error_at(page.end(), "this is an HTML page, probably the error page of a failed download")
    if "\0" in text:
        raise error_at(text.index("\0"), _NUL)
    return text
