"""The text of a free-format MPS file."""

import math
from collections.abc import Iterator
from itertools import groupby

from harness.formats.writers.flat import FlatModel
from harness.formats.writers.spelling import mps_name, number, spelled
from harness.model.names import distinct

_ROW_KINDS = {"<=": "L", ">=": "G", "=": "E"}


def format_mps(model: FlatModel, title: str) -> str:
    names, row_names, objective = spelled(model, mps_name, mps_name)
    # With the name of a row or column, CPLEX would misread a marker, and HiGHS a set.
    marker, sides_name, bounds_name = distinct(["MARKER", "RHS", "BND"], [*names, *row_names])
    rows = list(zip(row_names, model.rows, strict=True))
    entries = [[(objective, cost)] * bool(cost) for cost in model.costs]
    for name, row in rows:
        for j, value in row.linear.items():
            entries[j].append((name, value))

    lines = [f"NAME          {mps_name(title)}", *["OBJSENSE", "    MAX"] * (model.sense == "max"), "ROWS"]
    lines += [_line("N", objective), *(_line(_ROW_KINDS[row.sense], name) for name, row in rows), "COLUMNS"]
    for whole, columns in groupby(range(len(names)), key=model.integer.__getitem__):
        lines += [_line("", marker, "'MARKER'", "'INTORG'")] * whole
        for j in columns:
            lines += (
                _line("", names[j], name, number(value)) for name, value in entries[j] or [(objective, 0.0)]
            )
        lines += [_line("", marker, "'MARKER'", "'INTEND'")] * whole
    sides = [(objective, -model.constant), *((name, row.side) for name, row in rows)]
    lines += ["RHS", *(_line("", sides_name, name, number(side)) for name, side in sides if side), "BOUNDS"]
    for column in zip(names, model.lower, model.upper, model.integer, strict=True):
        lines += _bounds(bounds_name, *column)
    for name, row in rows:
        lines += [f"QCMATRIX   {name}"] * bool(row.products)
        for i, j, value in row.products:
            halves = [(i, i, value)] if i == j else [(i, j, value / 2), (j, i, value / 2)]
            lines += (_line("", names[a], names[b], number(half)) for a, b, half in halves)
    return "\n".join([*lines, "ENDATA", ""])


def _line(kind: str, *fields: str) -> str:
    """In the fixed format's columns, as far as the fields fit."""
    return f" {kind:<2} {'  '.join(f'{field:<8}' for field in fields)}".rstrip()


def _bounds(group: str, name: str, lower: float, upper: float, whole: bool) -> Iterator[str]:
    if lower == upper:
        yield _line("FX", group, name, number(lower))
    elif (lower, upper) == (-math.inf, math.inf):
        yield _line("FR", group, name)
    else:
        if lower:
            yield _line("MI", group, name) if lower == -math.inf else _line("LO", group, name, number(lower))
        # Without a bound, an integer variable would be binary.
        if upper < math.inf or whole:
            yield _line("PL", group, name) if upper == math.inf else _line("UP", group, name, number(upper))
