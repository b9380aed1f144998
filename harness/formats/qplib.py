"""QPLIB files, through pyqplib. That takes no names, comment lines or type 2, so those are read here."""

import re
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel
from harness.formats.dialects.prepared import require_within
from harness.formats.expressions import Expression, quadratic
from harness.model.cbf import Limits

START = re.compile(
    r"(?>\s|[!%#].*)*+\S.*\n(?>\s|[!%#].*)*+[LDCQ][CBMIG][NBLDCQ]\b.*\n(?>\s|[!%#].*)*+m(?:in|ax)imize",
    re.IGNORECASE,
)
_BINARY = "2"


def read_qplib(text: str, limits: Limits) -> AlgebraicModel:
    from pyqplib import Sense, VarType

    numbered = [
        (number, words)
        for number, line in enumerate(text.split("\n"), start=1)
        if (words := line.partition("#")[0].partition("!")[0].strip()) and words[0] != "%"
    ]
    numbers, lines = [number for number, _ in numbered], [words for _, words in numbered]
    if not START.match(text) or len(lines) < 5:
        raise InputError("line 1: a QPLIB file begins with a name, three letters, the sense and the sizes")
    kind = lines[1] = lines[1][:3].upper()
    lines[2] = lines[2].lower()
    sizes = [int(word[:30]) if word.isdecimal() else 0 for word in lines[3:5]]
    require_within(limits, sizes[0], 0 if kind[2] in "NB" else sizes[1])
    # The lists at the end are taken from the back: two of names, the starting point's, and the types.
    lists = _lists_from_the_back(lines)
    row_names, names = (dict(_take(lines, next(lists, None))) for _ in range(2))
    binary = _mark_binaries(lines, lists, kind, sizes) if kind[1] in "MG" else []
    found = _parsed(lines, numbers)

    lower, upper = found.var_lb, found.var_ub
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    rows, objective = found.constraints, found.obj
    matrix = rows.mat if rows else None
    nonlinear = {i: _half(Q) for i, Q in enumerate(getattr(rows, "hess_mats", ())) if Q}
    return AlgebraicModel(
        names=[names.get(j + 1, f"x{j + 1}") for j in range(found.num_vars)],
        lower=lower,
        upper=upper,
        integer=np.array([kind is not VarType.CONTINUOUS for kind in found.var_types], dtype=bool),
        costs=objective.lin,
        row_names=[row_names.get(i + 1, f"c{i + 1}") for i in range(found.num_cons)],
        row_lower=found.cons_lb,
        row_upper=found.cons_ub,
        entries=(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        if matrix is None
        else (matrix.row, matrix.col, matrix.data),
        nonlinear=nonlinear | ({OBJECTIVE: _half(objective.mat)} if hasattr(objective, "mat") else {}),
        constant=objective.offset,
        sense="max" if objective.sense is Sense.MAXIMIZE else "min",
    )


def _half(triangle: Any) -> Expression:
    """Each entry counts once, off the diagonal too, as the library's own LP files show."""
    rows, columns, values = (
        np.concatenate(parts).tolist()
        for parts in (
            (triangle.diag_rows, triangle.subdiag_rows),
            (triangle.diag_rows, triangle.subdiag_cols),
            (triangle.diag_vals / 2, triangle.subdiag_vals / 2),
        )
    )
    return quadratic(zip(rows, columns, values, strict=True))


def _lists_from_the_back(lines: list[str]) -> Iterator[range]:
    """The lines of each list's entries. Two lists of names end the file; the others also have a default."""
    stop = len(lines)
    for count in range(len(lines)):
        start = stop
        while start > 0 and len(lines[start - 1].split()) == 2:
            start -= 1
        if start < 2 or lines[start - 1] != str(stop - start):
            return
        yield range(start, stop)
        stop = start - (1 if count < 2 else 2)


def _take(lines: list[str], entries: range | None) -> list[tuple[int, str]]:
    """A list of names, which is blanked."""
    taken = [(int(words[0]), words[1]) for k in entries or () if (words := lines[k].split())[0].isdecimal()]
    if entries:
        lines[entries.start - 1 : entries.stop] = ["0", *[""] * len(entries)]
    return taken


def _mark_binaries(lines: list[str], lists: Iterator[range], kind: str, sizes: list[int]) -> list[int]:
    """The variables of type 2, which becomes 1."""
    for _ in range(2 if kind[2] in "NB" or not sizes[1] else 3):
        next(lists, None)
    if (entries := next(lists, None)) is None:
        return []
    types = dict.fromkeys(range(1, sizes[0] + 1), _BINARY) if lines[entries.start - 2] == _BINARY else {}
    lines[entries.start - 2] = lines[entries.start - 2].replace(_BINARY, "1")
    for k in entries:
        index, given = lines[k].split()
        if index.isdecimal():
            types[int(index)], lines[k] = given, f"{index} {given.replace(_BINARY, '1')}"
    return [index - 1 for index, given in types.items() if given == _BINARY]


def _parsed(lines: list[str], numbers: list[int]) -> Any:
    from unittest import mock

    from pyqplib import reader

    current = 0

    def counted() -> Iterator[str]:
        nonlocal current
        for current, line in zip(numbers, lines, strict=True):  # noqa: B007
            if line:
                yield line

    try:
        with mock.patch.object(reader, "open_file", lambda _: nullcontext(counted())):
            return reader.read_problem("")
    except StopIteration:
        raise InputError(f"line {current}: the file ends too early, so it may be truncated") from None
    except AssertionError:
        cause = "an index is out of range or above the diagonal, or a lower bound is above an upper one"
        raise InputError(f"line {current} or before: {cause}") from None
    except (ValueError, OverflowError, MemoryError) as error:
        raise InputError(f"line {current}: not what QPLIB has here ({str(error)[:100]})") from None
