"""The sums of an LP file, whose words may be variables or the next heading."""

import re
from dataclasses import dataclass, field

from harness.errors import InputError
from harness.formats.algebraic import INFINITY
from harness.formats.readers import lp_syntax as syntax
from harness.formats.readers.draft import SCIP_NAME_DOUBT, SCIP_NAMES, TINY, TINY_DOUBT, Draft
from harness.formats.readers.lp_syntax import Cursor, signed
from harness.formats.readers.tokens import coefficient, floats, quoted

_TYPE_SECTIONS = ("generals", "integers", "binaries", "semis")
#: Gurobi writes the objective's constant with a variable of this name, which it fixes at 1.
UNIT = "Constant"
_UNIT_WORD = re.compile(r"Constant(?<!\SConstant)(?!\S)")
_UNIT_BOUND = re.compile(r"\n[ \t]*+Constant = 1[ \t]*+\n")

_KEYWORD_DOUBT = "{} is read as a variable, though some solvers take it for a keyword"
_DIVIDED = re.compile(r"/[0-9.]+\Z")
_FORMULA_DOUBT = "{} is read as one name, since the LP format has neither division nor round brackets"
_GLUED_DOUBT = "{} is read as a formula, though Gurobi takes it for one name; spaces would settle it"


@dataclass
class _Terms:
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    products: list[tuple[int, int, float]] = field(default_factory=list)


class TermReader:
    """Variables are numbered as they first appear."""

    def __init__(self, cursor: Cursor, draft: Draft) -> None:
        self._cursor = cursor
        self._draft = draft
        self._columns: dict[str, int] = {}
        self._section = "objective"
        #: Terms before this position are read one by one.
        self._plain_from = 0
        self._has_unit = self._uses_unit()

    def _doubt(self, message: str, *words: str) -> None:
        self._draft.doubt(self._cursor.position, message, *words)

    def _uses_unit(self) -> bool:
        """Whether `Constant` occurs just twice: as a term before any row, and in the bound that fixes it."""
        text = self._cursor.text
        if text.count(UNIT) != 2 or not _UNIT_BOUND.search(text):
            return False
        term = _UNIT_WORD.search(text)
        before = text[: term.start()] if term else "="
        return not re.search("[<>=]", before) and before.count("[") == before.count("]")

    def _next_heading(self) -> re.Match[str] | None:
        """The heading that opens the next line, unless the word is a variable there."""
        cursor = self._cursor
        found = cursor.peek(syntax.HEADING)
        if not found or "\n" not in found[1]:
            return None
        section = str(found.lastgroup)
        is_variable = found[section] in self._columns
        if section == "end" and syntax.TEXT_END.match(cursor.text, found.end()):
            return found
        if section == "objective" or (section == "rows" and self._section in _TYPE_SECTIONS and is_variable):
            return None
        if syntax.SIGN_FOLLOWS.match(cursor.text, found.end()) and self._section not in _TYPE_SECTIONS:
            may_open_with_sign = section in ("rows", "lazy", "cuts", "bounds") and section != self._section
            return found if may_open_with_sign and (self._section == "objective" or not is_variable) else None
        if is_variable and self._section in _TYPE_SECTIONS:
            if found[1].endswith("\n"):
                cursor.position = found.end()
                raise InputError(
                    f"{quoted(found[section])} may be a heading or a variable; rename the variable"
                )
            return None
        return found

    def _column(self, name: str) -> int:
        j = self._columns.get(name)
        if j is None:
            j = self._columns[name] = self._draft.add_variable(name)
            if syntax.KEYWORD.fullmatch(name):
                self._doubt(_KEYWORD_DOUBT, name)
            if name.count("(") != name.count(")") or ("/" in name and _DIVIDED.search(name)):
                self._doubt(_FORMULA_DOUBT, name)
            if name.startswith(SCIP_NAMES):
                self._doubt(SCIP_NAME_DOUBT, name)
            if self._section not in ("objective", "rows", "lazy", "general_constraints"):
                self._draft.declared_apart[j] = self._cursor.position
        return j

    def _terms(self) -> _Terms:
        """A sum, as far as signs join its terms."""
        cursor, columns, terms = self._cursor, self._columns, _Terms()
        in_objective, is_first = self._section == "objective", True
        while True:
            if not is_first and not in_objective:
                self._add_plain_terms(terms)
            term = syntax.TERM.match(cursor.text, cursor.position)
            assert term
            space, signs, number, gap, name = term.groups()
            if not (signs or is_first):
                return terms
            cursor.position = term.end()
            if in_objective and name and self._ends_objective(term):
                name = None
            value = signed(signs, self._size(number))
            if name and not (self._has_unit and in_objective and name == UNIT):
                if gap == "" or not (space or is_first):
                    self._doubt(_GLUED_DOUBT, self._word_around(term.start(3 if gap == "" else 2)))
                terms.columns.append(columns[name] if name in columns else self._column(name))
                terms.values.append(value)
            elif name:
                self._draft.constant += value
            elif number:
                self._constant(term, value)
            elif cursor.take(syntax.OPENING):
                terms.products += self._products(value)
            elif signs:
                raise cursor.unexpected("a term after the sign")
            else:
                cursor.position = term.start()
                return terms
            is_first = False

    def _add_plain_terms(self, terms: _Terms) -> None:
        """Most of a large file is these, so they are taken at once. Any new or odd one is left."""
        found = self._cursor.peek(syntax.PLAIN_TERMS) if self._cursor.position >= self._plain_from else None
        if not found:
            return
        words = found[0].split()
        sizes, columns = floats(words[1::3]), list(map(self._columns.get, words[2::3]))
        if not sizes or None in columns or min(sizes) <= TINY or max(sizes) >= INFINITY:
            self._plain_from = found.end()
            return
        terms.columns += columns  # type: ignore[arg-type]
        terms.values += [size if sign == "+" else -size for sign, size in zip(words[::3], sizes, strict=True)]
        self._cursor.position = found.end()

    def _size(self, number: str | None) -> float:
        if number is None:
            return 1.0
        size = float(number)
        if not TINY < size < INFINITY and coefficient(number):
            self._doubt(TINY_DOUBT, number)
        return size

    def _word_around(self, position: int) -> str:
        text = self._cursor.text
        before = text[max(position - 20, 0) : position + 1].split()[-1]
        return before[:-1] + text[position : position + 20].split()[0]

    def _ends_objective(self, term: re.Match[str]) -> bool:
        """Whether the term's name is the heading that follows a constant."""
        if "\n" not in (term[4] or ""):
            return False
        self._cursor.position = term.end(3)
        is_heading = self._next_heading() is not None
        self._cursor.position = term.end()
        return is_heading

    def _constant(self, term: re.Match[str], value: float) -> None:
        cursor = self._cursor
        cursor.position = term.end(3)
        if "*" in term[4] or not re.fullmatch(
            r"[\s<>=+-]?", cursor.text[cursor.position : cursor.position + 1]
        ):
            raise cursor.unexpected("a variable after the number")
        if self._section != "objective":
            raise InputError(f"the constant {term[3]} is on the left of a row; move it to the right")
        self._doubt("{} is read as a constant of the objective, though Gurobi takes it for a name", term[3])
        self._draft.constant += value

    def _products(self, sign: float) -> list[tuple[int, int, float]]:
        """The terms up to the closing square bracket."""
        cursor = self._cursor
        products: list[tuple[int, int, float]] = []
        while not (closing := cursor.take(syntax.CLOSING)):
            term = cursor.peek(syntax.TERM)
            if not term or not term[5] or (products and not term[2]):
                raise cursor.unexpected("a square or a product with its sign, or ]")
            cursor.position = term.end()
            factor = cursor.expect(syntax.SECOND_FACTOR, "^2, or * and a second variable")
            if not factor[1] and float(factor[2] or 0) != 2:
                raise InputError("the only power that the LP format has is ^2")
            if term[4] == "":
                self._doubt(_GLUED_DOUBT, self._word_around(term.start(3)))
            first = self._column(term[5])
            second = self._column(factor[1]) if factor[1] else first
            products.append((first, second, signed(term[2], self._size(term[3]))))
        divisor = float(closing[1] or 1)
        if divisor != 2 and (closing[1] or self._section == "objective"):
            raise InputError("solvers read these brackets differently; write the objective's as [ ... ] / 2")
        return [(i, j, sign * value / divisor) for i, j, value in products]
