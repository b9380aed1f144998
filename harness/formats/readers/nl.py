"""AMPL's NL format, as text or binary. It has no end marker, but its header counts what must follow."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel, FormatWarning, row_label
from harness.formats.cbf import Limits
from harness.formats.constraints import OrderedSet
from harness.formats.expressions import Expression, NotConicError, constant_value, scaled, variable
from harness.formats.operations import ARITY, Node, Sum, added_up, constant, no_cone_for, operation
from harness.formats.readers.draft import Draft
from harness.formats.readers.nl_records import HEADER_LINES, BinaryRecords, Records, TextRecords
from harness.formats.readers.tokens import LineError, count, index_within, line_at, require_within, truncated

START = re.compile(r"\s*+([gb])[ \t\d.eE+-]*+(?>#.*)?\r?\n[ \t]*+\d++[ \t]++\d++[ \t]++\d")
_OPERATORS = {
    **{0: "plus", 1: "minus", 2: "times", 3: "divide", 4: "mod", 5: "power", 6: "less", 11: "min", 12: "max"},
    **{13: "floor", 14: "ceil", 15: "abs", 16: "negate", 35: "if", 37: "tanh", 38: "tan", 39: "sqrt"},
    **{40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh"},
    **{48: "atan2", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 54: "sum"},
    **{64: "piecewise-linear", 76: "power", 77: "square", 78: "power"},
}
#: The bits of a suffix's kind: what it is on, where 0 is the variables, and whether its values are real.
_SUFFIX_TARGET, _SUFFIX_IS_REAL = 3, 4
_BIG_ENDIAN = 2


class _Header(NamedTuple):
    variables: int
    rows: int
    objectives: int
    nonlinear_rows: int
    entries: int
    costs: int
    defined_variables: int
    #: The variables that are integer, as the format's order of variables has them.
    binaries: range
    integers: tuple[range, ...]


_SMALL_SET = (
    "the SOS {:g} has too few members to restrict them; an NL file cannot put a variable in two sets, "
    "so use LP or MPS if the sets overlap"
)


def read_nl(text: str, limits: Limits, names: Mapping[str, str]) -> AlgebraicModel:
    """`names` has the texts of the `.col` and `.row` files, if there are any."""
    start = START.match(text)
    if not start:
        raise LineError(1, "an NL file begins with g or b, and a line of sizes")
    first_line, position = line_at(text, start.start(1)), start.start(1)
    lines: list[list[int]] = []
    for number in range(first_line, first_line + HEADER_LINES):
        end = text.find("\n", position)
        if end < 0:
            raise truncated(text, "the file ends inside its header")
        words = text[position:end].partition("#")[0].split() if lines else []
        try:
            lines.append([*map(count, words), *[0] * 6])
            _require_supported(lines, limits)
        except InputError as error:
            raise LineError(number, error) from None
        position = end + 1
    records = (
        BinaryRecords(text.encode("latin-1", "replace"), position, lines[5][2] == _BIG_ENDIAN)
        if start[1] == "b"
        else TextRecords(text, first_line + HEADER_LINES - 1)
    )
    reader = _Reader(_header(lines), records, limits, names)
    try:
        options = text[start.end(1) : text.index("\n", start.end(1))].partition("#")[0].split()
        return replace(reader.read().finished(), start=reader.start, header_options=tuple(options))
    except InputError as error:
        raise records.placed(error) from None


def _require_supported(lines: list[list[int]], limits: Limits) -> None:
    """Check the last of the header's lines."""
    match len(lines), lines[-1]:
        case 2, [variables, rows, objectives, _, _, logical, *_]:
            require_within(limits, variables, rows)
            if objectives > 1:
                raise InputError("the model has several objectives; keep one")
            if logical:
                raise InputError("the model has logical constraints, which no cone expresses")
        case 3, [_, _, linear, nonlinear, *_] if linear or nonlinear:
            raise InputError("the model has complementarity constraints, which no cone expresses")
        case 7, _:
            header = _header([*lines, *[[0] * 6] * 3])
            stretches = [stretch for stretch in (header.binaries, *header.integers) if stretch]
            if any(stretch.start < 0 or stretch.stop > header.variables for stretch in stretches):
                raise InputError("the counts of integer variables do not fit those of all variables")


def _header(lines: list[list[int]]) -> _Header:
    """Variables come in this order: non-linear in rows and objective, in rows, in the objective; linear.

    The integer ones are last in each group, and the binary ones just before the last integers.
    """
    variables, rows, objectives = lines[1][:3]
    in_rows, in_objective, in_both = lines[4][:3]
    binaries, linear, *nonlinear = lines[6][:5]
    ends = (in_both, in_rows, max(in_rows, in_objective), variables)
    return _Header(
        variables,
        rows,
        objectives,
        nonlinear_rows=lines[2][0],
        entries=lines[7][0],
        costs=lines[7][1],
        defined_variables=sum(lines[9][:5]),
        binaries=range(variables - linear - binaries, variables - linear),
        integers=tuple(range(end - size, end) for end, size in zip(ends, [*nonlinear, linear], strict=True)),
    )


def _listed_names(text: str | None, suffix: str, sizes: tuple[int, ...]) -> list[str]:
    """The lines of a file of names, if it has as many as this model needs."""
    names = [] if text is None or not text.strip() else text.rstrip("\n").split("\n")
    if names and len(names) not in sizes:
        message = f"the {suffix} file beside it has {len(names)} names, not {sizes[0]}, so it is not used"
        warnings.warn(message, FormatWarning, stacklevel=2)
        return []
    return names


class _Reader:
    def __init__(self, header: _Header, records: Records, limits: Limits, names: Mapping[str, str]) -> None:
        self._header = header
        self._records = records
        self._draft = Draft(limits)
        self._names = _listed_names(names.get(".col"), ".col", (header.variables,))
        self._row_names = _listed_names(
            names.get(".row"), ".row", (header.rows + header.objectives, header.rows)
        )
        #: Each is put in normal form once, however often it is used.
        self._defined: dict[int, Expression] = {}
        self._costs: dict[int, float] = {}
        self.start: dict[int, float] = {}
        self._suffixes: dict[str, dict[int, float]] = defaultdict(dict)
        self._segments: dict[str, set[int]] = defaultdict(set)

    def read(self) -> Draft:
        while letter := self._records.letter():
            self._segment(letter)
        self._require_complete()
        for j, cost in self._costs.items():
            self._draft.costs[j] = cost
        self._add_ordered_sets()
        return self._draft

    def _segment(self, letter: str) -> None:
        header, records, draft = self._header, self._records, self._draft
        match letter:
            case "C":
                row = self._numbered(letter, header.rows, "row")
                if expression := self._expression(row):
                    draft.nonlinear[row] = expression
            case "J":
                self._row_entries()
            case "O":
                self._objective()
            case "V":
                self._defined_variable()
            case "G":
                self._numbered(letter, header.objectives, "objective")
                self._costs = dict(zip(*self._linear_terms(records.count(), header.variables), strict=True))
            case "r":
                self._once(letter)
                for row, (lower, upper) in enumerate(self._bounds(header.rows)):
                    draft.add_row(self._row_name(row), lower, upper)
            case "b":
                self._once(letter)
                for j, (lower, upper) in enumerate(self._bounds(header.variables)):
                    self._add_variable(j, lower, upper)
            case "S":
                self._suffix()
            case "x":
                self.start.update(zip(*records.pairs(records.count(), header.variables), strict=True))
            case "k" | "K" | "d":  # The columns' lengths and the starting duals are not needed.
                self._segments[letter.lower()].add(0)
                for _ in range(records.count()):
                    records.bare()
                    records.integer()
                    if letter == "d":
                        records.real()
            case "F":
                raise InputError("the model has an imported function, which no cone expresses")
            case _:
                raise InputError(f"no segment begins with {letter!r}")

    def _once(self, letter: str, index: int = 0) -> None:
        if index in self._segments[letter]:
            raise InputError(f"this segment {letter} is in the file already")
        self._segments[letter].add(index)

    def _numbered(self, letter: str, size: int, kind: str) -> int:
        index = index_within(self._records.integer(), size, kind)
        self._once(letter, index)
        return index

    def _row_name(self, row: int) -> str:
        if self._row_names:
            return self._row_names[row]
        return f"nlc{row}" if row < self._header.nonlinear_rows else f"lc{row}"

    def _add_variable(self, j: int, lower: float, upper: float) -> None:
        is_binary = j in self._header.binaries
        both, rows, objective, linear = self._header.integers
        is_integer = j in both or j in rows or j in objective or j in linear
        letter = "b" if is_binary else "i" if is_integer else "x"
        self._draft.add_variable(self._names[j] if self._names else f"{letter}{j}", lower, upper, is_integer)
        if is_binary:
            self._draft.make_binary(j)

    def _bounds(self, size: int) -> Iterator[tuple[float, float]]:
        records = self._records
        for _ in range(size):
            match records.inner_letter():
                case "0":
                    yield records.real(), records.real()
                case "1":
                    yield -math.inf, records.real()
                case "2":
                    yield records.real(), math.inf
                case "3":
                    yield -math.inf, math.inf
                case "4":
                    value = records.real()
                    yield value, value
                case other:
                    raise InputError(f"a bound's kind is 0 to 4, not {other!r}")

    def _row_entries(self) -> None:
        header, records = self._header, self._records
        if not self._segments["J"] and (entries := records.plain_rows(header.rows, header.variables)):
            self._segments["J"].update(np.unique(entries[0]).tolist())
            return self._draft.add_matrix(*entries)
        row = self._numbered("J", header.rows, "row")
        self._draft.add_entries(row, *self._linear_terms(records.count(), header.variables))

    def _linear_terms(self, size: int, variables: int) -> tuple[list[int], list[float]]:
        columns, values = self._records.pairs(size, variables)
        if len(set(columns)) < size:
            raise InputError("the segment that ends here has a variable twice")
        if values and (max(values) >= INFINITY or min(values) <= -INFINITY):
            raise InputError("the segment that ends here has an infinite coefficient")
        return columns, values

    def _objective(self) -> None:
        self._numbered("O", self._header.objectives, "objective")
        sense = self._records.integer()
        if sense not in (0, 1):
            raise InputError(f"the objective's sense is 0 or 1, not {sense}")
        self._draft.sense = "max" if sense else "min"
        expression = self._expression(OBJECTIVE)
        if (value := constant_value(expression)) is None:
            self._draft.nonlinear[OBJECTIVE] = expression
        else:
            self._draft.constant = value

    def _defined_variable(self) -> None:
        header, records = self._header, self._records
        index = records.integer()
        index_within(index, header.defined_variables, "defined variable", first=header.variables)
        self._once("V", index)
        size = records.count()
        records.integer()  # Which row uses it.
        columns, values = self._linear_terms(size, header.variables + header.defined_variables)
        try:
            linear = [scaled(self._variable(j), value) for j, value in zip(columns, values, strict=True)]
            self._defined[index] = added_up(Sum([*linear, self._tree()]))
        except NotConicError as error:
            raise InputError(f"the defined variable {index} {error}") from None

    def _variable(self, index: int) -> Expression:
        if index in self._defined:
            return self._defined[index]
        return variable(index_within(index, self._header.variables, "variable"))

    def _expression(self, row: int) -> Expression:
        try:
            return added_up(self._tree())
        except NotConicError as error:
            owner = "the objective" if row == OBJECTIVE else row_label(self._row_name(row), row)
            raise InputError(f"{owner} {error}") from None

    def _tree(self) -> Node:
        """Operators come before their operands. Each waits on a stack until it has them all."""
        waiting: list[tuple[str, int, list[Node]]] = []
        operator, arity, operands = "", 1, list[Node]()
        while True:
            letter, number = self._records.node()
            if letter == "o":
                waiting.append((operator, arity, operands))
                (operator, arity), operands = self._operator(int(number)), []
            else:
                operands.append(self._variable(int(number)) if letter == "v" else constant(number))
            while len(operands) == arity:
                if not waiting:
                    return operands[0]
                result = operation(operator, operands)
                operator, arity, operands = waiting.pop()
                operands.append(result)

    def _operator(self, code: int) -> tuple[str, int]:
        """Its name, and how many operands it has."""
        operator = _OPERATORS.get(code) or f"o{code}"
        if operator in ARITY:
            return operator, ARITY[operator]
        if operator != "sum":
            raise no_cone_for(operator)
        self._records.bare()
        return operator, self._records.count()

    def _suffix(self) -> None:
        records = self._records
        kind, size, name = records.integer(), records.count(), records.name()
        for _ in range(size):
            records.bare()
            index = records.integer()
            value = records.suffix_value(bool(kind & _SUFFIX_IS_REAL))
            if not kind & _SUFFIX_TARGET:
                self._suffixes[name][index_within(index, self._header.variables, "variable")] = value

    def _add_ordered_sets(self) -> None:
        """Variables with one `sosno` are a set: SOS1 if it is positive, or else SOS2. `ref` is the weight."""
        members: dict[float, list[int]] = defaultdict(list)
        for j, number in self._suffixes["sosno"].items():
            if number:
                members[number].append(j)
        for number, variables in members.items():
            weights = [self._suffixes["ref"].get(j, 0.0) for j in variables]
            width = 1 if number > 0 else 2
            if len(variables) <= width:
                warnings.warn(_SMALL_SET.format(number), FormatWarning, stacklevel=2)
            self._draft.ordered_sets.append(OrderedSet.by_weight(f"sos{number:g}", width, variables, weights))

    def _require_complete(self) -> None:
        header = self._header
        found = {letter: len(self._segments[letter]) for letter in "COk"}
        entries = header.entries
        if header.nonlinear_rows and not found["k"]:
            # SCIP writes no segment k, and no J for a non-linear row, although its header counts them.
            entries = min(entries, header.rows - header.nonlinear_rows)
        for size, expected, what in (
            (found["C"], header.rows, "rows"),
            (found["O"], header.objectives, "objectives"),
            (len(self._draft.names), header.variables, "bounds"),
            (len(self._draft.row_names), header.rows, "right-hand sides"),
            (len(self._draft.entry_values), entries, "entries in rows"),
            (len(self._costs), header.costs, "entries in the objective"),
        ):
            if size < expected:
                raise InputError(
                    f"the file has {size} of the {expected} {what} that it announces, so it may be truncated"
                )
