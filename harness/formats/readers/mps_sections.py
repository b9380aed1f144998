"""The sections of an MPS file, and the fields of their lines in the free and the fixed format."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from harness.errors import InputError
from harness.formats.readers.tokens import LineError, line_at, lines_of, quoted, truncated
from harness.text import UNDECODED

#: In the order in which they are read, whatever the file's.
SECTIONS = (
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "USERCUTS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("SOS", "QMATRIX", "QUADOBJ", "QSECTION", "QCMATRIX", "CSECTION", "INDICATORS"),
)
#: HiGHS takes a line for a heading if it begins with one of these, even as the name of a column.
MISTAKEN_FOR_HEADINGS = ("NAME", "OBJSENSE", "QCMATRIX", "QSECTION", "CSECTION")
_SPELLINGS = {"OBJSENS": "OBJSENSE", "OBJSEN": "OBJSENSE"}
_REFUSED = {
    "GENCONS": "general constraints, which no cone expresses",
    "PWLOBJ": "a piecewise-linear objective, which no cone expresses",
    "PWL": "piecewise-linear constraints, which no cone expresses",
    "SCENARIOS": "several scenarios; keep one",
}
#: The headings that may have more than two words. Other such lines are data, as `RHS row 1` is.
_LONG_HEADINGS = ("QCMATRIX", "QSECTION", "CSECTION")
#: The sections whose lines may be one word.
_ONE_WORD_LINES = ("OBJSENSE", "OBJNAME", "SOS", "CSECTION")
NOT_FIXED = "the line is not in the columns of the fixed format"
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))

#: A line that may be a heading: any at the margin, any single word, and the title.
_CANDIDATE = re.compile(r"\n([^\s*].*|[ \t]++(?:\S++[ \t]*+(?=\n)|(?i:NAME)[ \t].*))")
_UNDECODED = re.compile("^(?!\\*|NAME).*\ufffd", re.MULTILINE)


class Section(NamedTuple):
    keyword: str
    #: What follows the keyword on its line.
    argument: str
    line: int
    #: The whole text. The section's lines lie from the end of its heading to `stop`.
    text: str
    start: int
    stop: int = 0

    def lines(self) -> Iterator[tuple[int, str]]:
        """Those with content, and their numbers."""
        for number, line in enumerate(lines_of(self.text, self.start, self.stop), start=self.line):
            if line and line[0] != "*" and not line.isspace():
                yield number, line

    def words(self) -> list[str]:
        """Whatever follows the keyword, on its line or below."""
        below = [line.strip() for _, line in self.lines()]
        return [self.argument, *below] if self.argument else below


def split_sections(text: str) -> dict[str, list[Section]]:
    """The sections before ENDATA, by their keyword."""
    if "\ufffd" in text and (bad := _UNDECODED.search(text)):
        raise LineError(line_at(text, bad.start()), UNDECODED)
    padded = f"\n{text}\n"
    sections = [Section("", "", 0, padded, 0)]
    is_indented = False
    for candidate in _CANDIDATE.finditer(padded):
        current = sections[-1]
        keyword = _keyword(candidate[1], current.keyword, is_indented)
        if keyword is None:
            continue
        line = current.line + padded.count("\n", current.start, candidate.end())
        if keyword in _REFUSED:
            first = " ".join(
                padded[candidate.end() : candidate.end() + 200].strip().partition("\n")[0].split()
            )
            raise LineError(line, f"{keyword}, which begins with {first!r}, holds {_REFUSED[keyword]}")
        if keyword not in (*SECTIONS, "ENDATA"):
            raise LineError(line, f"unknown section {quoted(candidate[1].strip())}")
        sections[-1] = current._replace(stop=candidate.start())
        if keyword == "ENDATA":
            break
        argument = "".join(candidate[1].split(maxsplit=1)[1:]).strip()
        sections.append(Section(keyword, argument, line, padded, candidate.end()))
        is_indented = candidate[1][0].isspace()
    else:
        raise truncated(text, "the file does not close with ENDATA")
    for number, stray in sections[0].lines():
        raise LineError(number, f"an MPS file begins with NAME or ROWS, not {quoted(stray.strip())}")
    found = {keyword: [section for section in sections if section.keyword == keyword] for keyword in SECTIONS}
    if not found["ROWS"]:
        raise LineError(line, "the file ends without a section ROWS")
    return found


def _keyword(line: str, current: str, current_is_indented: bool) -> str | None:
    """The keyword, known or not, if the line is a heading."""
    word, *rest = line.split()
    keyword = _SPELLINGS.get(word.upper(), word.upper())
    is_known = keyword in (*SECTIONS, *_REFUSED, "ENDATA")
    if keyword == "NAME" and current in ("", "OBJSENSE"):
        return keyword
    if line[0].isspace():
        may_be_data = bool(rest) or (current in _ONE_WORD_LINES and not current_is_indented)
        return keyword if is_known and not may_be_data else None
    if is_known:
        return keyword if len(rest) < 2 or keyword in _LONG_HEADINGS else None
    return None if rest or current in ("OBJSENSE", "OBJNAME") else keyword


def fixed_fields(line: str) -> list[str]:
    """The fields of a line by their columns, so that a name may have spaces."""
    if "'MARKER'" in line.upper():
        return line.split()
    gaps = [line[:1], *(line[a:b] for (_, a), (b, _) in pairwise(_FIXED_FIELDS)), line[61:62]]
    fields = [field for a, b in _FIXED_FIELDS if (field := line[a:b].strip())]
    if "".join(gaps).strip() or not fields:
        raise InputError(NOT_FIXED)
    return fields
