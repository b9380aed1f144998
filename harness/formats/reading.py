"""`read_problem`: an instance from a file in any format."""

import re
import warnings
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from harness.collector import collector_paused
from harness.errors import InputError, UnsupportedError
from harness.formats import qplib
from harness.formats.algebraic import AlgebraicModel, FormatWarning
from harness.formats.conic.conversion import to_conic
from harness.formats.dialects import lp, mps, nl, osil
from harness.formats.dialects.prepared import require_within
from harness.formats.scip.process import read_with_scip
from harness.model import Problem
from harness.model.cbf import Limits
from harness.model.cbf.reader import LIMIT_HINT, parse_cbf
from harness.text import read_text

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
    "mps": re.compile(r"(?i)(?>\s|\*.*)*+(?:(?:NAME|OBJSENSE?)\b(?s:.{0,2000}?)\n[ \t]*)?ROWS[ \t]*\n"),
    "lp": re.compile(lp.START.pattern + r"(?s:.*?)[:<>=+]", re.IGNORECASE),
}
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
    text = read_text(
        path, limits.max_bytes, max_expansion=limits.max_expansion, free_text=True, limit_hint=LIMIT_HINT
    )
    kind = content_format(text) or suffix_format(path) or "cbf"
    if kind == "cbf":
        return replace(parse_cbf(path, text, limits), name=instance_name(path)), kind
    convert = _remembered if len(text) <= _REMEMBERED_BYTES else _converted
    try:
        problem, notes = convert(kind, text, _names_beside(Path(path)) if kind == "nl" else (), limits)
    except (InputError, UnsupportedError) as error:
        raise type(error)(_placed(path, str(error))) from None
    for note in notes:
        warnings.warn(_placed(path, note), FormatWarning, stacklevel=3)
    return replace(problem.writable(), name=instance_name(path)), kind


def _placed(path: str | Path, message: str) -> str:
    return f"{path}{', ' if message.startswith('line ') else ': '}{message}"


def _names_beside(path: Path) -> tuple[tuple[str, str], ...]:
    """An NL file's names are in a .col and a .row file."""
    files = [(suffix, path.with_name(instance_name(path) + suffix)) for suffix in (".col", ".row")]
    return tuple((suffix, read_text(file).rstrip("\n") + "\n") for suffix, file in files if file.is_file())


def _converted(
    kind: str, text: str, names: tuple[tuple[str, str], ...], limits: Limits
) -> tuple[Problem, list[str]]:
    with (
        warnings.catch_warnings(record=True, action="always", category=FormatWarning) as caught,
        collector_paused(),
    ):
        model = _model(kind, text, dict(names), limits)
        require_within(limits, len(model.names), len(model.row_names))
        problem = to_conic(model, "")
    return problem, list(
        dict.fromkeys(str(note.message) for note in caught or () if note.category is FormatWarning)
    )


#: A command reads its file twice: to identify it, and to run it.
_remembered = lru_cache(maxsize=1)(_converted)


def _model(kind: str, text: str, names: dict[str, str], limits: Limits) -> AlgebraicModel:
    if kind == "qplib":
        return qplib.read_qplib(text, limits)
    if kind in ("lp", "mps"):
        prepared = lp.prepare_lp(text) if kind == "lp" else mps.prepare_mps(text)
    else:
        prepared = nl.prepare_nl(text, limits) if kind == "nl" else osil.prepare_osil(text, limits)
    return read_with_scip(prepared, f".{kind}", names)
