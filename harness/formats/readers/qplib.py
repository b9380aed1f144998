"""The QPLIB format: counts, default values and lists in a fixed order. Its three letters leave some out."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from harness.arrays import Floats, Indices
from harness.errors import InputError
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel
from harness.formats.budget import VARIABLE_COST, spend
from harness.formats.cbf import Limits
from harness.formats.expressions import quadratic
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
    table,
)
from harness.text import UNDECODED

START = re.compile(
    r"(?>\s|[!%#].*)*+\S.*\n(?>\s|[!%#].*)*+[LDCQ][CBMIG][NBLDCQ]\b.*\n(?>\s|[!%#].*)*+m(?:in|ax)imize",
    re.IGNORECASE,
)
_CONTINUOUS, _INTEGER, _BINARY = 0, 1, 2
_TRIANGLE = ("variable", "variable")

Value = TypeVar("Value")


def read_qplib(text: str, limits: Limits) -> AlgebraicModel:
    if not START.match(text):
        raise LineError(1, "a QPLIB file begins with a name, three letters, the sense and the sizes")
    reader = _Reader(text, limits)
    try:
        return reader.read().finished()
    except InputError as error:
        raise LineError(reader.line, error) from None


def _variable_type(word: str) -> int:
    return index_within(count(word), 3, "type of variable")


def _name(word: str) -> str:
    if "\ufffd" in word:
        raise InputError(UNDECODED)
    return word


class _Reader:
    def __init__(self, text: str, limits: Limits) -> None:
        #: The number of the last line that was read.
        self.line = 0
        self._lines = text.split("\n")
        self._limits = limits
        self._draft = Draft(limits)
        self._sizes = {"variable": 0, "row": 0}

    def read(self) -> Draft:
        draft = self._draft
        self._next_words()  # The name.
        objective_kind, variable_kind, row_kind = self._kinds()
        draft.sense = "min" if self._fields(1)[0].lower().startswith("min") else "max"
        n = self._size("variable")
        m = 0 if row_kind in "NB" else self._size("row")

        products: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        if objective_kind != "L":
            products[OBJECTIVE] = _products(*self._matrix("variable", "variable"))
        costs = self._vector(coefficient, "variable")
        draft.constant = coefficient(self._fields(1)[0])
        if m and row_kind != "L":
            places, values = self._matrix("row", "variable", "variable")
            for row, product in zip(places[:, 0].tolist(), _products(places[:, 1:], values), strict=True):
                products[row].append(product)
        if m:
            places, values = self._matrix("row", "variable")
            draft.add_matrix(places[:, 0], places[:, 1], values)
        draft.nonlinear = {row: quadratic(products[row]) for row in sorted(products)}

        infinity = real(self._fields(1)[0])
        if infinity <= 0:
            raise InputError("the value that stands for infinity must be positive")
        sides = self._bounds("row", infinity) if m else []
        bounds = [(0.0, 1.0)] * n if variable_kind == "B" else self._bounds("variable", infinity)
        types = [_CONTINUOUS if variable_kind == "C" else _INTEGER] * n
        if variable_kind in "MG":
            types = self._vector(_variable_type, "variable")
        for kind in ("variable", "row", "variable") if m else ("variable", "variable"):
            self._vector(real, kind)  # The starting point and its multipliers.
        names = self._entries(_name, "variable")
        row_names = self._entries(_name, "row")
        if extra := self._next_words():
            raise InputError(f"expected nothing after the rows' names, not {quoted(extra[0])}")

        for j, (lower, upper) in enumerate(bounds):
            draft.add_variable(names.get((j,), f"x{j + 1}"), lower, upper, types[j] != _CONTINUOUS)
            if types[j] == _BINARY:
                draft.make_binary(j)
        draft.costs = costs
        for i, (lower, upper) in enumerate(sides):
            draft.add_row(row_names.get((i,), f"c{i + 1}"), lower, upper)
        return draft

    def _next_words(self) -> list[str]:
        """Those of the next line that has any, or none at the end."""
        for k in range(self.line, len(self._lines)):
            words = self._lines[k].partition("#")[0].partition("!")[0].split()
            if words and not words[0].startswith("%"):
                self.line = k + 1
                return words
        return []

    def _fields(self, size: int) -> list[str]:
        """The next line's values. Words may follow them as a comment, but no further number."""
        words = self._next_words()
        if not words:
            raise InputError("the file ends too early, so it may be truncated")
        if len(words) < size or (len(words) > size and re.match(r"[-+.,]*[0-9]", words[size])):
            raise InputError(f"the line has {len(words)} fields, where QPLIB has {size}")
        return words[:size]

    def _kinds(self) -> list[str]:
        letters = self._fields(1)[0].upper()
        if not re.fullmatch("[LDCQ][CBMIG][NBLDCQ]", letters):
            raise InputError(f"{quoted(letters)} is not a type of problem")
        return list(letters)

    def _size(self, kind: str) -> int:
        """Default values let a short file have any size, so the file's own limits it."""
        size = self._sizes[kind] = count(self._fields(1)[0])
        require_within(self._limits, self._sizes["variable"], self._sizes["row"])
        spend(VARIABLE_COST * size)
        return size

    def _entries(
        self, parse: Callable[[str], Value], *kinds: str, size: int | None = None
    ) -> dict[tuple[int, ...], Value]:
        """A count, unless `size` is that, and so many lines with an index of each kind and a value."""
        entries: dict[tuple[int, ...], Value] = {}
        for _ in range(count(self._fields(1)[0]) if size is None else size):
            *indices, value = self._fields(len(kinds) + 1)
            place = tuple(
                index_within(count(word), self._sizes[kind], kind, first=1)
                for word, kind in zip(indices, kinds, strict=True)
            )
            if place in entries:
                raise InputError("this entry is in its list already")
            if kinds[-2:] == _TRIANGLE and place[-2] < place[-1]:
                raise InputError("the entry is above the diagonal, but QPLIB lists the lower triangle")
            entries[place] = parse(value)
        return entries

    def _matrix(self, *kinds: str) -> tuple[Indices, Floats]:
        """The same, as arrays. Most of a large file is these, so they are read at once if all is well."""
        size = count(self._fields(1)[0])
        found = table(self._lines[self.line : self.line + size], len(kinds))
        if found and len(found[1]) == size:
            places = found[0] - 1
            is_inside = (places >= 0) & (places < [self._sizes[kind] for kind in kinds])
            is_above = kinds[-2:] == _TRIANGLE and (places[:, -2] < places[:, -1]).any()
            if is_inside.all() and not is_above and not has_repeats(places):
                self.line += size
                return places, found[1]
        entries = self._entries(coefficient, *kinds, size=size)
        return np.array(list(entries), dtype=int).reshape(-1, len(kinds)), np.array(list(entries.values()))

    def _vector(self, parse: Callable[[str], Value], kind: str) -> list[Value]:
        """A default value, and the entries that differ from it."""
        values = [parse(self._fields(1)[0])] * self._sizes[kind]
        for (index,), value in self._entries(parse, kind).items():
            values[index] = value
        return values

    def _bounds(self, kind: str, infinity: float) -> list[tuple[float, float]]:
        lower = [-math.inf if value <= -infinity else value for value in self._vector(real, kind)]
        upper = [math.inf if value >= infinity else value for value in self._vector(real, kind)]
        return list(zip(lower, upper, strict=True))


def _products(places: Indices, values: Floats) -> list[tuple[int, int, float]]:
    """Each entry counts once in x'Qx / 2, off the diagonal too, as the library's own LP files show."""
    return list(zip(places[:, 0].tolist(), places[:, 1].tolist(), (values / 2).tolist(), strict=True))
