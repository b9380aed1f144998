"""Rows of cells from a small table, as editors and spreadsheets save it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from harness.errors import InputError

NAME_HEADINGS = ("name", "names", "instance", "instances", "instancename", "problem", "file", "filename")

_COMMENT = re.compile(r'("[^"]*+")|(?:^|(?<=\s))#.*')


class Row(NamedTuple):
    """A line that is not blank, with its number in the file."""

    line: int
    cells: list[str]

    def column(self, headings: tuple[str, ...]) -> list[int]:
        """The cells that are one of these headings, whatever their case and punctuation."""
        return [k for k, cell in enumerate(self.cells) if re.sub("[^a-z]", "", cell.lower()) in headings]


def without_comment(line: str) -> str:
    """A `#` starts a comment at the start of a line or after a space, unless it is in quotes."""
    return _COMMENT.sub(lambda match: match[1] or "", line)


def read_rows(path: Path, text: str) -> list[Row]:
    """The cells between tabs, semicolons, commas or bars: whichever splits the most lines."""
    lines = [without_comment(line).rstrip() for line in text.split("\n")]
    bare = [re.sub('"[^"]*"', "", line.strip()) for line in lines]
    # On a tie the comma loses, since it may be a decimal mark.
    delimiter = max(";\t,|", key=lambda mark: sum(mark in line for line in bare))
    if re.fullmatch("sep=.", lines[0].strip('"')):  # Excel's way to name the delimiter
        delimiter, lines[0] = lines[0].strip('"')[-1], ""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            stripped = [cell.strip().strip("'") for cell in cells]
            if any(stripped):
                rows.append(Row(reader.line_num, stripped))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return rows
