"""OSiL, without its conic and matrix extensions. Each element is taken as it closes, and then forgotten."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

import numpy as np

from harness.errors import InputError
from harness.formats.algebraic import INFINITY, OBJECTIVE, AlgebraicModel, row_label
from harness.formats.budget import VARIABLE_COST, spend
from harness.formats.cbf import Limits
from harness.formats.constraints import OrderedSet
from harness.formats.expressions import NotConicError, add_to, quadratic, scaled, variable
from harness.formats.operations import ARITY, Node, added_up, constant, no_cone_for, operation
from harness.formats.readers.draft import Draft
from harness.formats.readers.tokens import (
    LineError,
    coefficient,
    count,
    has_repeats,
    index_within,
    quoted,
    real,
    require_within,
    whole,
)
from harness.text import UNDECODED

#: The arrays of the matrix, each with what reads its numbers.
_ARRAYS: dict[str, Callable[[str], float]] = {
    "start": whole,
    "rowIdx": whole,
    "colIdx": whole,
    "value": coefficient,
}
#: What each element may hold. Any other could change the model, and is refused.
_CHILDREN = {
    "": ("osil",),
    "osil": ("instanceHeader", "instanceData"),
    "instanceData": (
        *("variables", "objectives", "constraints", "linearConstraintCoefficients"),
        *("quadraticCoefficients", "nonlinearExpressions", "specialOrderedSets"),
    ),
    "variables": ("var",),
    "objectives": ("obj",),
    "obj": ("coef",),
    "constraints": ("con",),
    "linearConstraintCoefficients": tuple(_ARRAYS),
    **dict.fromkeys(_ARRAYS, ("el",)),
    "quadraticCoefficients": ("qTerm",),
    "nonlinearExpressions": ("nl",),
    "specialOrderedSets": ("sos",),
    "sos": ("var",),
}
_ONLY_ONCE = ("instanceData", *_CHILDREN["instanceData"], *_ARRAYS)
#: The attribute that counts an element's children.
_COUNTS = {
    "variables": "numberOfVariables",
    "constraints": "numberOfConstraints",
    "objectives": "numberOfObjectives",
    "obj": "numberOfObjCoef",
    "quadraticCoefficients": "numberOfQuadraticTerms",
    "nonlinearExpressions": "numberOfNonlinearExpressions",
    "specialOrderedSets": "numberOfSOS",
    "sos": "numberOfVar",
}
#: A misspelt attribute of these would leave a default in its place.
_ATTRIBUTES = {
    "var": {"name", "type", "lb", "ub", "mult", "init", "initString", "idx"},
    "con": {"name", "lb", "ub", "constant", "mult"},
    "obj": {"name", "maxOrMin", "constant", "weight", "mult", "numberOfObjCoef"},
    "el": {"mult", "incr"},
    "qTerm": {"idx", "idxOne", "idxTwo", "coef"},
    "qpTerm": {"idxOne", "idxTwo", "coef"},
    "variable": {"idx", "coef"},
    "number": {"value", "type", "id"},
}
_OPERATORS = {"ln": "log", "squareRoot": "sqrt", "quadratic": "sum"}
_CONSTANTS = {"PI": math.pi, "E": math.e}


@dataclass(slots=True)
class _Element:
    name: str
    attributes: dict[str, str]
    line: int
    #: `instanceHeader` or `nl`, if it lies within one, and otherwise empty.
    within: str = ""
    children: int = 0
    #: What its children gave, if it needs that.
    parts: list[Any] = field(default_factory=list)

    def get(self, attribute: str, default: str | None = None) -> str:
        value = self.attributes.get(attribute, default)
        if value is None:
            raise InputError(f"<{self.name}> needs the attribute {attribute}")
        return value.strip()


def read_osil(text: str, limits: Limits) -> AlgebraicModel:
    content = text.lstrip()
    reader = _Reader(limits, skipped_lines=text.count("\n", 0, len(text) - len(content)))
    try:
        return reader.read(content).finished()
    except expat.ExpatError as error:
        cause = f"the XML is damaged or truncated: {expat.ErrorString(error.code)}"
        raise LineError(reader.current_line(), cause) from None
    except InputError as error:
        raise LineError(reader.line, error) from None


class _Reader:
    def __init__(self, limits: Limits, skipped_lines: int) -> None:
        self.line = 1
        self._skipped_lines = skipped_lines
        self._limits = limits
        self._draft = Draft(limits)
        self._parser = expat.ParserCreate()
        self._open = [_Element("", {}, 0)]
        self._text: list[str] = []
        #: Whether an <el> without attributes is open. Most of a large file is these, so they get no element.
        self._in_plain_number = False
        self._seen: set[str] = set()
        self._arrays = {name: array("d") for name in _ARRAYS}
        self._products: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        self._closers: dict[str, Callable[[_Element], None]] = {
            "var": self._variable,
            "con": self._row,
            "obj": self._objective,
            "coef": self._cost,
            "el": self._run,
            "linearConstraintCoefficients": self._matrix,
            "qTerm": self._quadratic_term,
            "nl": self._nonlinear_part,
            "sos": self._ordered_set,
        }

    def read(self, text: str) -> Draft:
        parser = self._parser
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._opened
        parser.EndElementHandler = self._closed
        parser.CharacterDataHandler = self._text.append
        parser.Parse(text, True)
        for row, products in self._products.items():
            self._draft.nonlinear[row] = add_to(quadratic(products), self._draft.nonlinear.get(row, {}))
        self._draft.nonlinear = dict(sorted(self._draft.nonlinear.items()))
        return self._draft

    def current_line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _refuse_doctype(self, *_: object) -> None:
        """Its entities could expand without limit."""
        self.line = self.current_line()
        raise InputError("OSiL has no DOCTYPE")

    def _opened(self, name: str, attributes: dict[str, str]) -> None:
        self.line = self.current_line()
        parent = self._open[-1]
        if self._in_plain_number:
            raise InputError("<el> holds one number, and no element")
        if name == "el" and not attributes and parent.name in _ARRAYS and not parent.within:
            self._in_plain_number = True
            return self._text.clear()
        parent.children += 1
        within = parent.within or (parent.name if parent.name in ("instanceHeader", "nl") else "")
        element = _Element(name, attributes, self.line, within)
        self._open.append(element)
        self._text.clear()
        if within == "instanceHeader":
            return
        if not within and name not in _CHILDREN.get(parent.name, ()):
            is_root = not parent.name
            raise InputError(
                "this is XML, but not OSiL" if is_root else f"the part <{name[:40]}> cannot be read"
            )
        if attributes and name in _ATTRIBUTES and (unknown := attributes.keys() - _ATTRIBUTES[name]):
            raise InputError(f"<{name}> has no attribute {quoted(min(unknown))}")
        if name in _ONLY_ONCE:
            if name in self._seen:
                raise InputError(f"there is a <{name}> already")
            self._seen.add(name)
            sizes = (count(element.get(_COUNTS[part], "0")) for part in ("variables", "constraints"))
            require_within(self._limits, *sizes)

    def _closed(self, name: str) -> None:
        if self._in_plain_number:
            self._in_plain_number = False
            return self._add_number()
        element = self._open.pop()
        self.line = element.line
        if element.within == "nl":
            self._open[-1].parts.append(self._node(element))
        elif not element.within:
            if (
                name in _COUNTS
                and count(element.get(_COUNTS[name], str(element.children))) != element.children
            ):
                raise InputError(f"<{name}> has {element.children} entries, which is not its {_COUNTS[name]}")
            if name in self._closers:
                self._closers[name](element)

    def _content(self) -> str:
        return "".join(self._text).strip()

    def _column(self, element: _Element, attribute: str = "idx") -> int:
        return index_within(whole(element.get(attribute)), len(self._draft.names), "variable")

    def _row_index(self, element: _Element) -> int:
        index = whole(element.get("idx"))
        return OBJECTIVE if index == -1 else index_within(index, len(self._draft.row_names), "row")

    def _copies(self, element: _Element, cost: int) -> int:
        """How many equal elements this one stands for."""
        if "mult" not in element.attributes:
            return 1
        copies = count(element.get("mult"))
        if not copies:
            raise InputError("mult must be at least 1")
        spend(cost * copies)
        self._open[-1].children += copies - 1
        return copies

    def _name(self, element: _Element, default: str) -> str:
        name = element.attributes.get("name") or default
        if "\ufffd" in name:
            raise InputError(UNDECODED)
        return name

    def _variable(self, element: _Element) -> None:
        draft = self._draft
        if self._open[-1].name == "sos":
            return self._open[-1].parts.append(self._column(element))
        kind = element.get("type", "C")
        if kind not in ("C", "B", "I", "D", "J"):
            raise InputError(f"a variable's type is C, B, I, D or J, not {quoted(kind)}")
        lower, upper = real(element.get("lb", "0")), real(element.get("ub", "INF"))
        for _ in range(self._copies(element, VARIABLE_COST)):
            j = draft.add_variable(
                self._name(element, f"_var{len(draft.names)}_"), lower, upper, kind in "IJ"
            )
            if kind == "B":
                draft.make_binary(j)
            if kind in "DJ":
                draft.semicontinuous.append(j)

    def _row(self, element: _Element) -> None:
        shift = coefficient(element.get("constant", "0"))
        sides = real(element.get("lb", "-INF")), real(element.get("ub", "INF"))
        lower, upper = (side - shift if abs(side) < INFINITY else side for side in sides)
        for _ in range(self._copies(element, VARIABLE_COST)):
            self._draft.add_row(self._name(element, f"cons{len(self._draft.row_names)}"), lower, upper)

    def _cost(self, element: _Element) -> None:
        self._open[-1].parts.append((self._column(element), coefficient(self._content())))

    def _objective(self, element: _Element) -> None:
        if (
            self._copies(element, 0) > 1
            or self._open[-1].children > 1
            or real(element.get("weight", "1")) != 1
        ):
            raise InputError("the model has several objectives, or a weight; keep one without")
        sense = element.get("maxOrMin", "min")
        if sense not in ("min", "max"):
            raise InputError(f"maxOrMin is min or max, not {quoted(sense)}")
        if len(dict(element.parts)) < len(element.parts):
            raise InputError("the objective has two <coef> for one variable")
        self._draft.sense = "min" if sense == "min" else "max"
        self._draft.constant = coefficient(element.get("constant", "0"))
        for j, cost in element.parts:
            self._draft.costs[j] = cost

    def _add_number(self) -> None:
        name = self._open[-1].name
        self._arrays[name].append(_ARRAYS[name](self._content()))

    def _run(self, element: _Element) -> None:
        """`mult` numbers of an array, which rise by `incr`."""
        name = self._open[-1].name
        first, step = _ARRAYS[name](self._content()), _ARRAYS[name](element.get("incr", "0"))
        self._arrays[name].extend(first + k * step for k in range(self._copies(element, 1)))

    def _matrix(self, element: _Element) -> None:
        draft = self._draft
        by_rows = "colIdx" in self._seen
        starts, indices, values = (
            np.array(self._arrays[name]) for name in ("start", "colIdx" if by_rows else "rowIdx", "value")
        )
        if by_rows and "rowIdx" in self._seen:
            raise InputError("the matrix has both <rowIdx> and <colIdx>")
        if not len(indices) == len(values) == count(element.get("numberOfValues", str(len(values)))):
            raise InputError(
                f"the matrix has {len(indices)} indices and {len(values)} values, not numberOfValues"
            )
        if not len(values):
            return
        sizes = len(draft.row_names), len(draft.names)
        lines, width = sizes if by_rows else sizes[::-1]
        if len(starts) != lines + 1 or starts[0] or starts[-1] != len(values) or (np.diff(starts) < 0).any():
            raise InputError(f"<start> needs {lines + 1} numbers that rise from 0 to {len(values)}")
        for extreme in (indices.min(), indices.max()):
            index_within(int(extreme), width, "variable" if by_rows else "row")
        outer, inner = np.repeat(np.arange(lines), np.diff(starts).astype(int)), indices.astype(np.int64)
        if has_repeats(np.column_stack([outer, inner])):
            raise InputError("the matrix has two entries in one place")
        draft.add_matrix(outer if by_rows else inner, inner if by_rows else outer, values)

    def _product(self, element: _Element) -> tuple[int, int, float]:
        value = coefficient(element.get("coef", "1"))
        return self._column(element, "idxOne"), self._column(element, "idxTwo"), value

    def _quadratic_term(self, element: _Element) -> None:
        self._products[self._row_index(element)].append(self._product(element))

    def _nonlinear_part(self, element: _Element) -> None:
        if len(element.parts) != 1:
            raise InputError(f"<nl> holds one expression, not {len(element.parts)}")
        row = self._row_index(element)
        if row in self._draft.nonlinear:
            self._draft.doubt(
                self.line, "a second <nl> for one row is added, though SCIP keeps only the last"
            )
        try:
            add_to(self._draft.nonlinear.setdefault(row, {}), added_up(element.parts[0]))
        except NotConicError as error:
            raise self._in_row(element, error) from None

    def _node(self, element: _Element) -> Node:
        try:
            return self._operation(element) if element.parts else self._leaf(element)
        except NotConicError as error:
            raise self._in_row(next(outer for outer in self._open if outer.name == "nl"), error) from None

    def _in_row(self, part: _Element, error: NotConicError) -> InputError:
        row = self._row_index(part)
        owner = "the objective" if row == OBJECTIVE else row_label(self._draft.row_names[row], row)
        return InputError(f"{owner} {error}")

    def _leaf(self, element: _Element) -> Node:
        match element.name:
            case "variable":
                return scaled(variable(self._column(element)), coefficient(element.get("coef", "1")))
            case "number" if element.get("type", "real") == "real":
                return constant(real(element.get("value")))
            case "qpTerm":
                return quadratic([self._product(element)])
            case name if name in _CONSTANTS:
                return constant(_CONSTANTS[name])
        return self._operation(element)

    def _operation(self, element: _Element) -> Node:
        name, operands = element.name, element.parts
        if name == "log" and len(operands) == 2:  # The first is the base, as in SCIP.
            return operation("divide", [operation("log", [operand]) for operand in reversed(operands)])
        operator = _OPERATORS.get(name, name)
        if operator not in ARITY and operator not in ("sum", "product"):
            raise no_cone_for(f"<{name[:40]}>")
        if name == "log" or len(operands) != ARITY.get(operator, len(operands)):
            raise InputError(f"<{name}> cannot have {len(operands)} operands")
        return operation(operator, operands)

    def _ordered_set(self, element: _Element) -> None:
        width = element.get("type")
        if width not in ("1", "2"):
            raise InputError(f"a set's type is 1 or 2, not {quoted(width)}")
        sets, variables = self._draft.ordered_sets, element.parts
        sets.append(OrderedSet.by_weight(f"sos{len(sets) + 1}", int(width), variables, range(len(variables))))
