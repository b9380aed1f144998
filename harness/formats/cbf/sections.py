"""A CBF file as sections of lines and numbers. Line numbers are worked out only when there is an error."""

import difflib
import io
import itertools
import math
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats, Mask
from harness.errors import InputError

_COMMENT = re.compile(r"#[^\n]*")
_KEYWORD = re.compile(r"\n[ \t]*+(?!(?i:min|max|nan|inf))([A-Za-z][\w*]{2,}+)[ \t]*+(?=\n)")
_LINE = re.compile(r"\S[^\n]*")
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)
_ODD_SPACES = "\f\v\xa0\u2009\u202f\u3000"


class CbfWarning(UserWarning):
    """Part of a CBF file was left unread."""


def quoted(text: str) -> str:
    """A piece of the file, cut to fit in a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Section:
    """The lines `text[start:stop]` under a keyword. They are counted from 0, without the blank ones."""

    file: str
    text: str
    keyword: str
    start: int
    stop: int

    def matches(self) -> Iterator[re.Match[str]]:
        """Each line."""
        return _LINE.finditer(self.text, self.start, self.stop)

    def line_number(self, line: int = -1) -> int:
        """Where in the file a line is. -1 is the keyword; past the end is the last line."""
        position = max((m.start() for m in itertools.islice(self.matches(), line + 1)), default=self.start)
        return self.text.count("\n", 0, position)

    def error(self, cause: str, line: int = -1) -> InputError:
        """An error to raise about a line."""
        return InputError(f"{self.file}, line {self.line_number(line)}: {cause}")

    def check(self, wrong: Mask, cause: str) -> None:
        """Refuse the first entry of `table` that is wrong."""
        if wrong.any():
            raise self.error(f"{self.keyword}: {cause}", int(wrong.argmax()) + 1)

    def lines(self) -> list[str]:
        """Every line; there is at least one."""
        lines = _LINE.findall(self.text, self.start, self.stop)
        if not lines:
            raise self._empty()
        return lines

    def only_line(self) -> str:
        """The line of a section that has just one."""
        first, *rest = self.lines()
        if rest:
            raise self.error(f"{self.keyword} takes one line, but {quoted(rest[0])} follows it", 1)
        return first.strip()

    def numbers(self, text: str, names: Collection[str], line: int) -> list[float]:
        """The fields of a line, one finite number for each name."""
        words = text.split()
        if len(words) != len(names):
            raise self.error(f"{self.keyword}: expected '{' '.join(names)}', found {quoted(text)}", line)
        for name, word in zip(names, words, strict=True):
            if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
                hint = "; write decimals with a point and no separators" if "," in word else ""
                raise self.error(f"{self.keyword}: {name} {quoted(word)} is not a finite number{hint}", line)
        return [float(word) for word in words]

    def counts(self, text: str, names: Collection[str], line: int) -> list[int]:
        """The fields of a line, one whole number from 0 up for each name."""
        numbers = self.numbers(text, names, line)
        for name, number in zip(names, numbers, strict=True):
            if number < 0 or not number.is_integer():
                raise self.error(f"{self.keyword}: {name} {number:g} is negative or not whole", line)
        return [int(number) for number in numbers]

    def check_count(self, announced: int, found: int) -> None:
        """Refuse a header that miscounts the lines after it."""
        if announced != found:
            cut_off = found < announced and self.stop == len(self.text)
            ending = ", and then the file ends: is it truncated?" if cut_off else ""
            raise self.error(f"{self.keyword} announces {announced} lines but has {found}{ending}", 0)

    def table(self, names: Collection[str]) -> Floats:
        """A count, then that many lines of numbers: one row for each line and one column for each name."""
        header = next(self.matches(), None)
        if header is None:
            raise self._empty()
        (count,) = self.counts(header[0], ["count"], 0)
        table = np.zeros((0, len(names)))
        if _LINE.search(self.text, header.end(), self.stop):
            try:
                body = io.BytesIO(self.text[header.end() : self.stop].encode("ascii"))
                table = np.loadtxt(body, ndmin=2, comments=None, encoding="ascii")
            except ValueError:
                table = self._table_by_line(names, count)
            if table.shape[1] != len(names) or not np.isfinite(table).all():
                table = self._table_by_line(names, count)
        self.check_count(count, len(table))
        return table

    def _table_by_line(self, names: Collection[str], count: int) -> Floats:
        """The slow way, which finds the line to blame."""
        rows = []
        for line, match in enumerate(itertools.islice(self.matches(), 1, None), start=1):
            if line > count and match[0][0].isalpha():
                raise self.error(f"expected a keyword on a line of its own, found {quoted(match[0])}", line)
            if match.end() + 1 == len(self.text) and len(match[0].split()) < len(names):
                raise self.error(f"{self.keyword}: the file ends inside an entry: is it truncated?", line)
            rows.append(self.numbers(match[0], names, line))
        return np.array(rows)

    def _empty(self) -> InputError:
        ending = ": is the file truncated?" if self.stop == len(self.text) else ""
        return self.error(f"{self.keyword} has nothing under it{ending}")


def split_sections(file: str, text: str, keywords: Collection[str]) -> dict[str, Section]:
    """The sections of the file's first instance, by keyword."""
    text = _COMMENT.sub("", text)
    for space in _ODD_SPACES:
        text = text.replace(space, " ")
    # With a line end before every line, a line's number is the count of those before it.
    text = f"\n{text}\n"
    marks = _KEYWORD.finditer(text)
    mark = next(marks, None)
    preamble = Section(file, text, "", 1, mark.start() if mark else len(text))
    if stray := next(preamble.matches(), None):
        raise preamble.error(f"expected a CBF keyword such as VER, found {quoted(stray[0])}", 0)
    if mark is None:
        raise preamble.error("the file is empty, or holds only comments")

    sections: dict[str, Section] = {}
    while mark:
        keyword = mark[1]
        start = mark.end()
        mark = next(marks, None)
        section = Section(file, text, keyword, start, mark.start() if mark else len(text))
        if keyword == "CHANGE":
            message = str(section.error("CHANGE starts another instance; only the first is read"))
            warnings.warn(message, CbfWarning, stacklevel=3)
            break
        if keyword not in keywords:
            raise section.error(f"unknown keyword {quoted(keyword)}{_advice(section, keywords)}")
        if keyword in sections:
            raise section.error(
                f"{keyword} is repeated; it is also on line {sections[keyword].line_number()}"
            )
        sections[keyword] = section
    return sections


def _advice(section: Section, keywords: Collection[str]) -> str:
    keyword = section.keyword[:40]
    if section.start + 1 == len(section.text):
        return "; is the file truncated?"
    if keyword.endswith("RANK1"):
        return "; rank constraints are not convex, and ignoring them would change the problem"
    close = difflib.get_close_matches(keyword.upper(), list(keywords), n=1, cutoff=0.8)
    return f"; did you mean {close[0]}?" if close else ""
