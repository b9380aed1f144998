"""The MPS format, fixed or free and in any letter case, with the extensions of CPLEX, Gurobi and MOSEK."""

import math
import re
from collections.abc import Callable, Iterator

from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel
from harness.formats.cbf import Limits
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import NotConicError, quadratic
from harness.formats.readers.draft import (
    SCIP_NAME_DOUBT,
    SCIP_NAMES,
    TINY,
    TINY_DOUBT,
    USER_CUTS_DOUBT,
    Draft,
)
from harness.formats.readers.mps_bounds import Bounds, bound_fields
from harness.formats.readers.mps_cones import add_cone
from harness.formats.readers.mps_sections import (
    MISTAKEN_FOR_HEADINGS,
    NOT_FIXED,
    SECTIONS,
    Section,
    fixed_fields,
    split_sections,
)
from harness.formats.readers.tokens import LineError, coefficient, line_at, quoted, real

#: The number of a row that is no part of the model: a later free row, or a user cut.
_LEFT_OUT = -2
_SENSE = re.compile(r"(MIN|MAX)(?:IMI[SZ]E|IMUM)?", re.IGNORECASE)
_PULP_MAXIMISES = re.compile(r"^\*SENSE:[ \t]*+Max", re.IGNORECASE | re.MULTILINE)


def read_mps(text: str, limits: Limits) -> AlgebraicModel:
    sections = split_sections(text)
    try:
        draft = _Reader(limits, str.split).read(sections)
    except LineError as as_free:
        try:
            draft = _Reader(limits, fixed_fields).read(sections)
        except LineError as as_fixed:
            got_further = as_fixed.line > as_free.line and NOT_FIXED not in str(as_fixed)
            raise as_fixed if got_further else as_free from None
        draft.names = [name.replace(" ", "_") for name in draft.names]
        draft.row_names = [name.replace(" ", "_") for name in draft.row_names]
    comment = _PULP_MAXIMISES.search(text, 0, sections["ROWS"][0].start)
    if comment and not sections["OBJSENSE"]:
        message = (
            "only PuLP's comment says to maximise, so the model is minimised, as solvers do; add OBJSENSE"
        )
        draft.doubt(line_at(text, comment.start()), message)
    return draft.finished()


class _Reader:
    def __init__(self, limits: Limits, split: Callable[[str], list[str]]) -> None:
        self._draft = Draft(limits)
        self._split = split
        self._line = 0
        self._rows: dict[str, int] = {}
        self._columns: dict[str, int] = {}
        self._kinds: list[str] = []
        self._objective_name: str | None = None
        self._set_names: dict[str, str] = {}
        self._given: dict[str, set[int]] = {"RHS": set(), "RANGES": set()}
        self._bounds = Bounds(self._draft)

    def read(self, sections: dict[str, list[Section]]) -> Draft:
        readers = {
            "NAME": self._title,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective,
            **dict.fromkeys(("ROWS", "USERCUTS", "LAZYCONS"), self._row_list),
            "COLUMNS": self._entries,
            **dict.fromkeys(("RHS", "RANGES"), self._sides),
            "BOUNDS": self._bound_list,
            "SOS": self._ordered_sets,
            **dict.fromkeys(("QMATRIX", "QUADOBJ", "QSECTION", "QCMATRIX"), self._matrix),
            "CSECTION": self._cone,
            "INDICATORS": self._indicators,
        }
        for keyword in SECTIONS:
            for section in sections[keyword]:
                self._line = section.line
                try:
                    readers[keyword](section)
                except (InputError, NotConicError) as error:
                    raise LineError(self._line, error) from None
            if keyword == "BOUNDS":
                self._bounds.settle()
        if sections["OBJNAME"] and OBJECTIVE not in self._rows.values():
            raise LineError(sections["OBJNAME"][0].line, "OBJNAME names no row of type N")
        return self._draft

    def _doubt(self, message: str, *words: str) -> None:
        self._draft.doubt(self._line, message, *words)

    def _records(self, section: Section) -> Iterator[list[str]]:
        """The fields of each line."""
        for self._line, line in section.lines():
            fields = self._split(line)
            yield self._without_comment(fields) if "$" in line else fields

    def _without_comment(self, fields: list[str]) -> list[str]:
        for k, word in enumerate(fields):
            if k > 1 and word[0] == "$" and word not in self._rows and word not in self._columns:
                return fields[:k]
        return fields

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise InputError(f"the row {quoted(name)} is not in ROWS")
        return self._rows[name]

    def _column(self, name: str) -> int:
        if name not in self._columns:
            raise InputError(f"the column {quoted(name)} is not in COLUMNS")
        return self._columns[name]

    def _require_one_set(self, keyword: str, name: str) -> None:
        first = self._set_names.get(keyword)
        if not name or name == first:
            return
        if first is None:
            self._set_names[keyword] = name
            if name in (self._columns if keyword == "BOUNDS" else self._rows):
                self._doubt(
                    "{} is read as the name of a set, though HiGHS takes it for the row or column", name
                )
        else:
            raise InputError(f"{keyword} has a second set, {quoted(name)}, beside {quoted(first)}; keep one")

    def _doubt_if_awkward(self, name: str) -> None:
        if name.startswith(SCIP_NAMES):
            self._doubt(SCIP_NAME_DOUBT, name)
        elif name[0] == "$" or name.upper() in MISTAKEN_FOR_HEADINGS:
            self._doubt("{} is read as a name, though some solvers take it for a comment or a heading", name)

    def _title(self, section: Section) -> None:
        """It is not needed. Without this check, a lost heading would lose the lines below it."""
        for count, _ in enumerate(self._records(section), start=1):
            if section.argument or count > 1:
                raise InputError("expected a heading such as ROWS")

    def _sense(self, section: Section) -> None:
        sense = _SENSE.fullmatch(" ".join(section.words()) or "MIN")
        if not sense:
            raise InputError("OBJSENSE is followed by MIN or MAX")
        self._draft.sense = "min" if sense[1].upper() == "MIN" else "max"
        if section.argument and self._draft.sense == "max":
            self._doubt("the model is maximised, though CPLEX ignores a sense on the line of OBJSENSE")

    def _objective(self, section: Section) -> None:
        self._objective_name = " ".join(section.words())

    def _row_list(self, section: Section) -> None:
        for fields in self._records(section):
            kind = fields[0].upper()
            if kind == "N" and len(fields) == 6:
                raise InputError("the model has several objectives; keep one")
            if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
                raise InputError("a row is N, L, G or E, and a name")
            name = fields[1]
            if name in self._rows:
                raise InputError(f"there is a row {quoted(name)} already")
            self._doubt_if_awkward(name)
            if kind == "N":
                self._rows[name] = self._free_row(name)
            elif section.keyword == "USERCUTS":
                self._rows[name] = _LEFT_OUT
                self._doubt(USER_CUTS_DOUBT)
            else:
                lower = -math.inf if kind == "L" else 0.0
                upper = math.inf if kind == "G" else 0.0
                self._rows[name] = self._draft.add_row(name, lower, upper)
                self._kinds.append(kind)

    def _free_row(self, name: str) -> int:
        if self._objective_name is None:
            self._objective_name = name
        if name != self._objective_name:
            return _LEFT_OUT
        if len(self._rows) > len(self._kinds):
            self._doubt("the objective is {}, as OBJNAME says, though not to Gurobi and HiGHS", name)
        return OBJECTIVE

    def _entries(self, section: Section) -> None:
        draft, rows = self._draft, self._rows
        is_integer, current, j, filled = False, "", -1, set[str]()
        for fields in self._records(section):
            if len(fields) not in (3, 5) or fields[1] not in rows:
                if "'MARKER'" in map(str.upper, fields):
                    is_integer, current = _opens_integers(fields[-1]), ""
                    continue
                _require_pairs(fields)
            if fields[0] != current:
                current, filled = fields[0], set()
                if current in self._columns:
                    raise InputError(f"the column {quoted(current)} comes again; keep its lines together")
                j = self._columns[current] = draft.add_variable(current, integer=is_integer)
                self._doubt_if_awkward(current)
            for k in range(1, len(fields), 2):
                name, value = fields[k], real(fields[k + 1])
                row = rows[name] if name in rows else self._row(name)
                if name in filled and row != _LEFT_OUT:
                    cause = f"{quoted(current)} has a second entry in {quoted(name)}"
                    raise InputError(f"{cause}, which solvers read differently")
                filled.add(name)
                if not TINY < abs(value) < INFINITY and row != _LEFT_OUT and coefficient(fields[k + 1]):
                    self._doubt(TINY_DOUBT, fields[k + 1])
                if row >= 0:
                    draft.entry_rows.append(row)
                    draft.entry_columns.append(j)
                    draft.entry_values.append(value)
                elif row == OBJECTIVE:
                    draft.costs[j] = value

    def _sides(self, section: Section) -> None:
        keyword = section.keyword
        for fields in self._records(section):
            fields = fields if len(fields) % 2 else ["", *fields]
            _require_pairs(fields)
            self._require_one_set(keyword, fields[0])
            for name, word in zip(fields[1::2], fields[2::2], strict=True):
                row, value = self._row(name), real(word)
                if row in self._given[keyword] and row != _LEFT_OUT:
                    raise InputError(f"{quoted(name)} is twice in {keyword}, which solvers read differently")
                self._given[keyword].add(row)
                if row >= 0:
                    (self._set_side if keyword == "RHS" else self._set_range)(row, value)
                elif row == OBJECTIVE and keyword == "RHS":
                    self._draft.constant = 0.0 - coefficient(word)

    def _set_side(self, row: int, value: float) -> None:
        if self._kinds[row] != "L":
            self._draft.row_lower[row] = value
        if self._kinds[row] != "G":
            self._draft.row_upper[row] = value

    def _set_range(self, row: int, value: float) -> None:
        draft, kind = self._draft, self._kinds[row]
        width = abs(value) if abs(value) < INFINITY else math.inf
        if kind == "G" or (kind == "E" and value > 0):
            draft.row_upper[row] = draft.row_lower[row] + width
        else:
            draft.row_lower[row] = draft.row_upper[row] - width

    def _bound_list(self, section: Section) -> None:
        for fields in self._records(section):
            kind, set_name, name, value = bound_fields(fields, self._columns)
            self._require_one_set("BOUNDS", set_name)
            if name not in self._columns:
                self._columns[name] = self._draft.add_variable(name)
                self._draft.declared_apart[self._columns[name]] = self._line
            self._bounds.add(self._line, kind, self._columns[name], value)

    def _matrix(self, section: Section) -> None:
        """QCMATRIX is x'Qx, and the others are half of that. QUADOBJ and QSECTION list one triangle."""
        keyword = section.keyword
        row = self._quadratic_row(section)
        is_triangle = keyword in ("QUADOBJ", "QSECTION")
        entries: dict[tuple[int, int], float] = {}
        for fields in self._records(section):
            _require_pairs(fields)
            for name, word in zip(fields[1::2], fields[2::2], strict=True):
                i, j = self._column(fields[0]), self._column(name)
                place = (j, i) if is_triangle and i > j else (i, j)
                if place in entries:
                    self._doubt(
                        "a second entry for {} and {} is added, though CPLEX refuses it", fields[0], name
                    )
                entries[place] = entries.get(place, 0.0) + coefficient(word)
        self._line = section.line
        if not is_triangle and any(entries.get((j, i), 0.0) != value for (i, j), value in entries.items()):
            self._doubt(
                "{} is not symmetric; each entry counts once, as in SCIP, and others refuse it", keyword
            )
        share = 1.0 if keyword == "QCMATRIX" else 0.5
        if row != _LEFT_OUT:
            self._draft.nonlinear[row] = quadratic(
                (i, j, value if is_triangle and i != j else share * value)
                for (i, j), value in entries.items()
            )

    def _quadratic_row(self, section: Section) -> int:
        if section.keyword in ("QMATRIX", "QUADOBJ"):
            row = OBJECTIVE
        elif not section.argument:
            raise InputError(f"solvers read {section.keyword} differently without its row's name")
        else:
            row = self._row(section.argument)
        if row == OBJECTIVE and section.keyword == "QCMATRIX":
            raise InputError("solvers read a QCMATRIX of the objective differently; write it as QUADOBJ")
        if row in self._draft.nonlinear:
            raise InputError(f"{section.keyword} gives a second matrix for one row; keep one")
        self._doubt_if_ranged(row)
        return row

    def _doubt_if_ranged(self, row: int) -> None:
        if row >= 0 and row in self._given["RANGES"]:
            message = "the range of {} applies as to a plain row, though solvers differ on that"
            self._doubt(message, self._draft.row_names[row])

    def _indicators(self, section: Section) -> None:
        first_quadratic = min(self._draft.nonlinear.keys() - {OBJECTIVE}, default=math.inf)
        for fields in self._records(section):
            if (
                fields[0].upper() != "IF"
                or len(fields) not in (3, 4)
                or real([*fields, "1"][3]) not in (0, 1)
            ):
                raise InputError("an indicator is IF, a row, a column, and 0 or 1")
            row = self._row(fields[1])
            if row < 0 or row in self._draft.nonlinear or row in self._draft.indicators:
                raise InputError(f"{quoted(fields[1])} must be a linear row that has no other indicator")
            self._doubt_if_ranged(row)
            if row > first_quadratic:
                self._doubt(
                    "the indicator is on {}, though Gurobi misplaces one after a quadratic row", fields[1]
                )
            self._draft.indicators[row] = Indicator(self._column(fields[2]), int(real([*fields, "1"][3])))

    def _ordered_sets(self, section: Section) -> None:
        sets: list[tuple[int, list[str], list[int], list[float]]] = []
        for fields in self._records(section):
            if self._opens_set(fields):
                sets.append((self._line, fields, [], []))
                continue
            if not sets or len(fields) > 3:
                raise InputError("a set begins with S1 or S2, and each of its lines is a column and a weight")
            if len(fields) == 3:
                self._doubt("{} is in the set, though CPLEX and SCIP skip a line of three fields", fields[1])
                fields = fields[1:]
            _, _, variables, weights = sets[-1]
            variables.append(self._column(fields[0]))
            weights.append(real(fields[1]) if len(fields) > 1 else len(variables))
        for self._line, heading, variables, weights in sets:
            names = heading[2:] if len(heading) > 2 and heading[1] == "SOS" else heading[1:]
            name = names[0] if names else f"sos{len(self._draft.ordered_sets) + 1}"
            self._draft.ordered_sets.append(
                OrderedSet.by_weight(name, int(heading[0][1]), variables, weights)
            )

    def _opens_set(self, fields: list[str]) -> bool:
        """A column, or a set in a line of three fields, may be named S1 or S2 as well."""
        if fields[0].upper() not in ("S1", "S2"):
            return False
        is_weighted = len(fields) in (2, 3) and re.match(r"[-+.0-9]", fields[-1])
        if is_weighted and fields[-2] in self._columns:
            message = "{} is read as a member of the set, though it may begin a new one"
            self._doubt(message, fields[-2])
            return False
        return True

    def _cone(self, section: Section) -> None:
        heading = section.argument.split()
        if len(heading) not in (2, 3):
            raise InputError("CSECTION is followed by a name, a parameter and the kind of cone")
        variables = []
        for fields in self._records(section):
            if len(fields) != 1:
                raise InputError("each line of a CSECTION is one column")
            variables.append(self._column(fields[0]))
        self._line = section.line
        if len(set(variables)) < len(variables):
            raise InputError("the cone has a column twice")
        weight = real(heading[1]) if len(heading) == 3 else 0.0
        add_cone(self._draft, heading[0], heading[-1].upper(), weight, variables)


def _opens_integers(marker: str) -> bool:
    if marker.upper() not in ("'INTORG'", "'INTEND'"):
        raise InputError(f"a marker is 'INTORG' or 'INTEND', not {marker[:40]}; put sets in a section SOS")
    return marker.upper() == "'INTORG'"


def _require_pairs(fields: list[str]) -> None:
    if len(fields) not in (3, 5):
        raise InputError(
            f"expected a name, and then one or two names each with a number; found {len(fields)} fields"
        )
