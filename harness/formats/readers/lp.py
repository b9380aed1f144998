"""The LP format, as CPLEX, Gurobi, HiGHS, SCIP, modelling tools and people write it."""

import math
import re
from dataclasses import dataclass, field
from functools import partial

from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel
from harness.formats.cbf import Limits
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import quadratic
from harness.formats.readers import lp_syntax as syntax
from harness.formats.readers.draft import (
    SCIP_NAME_DOUBT,
    SCIP_NAMES,
    TINY,
    TINY_DOUBT,
    USER_CUTS_DOUBT,
    Draft,
)
from harness.formats.readers.lp_syntax import Cursor, relation, signed, value_of
from harness.formats.readers.tokens import LineError, coefficient, floats, line_at, quoted

_TYPE_SECTIONS = ("generals", "integers", "binaries", "semis")
_MIRRORED = {"<": ">", ">": "<", "=": "="}
#: Gurobi writes the objective's constant with a variable of this name, which it fixes at 1.
_UNIT = "Constant"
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


def read_lp(text: str, limits: Limits) -> AlgebraicModel:
    cursor = Cursor(text)
    try:
        cursor.require_decoded()
        draft = _Reader(cursor, limits).read()
    except InputError as error:
        raise LineError(line_at(cursor.text, cursor.position), error) from None
    return draft.finished(partial(line_at, cursor.text))


class _Reader:
    """Variables are numbered as they first appear."""

    def __init__(self, cursor: Cursor, limits: Limits) -> None:
        self._cursor = cursor
        self._draft = Draft(limits)
        self._columns: dict[str, int] = {}
        self._section = "objective"
        #: Where each variable of these types is listed.
        self._binaries: dict[int, int] = {}
        self._semis: dict[int, int] = {}
        self._with_upper: set[int] = set()
        self._has_types = False
        #: Terms before this position are read one by one.
        self._plain_from = 0
        self._has_unit = self._uses_unit()

    def read(self) -> Draft:
        self._objective()
        while self._section != "end":
            if heading := self._next_heading():
                self._enter(heading)
            else:
                self._statement()
        if not self._cursor.peek(syntax.TEXT_END):
            raise self._cursor.unexpected("nothing after End")
        self._settle_types()
        return self._draft

    def _doubt(self, message: str, *words: str) -> None:
        self._draft.doubt(self._cursor.position, message, *words)

    def _uses_unit(self) -> bool:
        """Whether `Constant` occurs just twice: as a term before any row, and in the bound that fixes it."""
        text = self._cursor.text
        if text.count(_UNIT) != 2 or not _UNIT_BOUND.search(text):
            return False
        term = _UNIT_WORD.search(text)
        before = text[: term.start()] if term else "="
        return not re.search("[<>=]", before) and before.count("[") == before.count("]")

    # Sections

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

    def _enter(self, heading: re.Match[str]) -> None:
        cursor = self._cursor
        cursor.position = heading.end()
        self._section = section = str(heading.lastgroup)
        if section == "scenario":
            raise InputError("the file has several scenarios; keep one")
        if section == "lazy" and cursor.take(syntax.LAZY_LEVEL):
            cursor.expect(syntax.LINE_END, "a new line after Gurobi's level of laziness")
            if not cursor.peek(syntax.LABEL):
                self._doubt(
                    "the number after Lazy Constraints is read as Gurobi's level, not as a coefficient"
                )
        if section != "rows" and not cursor.peek(syntax.LINE_END):
            self._doubt("{} is read as a heading, though CPLEX wants one alone on its line", heading[section])

    def _statement(self) -> None:
        match self._section:
            case "rows" | "lazy" | "cuts":
                self._row()
            case "bounds":
                self._bound()
            case "sets":
                self._ordered_set()
            case "general_constraints":
                self._general_constraint()
            case "piecewise":
                name = self._cursor.expect(syntax.NAME, "a variable")[1]
                raise InputError(f"{quoted(name)} has a piecewise-linear objective, which no cone expresses")
            case "objective":
                raise self._cursor.unexpected("a sign, or a heading such as Subject To on a new line")
            case _:
                self._type()

    # Variables and terms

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
            if name and not (self._has_unit and in_objective and name == _UNIT):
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

    # Statements

    def _objective(self) -> None:
        cursor, draft = self._cursor, self._draft
        start = cursor.expect(syntax.START, "Minimize or Maximize, with which an LP file begins")
        draft.sense = "min" if start[1].lower().startswith("min") else "max"
        if cursor.take(syntax.SEVERAL_OBJECTIVES):
            raise InputError("the model has several objectives; keep one")
        if not self._next_heading():
            cursor.take(syntax.LABEL)
        if self._next_heading():
            return
        terms = self._terms()
        for j, value in zip(terms.columns, terms.values, strict=True):
            draft.costs[j] += value
        if terms.products:
            draft.nonlinear[OBJECTIVE] = quadratic(terms.products)

    def _row(self) -> None:
        cursor, draft = self._cursor, self._draft
        label = cursor.take(syntax.LABEL)
        indicator = self._condition()
        sides = {"<": math.inf, ">": -math.inf}
        left = self._left_side()
        terms = self._terms()
        sense = relation(cursor.expect(syntax.COMPARISON, "a sign, or <=, >= or =")[1])
        right = value_of(cursor.expect(syntax.VALUE, "a number on the right of the row"))
        if not (cursor.peek(syntax.LINE_END) or cursor.peek(syntax.LABEL)):
            raise cursor.unexpected("a new line after the row's right side, which is one number")
        sides |= dict.fromkeys("<>" if sense == "=" else sense, right)
        if left:
            self._require_same_way(relation(left[3]), sense)
            sides[_MIRRORED[sense]] = value_of(left)
        if self._section == "cuts":
            return self._doubt(USER_CUTS_DOUBT)
        row = draft.add_row(label[1] if label else "", sides[">"], sides["<"])
        draft.add_entries(row, terms.columns, terms.values)
        if terms.products and indicator:
            raise InputError("an indicator's row must be linear")
        if terms.products:
            draft.nonlinear[row] = quadratic(terms.products)
        if indicator:
            draft.indicators[row] = indicator

    def _condition(self) -> Indicator | None:
        found = self._cursor.take(syntax.CONDITION)
        if not found:
            return None
        if found[3] != "->":
            raise InputError(f"{found[3]} needs a strict inequality, which no cone expresses; use ->")
        if float(found[2]) not in (0, 1):
            raise InputError(f"an indicator's variable is compared with 0 or 1, not {quoted(found[2])}")
        return Indicator(self._column(found[1]), int(float(found[2])))

    def _left_side(self) -> re.Match[str] | None:
        found = self._cursor.peek(syntax.LEFT_SIDE)
        if not found or (found[2] in self._columns and not (found[1] and self._section == "bounds")):
            return None  # A variable may be named inf.
        self._cursor.position = found.end()
        return found

    @staticmethod
    def _require_same_way(first: str, second: str) -> None:
        if first != second or first == "=":
            raise InputError("two comparisons must both be <=, or both be >=")

    def _general_constraint(self) -> None:
        cursor = self._cursor
        start = cursor.position
        label = cursor.take(syntax.LABEL)
        if not cursor.peek(syntax.CONDITION):
            name = (label or cursor.expect(syntax.NAME, "a constraint"))[1]
            raise InputError(f"{quoted(name)} is a general constraint, which no cone expresses")
        cursor.position = start
        self._row()

    def _bound(self) -> None:
        cursor, draft = self._cursor, self._draft
        left = self._left_side()
        name = cursor.expect(syntax.NAME, "a bound such as 0 <= x <= 1")[1]
        bounds = [(_MIRRORED[relation(left[3])], value_of(left))] if left else []
        if comparison := cursor.take(syntax.COMPARISON):
            bounds.append((relation(comparison[1]), value_of(cursor.expect(syntax.VALUE, "a number"))))
        elif not left:
            cursor.expect(syntax.FREE, "<=, >=, = or free")
        if left and comparison:
            self._require_same_way(relation(left[3]), relation(comparison[1]))
            if relation(left[3]) == ">":
                self._doubt("the bounds of {} are read as written, though Gurobi swaps those with >=", name)
        if self._has_unit and name == _UNIT and name not in self._columns:
            return
        j = self._column(name)
        if self._has_types:
            self._doubt("the bound of {} applies, though CPLEX ignores Bounds after a section of types", name)
        if not bounds:
            if draft.upper[j] < INFINITY:
                self._doubt("{} is free, though Gurobi and SCIP keep its earlier upper bound", name)
            bounds = [(">", -math.inf), ("<", math.inf)]
        for sense, value in bounds:
            if sense != "<":
                draft.lower[j] = value
            if sense != ">":
                draft.upper[j] = value
                self._with_upper.add(j)

    def _type(self) -> None:
        name = self._cursor.expect(syntax.NAME, "a variable")[1]
        j = self._column(name)
        self._has_types = True
        if self._section == "semis":
            self._semis[j] = self._cursor.position
            return
        self._draft.integer[j] = True
        if self._section == "binaries":
            self._binaries[j] = self._cursor.position
        elif self._section == "integers":
            self._doubt(
                "{} is read as a general integer, though under this heading CPLEX makes it binary", name
            )

    def _settle_types(self) -> None:
        """What depends on a variable's bounds, wherever those stand."""
        draft = self._draft
        for j, place in self._binaries.items():
            if draft.lower[j] < 0 or (draft.upper[j] > 1 and j in self._with_upper):
                draft.doubt(place, "{} is binary, though some solvers keep its wider bounds", draft.names[j])
            draft.make_binary(j)
        for j, place in self._semis.items():
            if draft.upper[j] < 0:
                draft.doubt(place, "the negative {} may also be 0, though not to SCIP", draft.names[j])
            draft.semicontinuous.append(j)

    def _ordered_set(self) -> None:
        cursor, sets = self._cursor, self._draft.ordered_sets
        label = cursor.take(syntax.LABEL)
        width = cursor.expect(syntax.SET_TYPE, "S1:: or S2::")[1]
        if width not in ("1", "2"):
            raise InputError(f"a set is S1 or S2, not {quoted('S' + width)}")
        variables: list[int] = []
        weights: list[float] = []
        while not (self._next_heading() or cursor.peek(syntax.SET_START)):
            variables.append(self._column(cursor.expect(syntax.NAME, "a variable and its weight, as x:1")[1]))
            if weight := cursor.take(syntax.WEIGHT):
                weights.append(value_of(weight))
        if 0 < len(weights) < len(variables):
            raise InputError("only some variables of the set have a weight")
        name = label[1] if label else f"sos{len(sets) + 1}"
        sets.append(OrderedSet.by_weight(name, int(width), variables, weights or range(len(variables))))
