"""The MPS format, fixed or free and in any letter case, in the dialect that SCIP reads.

SCIP reads a mistyped number as far as it can, without a word, so every number is checked here.
"""

import re
import warnings
from array import array
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from harness.errors import InputError
from harness.formats.algebraic import FormatWarning
from harness.formats.dialects.prepared import NUMBER, Prepared, error_at, truncated
from harness.text import UNDECODED

#: In the order that SCIP wants.
_SECTIONS = (
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "USERCUTS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("SOS", "QMATRIX", "QUADOBJ", "QCMATRIX", "INDICATORS", "ENDATA"),
)
_SPELLINGS = {"OBJSENS": "OBJSENSE", "OBJSEN": "OBJSENSE"}
_REFUSED = {
    "GENCONS": "general constraints, which no cone expresses",
    "PWLOBJ": "a piecewise-linear objective, which no cone expresses",
    "PWL": "piecewise-linear constraints, which no cone expresses",
    "CSECTION": "MOSEK's own cones; have MOSEK write CBF",
    "QSECTION": "a matrix that solvers read differently; write it as QUADOBJ or QCMATRIX",
    "SCENARIOS": "several scenarios; keep one",
}
_ROW_SECTIONS = ("ROWS", "USERCUTS", "LAZYCONS")
_WITH_VALUE, _WITHOUT_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_IS_NUMBER = re.compile(rf"[+-]?(?:{NUMBER}|(?i:inf(?:inity)?))", re.ASCII).fullmatch
#: With its first field this far in, a line cannot be taken for the fixed format.
_INDENT = " " * 12

#: A line that may be a heading: one or two words at the margin, or any single word.
_SHORT_LINE = re.compile(r"\n(?:[^\s*]\S*+(?>[ \t]++\S++)?+|[ \t]++\S++)[ \t]*+(?=\n)")
_ENTRY = rf"[ \t]++[^\s$]\S*+[ \t]++[+-]?+(?>{NUMBER})"
_MARKER = r"[ \t]++'MARKER'[ \t]++'INT(?:ORG|END)'"
#: Sections that SCIP reads rightly as they are. Passing them on whole is many times quicker.
_PLAIN = {
    keyword: re.compile(pattern, re.ASCII)
    for keywords, pattern in {
        ("COLUMNS",): rf"(?>\n[ \t]++\S++(?:(?>{_ENTRY}){{1,2}}+|{_MARKER})[ \t]*+)*+",
        ("RHS", "RANGES"): rf"(?=\n[ \t]++(\S++))(?>\n[ \t]++\1(?>{_ENTRY}){{1,2}}+[ \t]*+)*+",
        ("QUADOBJ", "QMATRIX", "QCMATRIX"): rf"(?>\n[ \t]++\S++{_ENTRY}[ \t]*+)*+",
    }.items()
    for keyword in keywords
}
_UNDECODED = re.compile("^(?!\\*|NAME).*\ufffd", re.MULTILINE)


class _Section(NamedTuple):
    """Each line of the `body` follows its line end."""

    heading: list[str]
    line: int
    body: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """Those with content, and their numbers."""
        numbered = enumerate(self.body.split("\n"), start=self.line)
        return ((number, line) for number, line in numbered if line.strip() and line[0] != "*")

    def words(self) -> list[str]:
        """Whatever follows the keyword, on its line or below."""
        return [*self.heading[1:], *(line.strip() for _, line in self.lines())]


def prepare_mps(text: str) -> Prepared:
    sections = _split(text)
    try:
        return _Rewriting(sections, fixed=False).result()
    except InputError as error:
        try:  # Only the fixed format allows spaces in names.
            return _Rewriting(sections, fixed=True).result()
        except InputError:
            raise error from None


def _split(text: str) -> list[_Section]:
    if "\ufffd" in text and (bad := _UNDECODED.search(text)):
        raise error_at(text, bad.start(), UNDECODED)
    # The name may have spaces, and is not needed.
    padded = re.sub(
        r"\A((?>\n\*.*|\n[ \t]*(?=\n))*+\n)[ \t]*NAME\b.*", r"\1NAME", f"\n{text}\n", flags=re.IGNORECASE
    )
    sections, current, start, counted, number = [], _Section([""], 0, ""), 0, 0, 0
    for short in _SHORT_LINE.finditer(padded):
        number, counted = number + padded.count("\n", counted, short.start() + 1), short.start() + 1
        if (keyword := short[0].split()[0].upper()) in _REFUSED:
            first = " ".join(padded[short.end() : short.end() + 200].strip().partition("\n")[0].split())
            raise InputError(
                f"line {number}: {keyword}, which begins with {first!r}, holds {_REFUSED[keyword]}"
            )
        if heading := _heading(short[0][1:], number, current.heading[0]):
            sections.append(current._replace(body=padded[start : short.start()]))
            current, start = _Section(heading, number, ""), short.end()
            if heading[0] == "ENDATA":
                break
    else:
        raise truncated(text, "the file does not close with ENDATA")
    for number, line in sections[0].lines():
        raise InputError(f"line {number}: an MPS file begins with NAME or ROWS, not {line.strip()[:40]!r}")
    return [*sections[1:], current]


def _heading(line: str, number: int, current: str) -> list[str] | None:
    word, *rest = line.split()
    keyword = _SPELLINGS.get(word.upper(), word.upper())
    if keyword in _SECTIONS:
        return [keyword, *rest]
    if not rest and line[0] not in " \t" and current not in ("OBJSENSE", "OBJNAME"):
        raise InputError(f"line {number}: unknown section {word[:40]!r}")
    return None


class _Rewriting:
    def __init__(self, sections: list[_Section], fixed: bool) -> None:
        self._sections, self._fixed = sections, fixed
        named = [word for section in sections if section.heading[0] == "OBJNAME" for word in section.words()]
        self._objective, self._last_column = next(iter(named), None), ""
        self._free_rows: set[str] = set()
        self._set_names: dict[str, str] = {}
        self._with_lower: set[str] = set()
        self._negative_upper: dict[str, int] = {}
        self._semicontinuous: list[str] = []

    def result(self) -> Prepared:
        present = {section.heading[0] for section in self._sections}
        missing = [_Section([keyword], 1, "") for keyword in ("NAME", "RHS") if keyword not in present]
        out, origins = [], array("q")
        for section in sorted(self._sections + missing, key=lambda s: _SECTIONS.index(s.heading[0])):
            for number, lines in self._section(section):
                out.append(lines)
                origins.extend(range(number, number + 1 + lines.count("\n")))
        return Prepared("\n".join([*out, ""]), origins, self._semicontinuous)

    def _section(self, section: _Section) -> Iterator[tuple[int, str]]:
        """Pieces of the new text, each with the file's line at which it begins."""
        keyword = section.heading[0]
        if keyword == "OBJNAME":
            return  # Every other free row is taken out, so the objective is the first.
        heading = " ".join(section.heading) if keyword == "QCMATRIX" else keyword
        if (
            keyword in _PLAIN
            and not (self._fixed or self._free_rows)
            and _PLAIN[keyword].fullmatch(section.body)
        ):
            yield section.line, heading + section.body
            return
        yield section.line, heading
        if keyword == "OBJSENSE":
            yield section.line, _INDENT + " ".join(section.words()).upper()
            return
        for number, line in section.lines():
            try:
                for fields in self._rewritten(keyword, self._fields(line), number):
                    yield number, _INDENT + " ".join(fields)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
        if keyword == "BOUNDS":
            yield from self._freed_lower_bounds()

    def _fields(self, line: str) -> list[str]:
        if self._fixed and "'MARKER'" not in line.upper():
            if any(line[a:b].strip() for (_, a), (b, _) in pairwise(_FIXED_FIELDS)):
                raise InputError("it is not in the fixed format")
            fields = [field.replace(" ", "_") for a, b in _FIXED_FIELDS if (field := line[a:b].strip())]
        else:
            fields = line.split()
        if "$" in line:
            return fields[: next((k for k, f in enumerate(fields) if k > 1 and f[0] == "$"), len(fields))]
        return fields

    def _rewritten(self, keyword: str, fields: list[str], number: int) -> list[list[str]]:
        if keyword == "COLUMNS":
            return self._column(fields)
        if keyword in _ROW_SECTIONS:
            return self._row(fields)
        if keyword in ("RHS", "RANGES"):
            self._require_one_set(keyword, fields[0] if len(fields) % 2 else "")
            return self._entries([keyword, *fields[len(fields) % 2 :]])
        if keyword == "BOUNDS":
            return self._bound(fields, number)
        if keyword[0] == "Q":
            _require_pairs(fields)
            return _single_entries(fields)
        return [fields]

    def _row(self, fields: list[str]) -> list[list[str]]:
        kind = fields[0].upper()
        if kind == "N" and len(fields) == 6:
            raise InputError("the model has several objectives; keep one")
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E, and a name")
        if kind == "N":
            self._objective = self._objective or fields[1]
            if fields[1] != self._objective:
                self._free_rows.add(fields[1])
                return []
        return [[kind, fields[1]]]

    def _column(self, fields: list[str]) -> list[list[str]]:
        if len(fields) > 2 and fields[1][0] == "'" and fields[1].upper() == "'MARKER'":
            return [[field.upper() for field in fields]]
        is_new, self._last_column = fields[0] != self._last_column, fields[0]
        # A column whose entries are all in free rows is still a variable.
        return self._entries(fields) or [[fields[0], str(self._objective), "0"]] * is_new

    def _entries(self, fields: list[str]) -> list[list[str]]:
        """The line without its entries in free rows."""
        _require_pairs(fields)
        if self._free_rows.isdisjoint(fields[1::2]):
            return [fields]
        return [line for line in _single_entries(fields) if line[1] not in self._free_rows]

    def _require_one_set(self, keyword: str, name: str) -> None:
        if name and self._set_names.setdefault(keyword, name) != name:
            raise InputError(
                f"{keyword} has a second set, {name!r}, beside {self._set_names[keyword]!r}; keep one"
            )

    def _bound(self, fields: list[str], number: int) -> list[list[str]]:
        kind, rest = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI") and rest and not (len(rest) == 3 or _IS_NUMBER(rest[-1])):
            rest.append("1e30")
        values = [rest.pop()] if rest and (kind in _WITH_VALUE or len(rest) == 3) else []
        if kind not in _WITH_VALUE + _WITHOUT_VALUE or len(rest) not in (1, 2):
            raise InputError(
                f"a bound is one of {', '.join(_WITH_VALUE + _WITHOUT_VALUE)}, a set, a column and a value"
            )
        _require_numbers(values)
        self._require_one_set("BOUNDS", rest[0] if len(rest) == 2 else "")
        column = rest[-1]
        if kind in ("SC", "SI"):
            self._semicontinuous.append(column)
            kind = "UP" if kind == "SC" else "UI"
        if kind in ("UP", "UI") and float(values[0]) < 0:
            self._negative_upper[column] = number
        elif kind not in ("UP", "UI", "PL"):
            self._with_lower.add(column)
        return [[kind, "BOUND", column, *values]]

    def _freed_lower_bounds(self) -> Iterator[tuple[int, str]]:
        for column, number in self._negative_upper.items():
            if column not in self._with_lower:
                message = (
                    f"line {number}: {column!r} has a negative upper bound and no lower one, so it gets none"
                )
                warnings.warn(message, FormatWarning, stacklevel=2)
                yield number, f"{_INDENT}MI BOUND {column}"


def _single_entries(fields: list[str]) -> list[list[str]]:
    return [[fields[0], *fields[k : k + 2]] for k in range(1, len(fields), 2)]


def _require_pairs(fields: list[str]) -> None:
    if len(fields) not in (3, 5):
        raise InputError(
            f"expected a name, and then one or two names each with a number; found {len(fields)} fields"
        )
    _require_numbers(fields[2::2])


def _require_numbers(words: list[str]) -> None:
    for word in words:
        if not _IS_NUMBER(word):
            raise InputError(f"{word[:40]!r} is not a number; write it like -1234.5 or 1.2e-3")
