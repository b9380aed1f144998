"""The records of an NL file after its header: lines of text, or the same letters and numbers in binary."""

import math
import struct
from abc import ABC, abstractmethod

import numpy as np

from harness.arrays import Floats, Indices
from harness.errors import InputError
from harness.formats.readers.tokens import LineError, has_repeats, index_within, quoted, real, table, whole

HEADER_LINES = 10
_ENDS_EARLY = "the file ends inside a segment, so it may be truncated"
_PAIR_BYTES = 12
_REMEMBERED_NODES = 1000
#: How the lines of a segment J begin.
_IN_ROWS = frozenset("J0123456789")


class Records(ABC):
    """A record opens with `letter`, or with `bare` if it has none. Its numbers are then taken in turn."""

    @abstractmethod
    def letter(self) -> str:
        """The empty string at the end of the file."""

    @abstractmethod
    def bare(self) -> None: ...

    @abstractmethod
    def integer(self, code: str = "i") -> int:
        """`code` is that of `struct`, for its size in a binary file."""

    @abstractmethod
    def real(self) -> float: ...

    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def placed(self, cause: object) -> InputError:
        """An error at the current record."""

    def inner_letter(self) -> str:
        """The letter of a record that must be there."""
        if letter := self.letter():
            return letter
        raise InputError(_ENDS_EARLY)

    def count(self) -> int:
        if (value := self.integer()) < 0:
            raise InputError(f"the count {value} is negative")
        return value

    def suffix_value(self, is_real: bool) -> float:
        return self.real() if is_real else self.integer()

    def node(self) -> tuple[str, float]:
        """A node of an expression: `o` and an operator's code, `v` and a variable, or `n` and a number."""
        match letter := self.inner_letter():
            case "o" | "v":
                return letter, self.integer()
            case "n":
                return letter, self.real()
            case "s" | "l":
                return "n", float(self.integer("h" if letter == "s" else "i"))
        raise InputError(f"expected an operator, a variable or a number, not {letter!r}")

    def pairs(self, size: int, variables: int) -> tuple[list[int], list[float]]:
        """So many records of a variable and a value."""
        columns, values = [], []
        for _ in range(size):
            self.bare()
            columns.append(index_within(self.integer(), variables, "variable"))
            values.append(self.real())
        return columns, values

    def plain_rows(self, rows: int, variables: int) -> tuple[Indices, Indices, Floats] | None:
        """The entries of the segment J that has just opened, and of all that follow it, read at once.

        They are most of a large file. None, with nothing read, leaves it to `pairs` to find any fault.
        """
        return None


class TextRecords(Records):
    def __init__(self, text: str, lines_before: int) -> None:
        self._lines = text.split("\n")
        while not self._lines[-1].strip():
            self._lines.pop()
        #: How many lines have been read.
        self._line = lines_before
        #: What is left of the record, from the back.
        self._words: list[str] = []
        self._nodes: dict[str, tuple[str, float]] = {}

    def letter(self) -> str:
        if self._words:
            raise InputError(f"{quoted(self._words[-1])} is one field too many")
        while self._line < len(self._lines):
            content = self._lines[self._line].partition("#")[0].lstrip()
            self._line += 1
            if content:
                self._words = content[1:].split()[::-1]
                return content[0]
        return ""

    def node(self) -> tuple[str, float]:
        """A few lines, which are remembered, and the variables make up most of any expression."""
        start = self._line
        line = self._lines[start] if start < len(self._lines) and not self._words else ""
        if line in self._nodes:
            self._line += 1
            return self._nodes[line]
        if line[:1] == "v" and line[1:].isdecimal() and line.isascii() and len(line) < 18:
            self._line += 1
            return "v", int(line[1:])
        found = super().node()
        if self._line == start + 1 and not self._words and len(self._nodes) < _REMEMBERED_NODES:
            self._nodes[line] = found
        return found

    def bare(self) -> None:
        self.inner_letter()
        self._words = self._lines[self._line - 1].partition("#")[0].split()[::-1]

    def name(self) -> str:
        if not self._words:
            raise InputError("a field is missing")
        return self._words.pop()

    def integer(self, code: str = "i") -> int:
        return whole(self.name())

    def real(self) -> float:
        return real(self.name())

    def suffix_value(self, is_real: bool) -> float:
        """Pyomo declares the weights of an SOS as integers, whatever they are."""
        return self.real()

    def plain_rows(self, rows: int, variables: int) -> tuple[Indices, Indices, Floats] | None:
        start = self._line - 1
        stop = next((k for k in range(start, len(self._lines)) if self._lines[k][:1] not in _IN_ROWS), None)
        lines = self._lines[start:stop]
        if not lines:
            return None
        heads = [k for k, line in enumerate(lines) if line[0] == "J"]
        for k in heads:
            lines[k] = lines[k][1:].partition("#")[0]
        found = table(lines, 1)
        if not found:
            return None
        indices, values = found[0][:, 0], found[1]
        sizes = np.diff([*heads, len(lines)]) - 1
        entries = np.repeat(indices[heads], sizes), np.delete(indices, heads), np.delete(values, heads)
        is_inside = (
            indices.min() >= 0 and entries[0].max(initial=0) < rows and entries[1].max(initial=0) < variables
        )
        if not is_inside or not sizes.all() or (sizes != values[heads]).any():
            return None
        if has_repeats(indices[heads, None]) or has_repeats(np.column_stack(entries[:2])):
            return None
        self._line, self._words = start + len(lines), []
        return entries

    def placed(self, cause: object) -> InputError:
        return LineError(self._line, cause)


class BinaryRecords(Records):
    def __init__(self, data: bytes, start: int, is_big_endian: bool) -> None:
        self._data = data
        self._position = self._record = start
        self._order = ">" if is_big_endian else "<"
        self._layouts = {code: struct.Struct(self._order + code) for code in "hid"}

    def _advance(self, size: int) -> int:
        """The position of the next `size` bytes."""
        start = self._position
        self._position += size
        if self._position > len(self._data):
            raise InputError(_ENDS_EARLY)
        return start

    def letter(self) -> str:
        self._record = start = self._position
        if start == len(self._data):
            return ""
        self._position += 1
        return chr(self._data[start])

    def bare(self) -> None:
        self._record = self._position

    def name(self) -> str:
        start = self._advance(self.count())
        return self._data[start : self._position].decode("latin-1")

    def integer(self, code: str = "i") -> int:
        layout = self._layouts[code]
        return int(layout.unpack_from(self._data, self._advance(layout.size))[0])

    def real(self) -> float:
        value: float = self._layouts["d"].unpack_from(self._data, self._advance(8))[0]
        if value != value:
            raise InputError("a number is NaN")
        return value

    def node(self) -> tuple[str, float]:
        start = self._position
        if self._data[start : start + 1] in (b"o", b"v"):
            self._record = self._advance(1 + self._layouts["i"].size)
            return chr(self._data[start]), self._layouts["i"].unpack_from(self._data, start + 1)[0]
        return super().node()

    def pairs(self, size: int, variables: int) -> tuple[list[int], list[float]]:
        self.bare()
        start = self._advance(size * _PAIR_BYTES)
        numbers = struct.unpack_from(self._order + "id" * size, self._data, start)
        columns, values = list(numbers[::2]), list(numbers[1::2])
        if size and (min(columns) < 0 or max(columns) >= variables or math.isnan(sum(values))):
            self._position = start
            return super().pairs(size, variables)  # It names the fault.
        return columns, values

    def placed(self, cause: object) -> InputError:
        return InputError(f"byte {self._record:,}: {cause}")
