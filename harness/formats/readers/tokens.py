"""What the readers share: numbers, lines, and errors that name their place."""

import math
import re
from collections.abc import Iterator

import numpy as np

from harness.arrays import Floats, Indices
from harness.errors import InputError
from harness.formats.algebraic import INFINITY
from harness.formats.cbf import Limits

#: The pattern of a number without its sign.
NUMBER = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
_CHUNK = 2**20
_LONGEST_QUOTE = 40
_MOST_DIGITS = 18
_IS_WHOLE = re.compile(rf"[+-]?[0-9]{{1,{_MOST_DIGITS}}}").fullmatch


class LineError(InputError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


def quoted(word: str) -> str:
    return repr(word if len(word) <= _LONGEST_QUOTE else word[:_LONGEST_QUOTE] + "...")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def truncated(text: str, sign: str) -> LineError:
    return LineError(line_at(text, len(text.rstrip())), f"{sign}, so it may be truncated")


def lines_of(text: str, start: int = 0, stop: int | None = None) -> Iterator[str]:
    """The lines between two positions, a few at a time, since all at once take several times the text."""
    stop = len(text) if stop is None else stop
    while start < stop:
        end = text.find("\n", start + _CHUNK, stop)
        end = stop if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def real(word: str) -> float:
    """A number, which may be infinite."""
    try:
        value = float(word)
        # Python also takes NaN, underscores and the digits of other scripts.
        if value == value and word.isascii() and "_" not in word:
            return value
    except ValueError:
        pass
    raise InputError(f"{quoted(word)} is not a number; write it like -1234.5 or 1.2e-3")


def floats(words: list[str]) -> list[float]:
    """Words of digits, points, signs and exponents. Empty if one of them is no number."""
    try:
        return list(map(float, words))
    except ValueError:
        return []


def table(lines: list[str], indices: int) -> tuple[Indices, Floats] | None:
    """Lines of so many whole numbers and one finite number, read at once. None if any line is otherwise."""
    if not lines or not lines[0].strip():
        return None
    try:
        found = np.loadtxt(lines, [("indices", int, (indices,)), ("value", float)], comments=None, ndmin=1)
    except (ValueError, OverflowError):
        return None
    if len(found) != len(lines) or not (abs(found["value"]) < INFINITY).all():
        return None
    return found["indices"], found["value"]


def has_repeats(places: Indices) -> bool:
    """Whether two rows of an array of indices are the same."""
    sizes = (places.max(axis=0, initial=0) + 1).tolist()
    if math.prod(sizes) > np.iinfo(np.intp).max:
        return len(np.unique(places, axis=0)) < len(places)
    return not np.diff(np.sort(np.ravel_multi_index(tuple(places.T), sizes))).all()


def coefficient(word: str) -> float:
    value = real(word)
    if abs(value) >= INFINITY:
        raise InputError(f"the coefficient {quoted(word)} is infinite, as any number from {INFINITY:g} is")
    return value


def whole(word: str) -> int:
    if not _IS_WHOLE(word):
        raise InputError(f"{quoted(word)} is not a whole number of at most {_MOST_DIGITS} digits")
    return int(word)


def count(word: str) -> int:
    if (value := whole(word)) < 0:
        raise InputError(f"the count {value} is negative")
    return value


def index_within(index: int, size: int, kind: str, first: int = 0) -> int:
    """The index from 0, for a format that counts from `first`."""
    if not first <= index < first + size:
        raise InputError(f"there is no {kind} {index}: the file has {size}, counted from {first}")
    return index - first


def require_within(limits: Limits, variables: int, rows: int) -> None:
    for size, limit, kind in (
        (variables, limits.max_variables, "variables"),
        (rows, limits.max_rows, "rows"),
    ):
        if size > limit:
            hint = f"CUTBENCH_MAX_{kind.upper()} changes it"
            raise InputError(f"{size:,} {kind} are over the limit of {limit:,}; {hint}")
