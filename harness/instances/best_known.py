"""Files of best known objective values: MIPLIB's `.solu` format, and CSV."""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from harness.errors import InputError
from harness.formats.reading import instance_name
from harness.instances.sheets import NAME_HEADINGS, Row, read_rows, without_comment
from harness.text import read_text

_VALUE_TAGS = ("=opt=", "=best=")
_OTHER_TAGS = ("=bestdual=", "=feas=", "=inf=", "=unbd=", "=unkn=")
#: In order of preference, for a table that has several.
_VALUE_HEADINGS = (
    ("bestknown", "bestknownvalue", "bestknownobjective"),
    ("best", "bestvalue", "optimum", "optimalvalue", "opt", "primalbound"),
    ("objective", "objectivevalue", "obj", "value"),
)
_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "none", "null", "unknown")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_best_known(path: Path) -> dict[str, float]:
    """The value of each instance that has one, in its file's objective sense."""
    text = read_text(path, free_text=True)
    is_solu = re.search(r"^[ \t]*=[A-Za-z]+=", text, re.MULTILINE)
    entries = list(_solu_entries(path, text) if is_solu else _table_entries(path, text))
    entries = [(line, name, word) for line, name, word in entries if word.lower() not in _NO_VALUE]
    # The marks that some value shows to be decimal marks, since they cannot be separating thousands.
    decimal = {m for *_, word in entries for m in ".," if m in word and not _MAYBE_THOUSANDS.fullmatch(word)}
    values: dict[str, float] = {}
    first_line: dict[str, int] = {}
    for line, label, word in entries:
        where, name = f"{path}, line {line}", instance_name(PureWindowsPath(label).name)
        if not name:
            raise InputError(f"{where}: this value has no instance name")
        if "\ufffd" in name:
            raise InputError(f"{where}: the instance's name is not UTF-8; save the file as UTF-8")
        value = _number(where, word, decimal)
        if values.setdefault(name, value) != value:
            raise InputError(f"{where}: {name} has another value on line {first_line[name]}")
        first_line.setdefault(name, line)
    return values


def _number(where: str, word: str, decimal_marks: set[str]) -> float:
    word = word.replace("\u2212", "-")
    if not _NUMBER.fullmatch(word) or not math.isfinite(value := float(word.replace(",", "."))):
        raise InputError(f"{where}: {word[:40]!r} is not a finite number; write it like 12345.67")
    unclear = decimal_marks != {","} if "," in word else "," in decimal_marks
    if unclear and _MAYBE_THOUSANDS.fullmatch(word):
        raise InputError(f"{where}: {word!r} may mean decimals or thousands; write all values like 12345.67")
    return value


def _solu_entries(path: Path, text: str) -> Iterator[tuple[int, str, str]]:
    for line, content in enumerate(text.split("\n"), start=1):
        words = without_comment(content).split()
        if not words or words[0].lower() in _OTHER_TAGS:
            continue
        if words[0].lower() not in _VALUE_TAGS:
            tags = ", ".join(_VALUE_TAGS + _OTHER_TAGS)
            raise InputError(f"{path}, line {line}: expected one of {tags}, found {words[0][:40]!r}")
        if len(words) != 3:
            raise InputError(f"{path}, line {line}: expected '{words[0]} name value'")
        yield line, words[1], words[2]


def _table_entries(path: Path, text: str) -> Iterator[tuple[int, str, str]]:
    rows = read_rows(path, text)
    if not rows:
        raise InputError(f"{path}, line 1: the file is empty, or holds only comments")
    if all(len(row.cells) == 1 for row in rows):
        rows = [Row(row.line, row.cells[0].split()) for row in rows]
    header = next((row for row in rows if row.column(NAME_HEADINGS) and len(row.cells) > 1), None)
    name, value, width = 0, 1, 2
    if header:
        name, value = header.column(NAME_HEADINGS)[0], _value_column(path, header)
        width = max(k for k, cell in enumerate(header.cells) if cell) + 1
    for line, cells in rows:
        if header and (line < header.line or cells == header.cells):
            continue
        # A spare cell may be the decimals of a value that a comma cut in two.
        if len(cells) <= max(name, value) or any(cells[width:]):
            expected = f"{width} columns" if header else "'name,value', or a header with name and best_known"
            raise InputError(f"{path}, line {line}: expected {expected}; found {len(cells)} column(s)")
        yield line, cells[name], cells[value]


def _value_column(path: Path, header: Row) -> int:
    columns = next((found for headings in _VALUE_HEADINGS if (found := header.column(headings))), [])
    if len(columns) != 1:
        raise InputError(f"{path}, line {header.line}: exactly one column must be headed best_known")
    return columns[0]
