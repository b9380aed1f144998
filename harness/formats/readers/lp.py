"""The LP format, as CPLEX, Gurobi, HiGHS, SCIP, modelling tools and people write it."""

import math
import re
from functools import partial

from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel
from harness.formats.cbf import Limits
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import quadratic
from harness.formats.readers import lp_syntax as syntax
from harness.formats.readers.draft import USER_CUTS_DOUBT, Draft
from harness.formats.readers.lp_syntax import Cursor, relation, value_of
from harness.formats.readers.lp_terms import UNIT, TermReader
from harness.formats.readers.tokens import LineError, line_at, quoted

_MIRRORED = {"<": ">", ">": "<", "=": "="}


def read_lp(text: str, limits: Limits) -> AlgebraicModel:
    cursor = Cursor(text)
    try:
        cursor.require_decoded()
        draft = _Reader(cursor, limits).read()
    except InputError as error:
        raise LineError(line_at(cursor.text, cursor.position), error) from None
    return draft.finished(partial(line_at, cursor.text))


class _Reader(TermReader):
    def __init__(self, cursor: Cursor, limits: Limits) -> None:
        super().__init__(cursor, Draft(limits))
        #: Where each variable of these types is listed.
        self._binaries: dict[int, int] = {}
        self._semis: dict[int, int] = {}
        self._with_upper: set[int] = set()
        self._has_types = False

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

    # Sections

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
        if self._has_unit and name == UNIT and name not in self._columns:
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
