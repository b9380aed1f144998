"""`read_problem`: an instance from a file in any format."""

import codecs
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from harness.collector import collector_paused
from harness.errors import InputError
from harness.formats.algebraic import AlgebraicModel, FormatWarning
from harness.formats.budget import budget_for
from harness.formats.cbf import Limits
from harness.formats.cbf.reader import LIMIT_HINT, parse_cbf
from harness.formats.conic.conversion import to_conic
from harness.formats.readers import lp, lp_syntax, mps, nl, osil, qplib
from harness.model import Problem
from harness.text import decoded, read_text, unpacked

FORMATS = ("cbf", "lp", "mps", "osil", "nl", "qplib")
#: How the names of instances' files end.
SUFFIXES = tuple(f".{kind}{packing}" for kind in FORMATS for packing in ("", ".gz"))

_SUFFIX = re.compile(rf"(?i)(?:\.({'|'.join(FORMATS)}))?(\.gz)?$")
#: How each format begins. A file's content counts for more than its name.
_STARTS = {
    "cbf": re.compile(r"(?>\s|#.*)*+VER[ \t]*(#.*)?\n"),
    "osil": re.compile(r"\s*<(?s:.{0,4000}?)osil\b"),
    "nl": nl.START,
    "qplib": qplib.START,
    "mps": re.compile(
        r"(?i)(?>\s|\*.*)*+(?:(?:NAME|OBJNAME|OBJSENSE?)\b(?s:.{0,2000}?)\n[ \t]*)?ROWS[ \t]*\n"
    ),
    "lp": re.compile(lp_syntax.START.pattern + r"(?s:.*?)[:<>=+]", re.IGNORECASE),
}
_BINARY_NL = re.compile(rb"b\d[ \t\d]*(#.*)?\r?\n[ \t]*\d+[ \t]+\d+[ \t]+\d+")
#: CPLEX and XML declare it on the first line, often of a file that is UTF-8 all the same.
_DECLARES_LATIN_1 = re.compile(rb"[\\*<].{0,4000}encoding=\W?(iso-8859-1|latin-?1)\b", re.IGNORECASE)
#: Only texts up to this size are remembered.
_REMEMBERED_BYTES = 2**27


def instance_name(path: str | Path) -> str:
    """The file's name without its format's suffix and `.gz`."""
    return _SUFFIX.sub("", Path(path).name, count=1) or Path(path).name


def suffix_format(path: str | Path) -> str | None:
    """The format that a file's name says."""
    found = _SUFFIX.search(Path(path).name)
    return found[1].lower() if found and found[1] else None


def content_format(text: str) -> str | None:
    """The format that a text begins like."""
    return next((kind for kind, start in _STARTS.items() if start.match(text)), None)


def read_problem(path: str | Path, limits: Limits | None = None) -> Problem:
    """Read a CBF, LP, MPS, OSiL, NL or QPLIB file, plain or gzipped, in conic form.

    The file's variables come first, in its order and with its `names`. `limits` default to the environment's.
    """
    return read_with_format(path, limits)[0]


def read_with_format(path: str | Path, limits: Limits | None = None) -> tuple[Problem, str]:
    """The problem, and its file's format."""
    if not isinstance(path, str | Path):
        raise InputError(f"a file is named by a str or a Path, not by {type(path).__name__}")
    limits = limits or Limits.from_environment()
    text = model_text(path, unpacked(path, limits.max_bytes, limits.max_expansion, LIMIT_HINT))
    kind = content_format(text) or suffix_format(path) or "cbf"
    if kind == "cbf":
        return replace(parse_cbf(path, text, limits), name=instance_name(path)), kind
    convert = _remembered if len(text) <= _REMEMBERED_BYTES else _converted
    try:
        problem, notes = convert(kind, text, _names_beside(Path(path)) if kind == "nl" else (), limits)
    except InputError as error:
        raise InputError(_placed(path, str(error))) from None
    for note in notes:
        warnings.warn(_placed(path, note), FormatWarning, stacklevel=3)
    return replace(problem.writable(), name=instance_name(path)), kind


def model_text(path: str | Path, data: bytearray) -> str:
    """The text of a model in any format, whose first line may say that it is binary or Latin-1."""
    if _BINARY_NL.match(data):
        return data.decode("latin-1")  # A character for each byte, which its reader turns back.
    return decoded(path, data, "cutbench.latin-1" if _DECLARES_LATIN_1.match(data) else "replace")


def _as_latin_1(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("cutbench.latin-1", _as_latin_1)


def _placed(path: str | Path, message: str) -> str:
    return f"{path}{', ' if message.startswith(('line ', 'byte ')) else ': '}{message}"


def _names_beside(path: Path) -> tuple[tuple[str, str], ...]:
    """An NL file's names are in a .col and a .row file."""
    files = [(suffix, path.with_name(instance_name(path) + suffix)) for suffix in (".col", ".row")]
    return tuple((suffix, read_text(file)) for suffix, file in files if file.is_file())


def _converted(
    kind: str, text: str, names: tuple[tuple[str, str], ...], limits: Limits
) -> tuple[Problem, list[str]]:
    with (
        warnings.catch_warnings(record=True, action="always", category=FormatWarning) as caught,
        collector_paused(),
        budget_for(len(text), limits.max_expansion),
    ):
        problem = to_conic(read_model(kind, text, limits, dict(names)), "")
    return problem, list(
        dict.fromkeys(str(note.message) for note in caught or () if note.category is FormatWarning)
    )


#: A command reads its file twice: to identify it, and to run it.
_remembered = lru_cache(maxsize=1)(_converted)


def read_model(
    kind: str, text: str, limits: Limits, names: Mapping[str, str] | None = None
) -> AlgebraicModel:
    """The model in a text of this format. `names` are the texts of the files beside an NL file."""
    if kind == "nl":
        return nl.read_nl(text, limits, names or {})
    readers = {"lp": lp.read_lp, "mps": mps.read_mps, "osil": osil.read_osil, "qplib": qplib.read_qplib}
    return readers[kind](text, limits)
