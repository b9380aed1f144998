"""Variables' values by name, as a CSV, JSON or `.sol` file: a solution to write, or a start to read."""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pydantic_core import from_json

from harness.errors import InputError
from harness.instances.sheets import Row, read_rows, without_comment
from harness.json_text import dump_json
from harness.records.display import spreadsheet_text
from harness.text import read_text, write_text

SUFFIXES = (".csv", ".json", ".sol")
_NAME_HEADINGS, _VALUE_HEADINGS = ("name", "variable", "var"), ("value", "x", "start", "solution")
#: What SCIP writes besides the values: its first lines, and each variable's cost.
_SCIPS_OWN = re.compile(r"^\s*(solution status|objective value):.*|\(obj:[^)]*\)\s*$")


def require_a_known_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"a solution is written as {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}, not as {path}"
        )


def write_values(values: dict[str, float], objective: float, path: Path) -> None:
    """A `.sol` file is as Gurobi has it, with a name and a value on each line."""
    text = io.StringIO()
    if path.suffix.lower() == ".json":
        text.write(dump_json(values).decode() + "\n")
    elif path.suffix.lower() == ".csv":
        rows = ((spreadsheet_text(name.replace("\r", " ")), value) for name, value in values.items())
        csv.writer(text, lineterminator="\n").writerows([("name", "value"), *rows])
    else:
        text.write(f"# Objective value = {objective!r}\n")
        text.writelines(f"{name} {value!r}\n" for name, value in values.items())
    write_text(path, text.getvalue())


def read_values(path: Path) -> dict[str, Any] | list[Any]:
    """Besides those three, it takes what `--solution-out`, `--json`, SCIP and CPLEX write."""
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        return _of_json(path, text)
    entries = _of_xml if text.lstrip().startswith("<") else _of_a_sheet if _is_a_sheet(path) else _of_lines
    values: dict[str, Any] = {}
    for place, name, word in entries(path, text):
        try:
            # A decimal comma before three digits could also group thousands.
            value = float(
                re.sub(r"^([-+]?0|[^,.]*(?!,\d{3}$)),", r"\1.", word.replace("\N{MINUS SIGN}", "-"))
            )
        except ValueError:
            raise InputError(
                f"{place}: the value of {name[:60]!r} is no plain number: {word[:40]!r}"
            ) from None
        if not name:
            raise InputError(f"{place}: a value has no name")
        if not math.isnan(value) and values.setdefault(name, value) != value:
            raise InputError(f"{place}: {name[:60]!r} has another value already")
    return values


def _is_a_sheet(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv")


def _of_json(path: Path, text: str) -> dict[str, Any] | list[Any]:
    try:
        content: dict[str, Any] | list[Any] = from_json(text)
    except ValueError as error:
        raise InputError(f"{path} is no JSON: {error}") from None
    inner = (content.get(key) for key in ("by_name", "x", "solution")) if isinstance(content, dict) else ()
    return next((own for own in inner if isinstance(own, dict | list)), content)


def _of_xml(path: Path, text: str) -> Iterator[tuple[str, str, str]]:
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is no XML: {error}") from None
    first = next(root.iter("variables"), root)
    return ((str(path), own.get("name", ""), own.get("value", "")) for own in first.iter("variable"))


def _of_lines(path: Path, text: str) -> Iterator[tuple[str, str, str]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if words := _SCIPS_OWN.sub("", without_comment(line)).strip().rsplit(maxsplit=1):
            if len(words) < 2:
                raise InputError(f"{path}, line {number}: expected a name and a value")
            yield f"{path}, line {number}", words[0], words[1]


def _of_a_sheet(path: Path, text: str) -> Iterator[tuple[str, str, str]]:
    rows = read_rows(path, text)
    is_header = (row for row in rows if row.column(_NAME_HEADINGS) and row.column(_VALUE_HEADINGS))
    header = next(is_header, Row(0, ["name", "value"]))
    name, value = header.column(_NAME_HEADINGS)[0], header.column(_VALUE_HEADINGS)[0]
    width = max(k for k, cell in enumerate(header.cells) if cell) + 1
    for line, cells in rows:
        if line <= header.line or cells == header.cells:
            continue
        # A spare cell may be the decimals of a value that a comma cut in two.
        if len(cells) <= max(name, value) or any(cells[width:]):
            raise InputError(f"{path}, line {line}: expected {width} columns, with a name and a value")
        if cells[value]:
            yield f"{path}, line {line}", cells[name], cells[value]
