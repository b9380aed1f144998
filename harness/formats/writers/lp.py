"""The text of an LP file."""

import math
from collections.abc import Iterable, Iterator

from harness.formats.writers.flat import FlatModel
from harness.formats.writers.spelling import lp_name, lp_variable_name, number, spelled
from harness.model.names import distinct

_WIDTH = 100


def format_lp(model: FlatModel) -> str:
    names, row_names, objective = spelled(model, lp_variable_name, lp_name)
    # Variables are numbered as they first appear, so the objective lists them all.
    costs = [_term(cost, name) for cost, name in zip(model.costs, names, strict=True)]
    lines = ["Minimize" if model.sense == "min" else "Maximize"]
    # Gurobi takes a bare number for a name, and writes a constant like this itself.
    unit = distinct(["Constant"], names) if model.constant else []
    lines += _wrapped([f"{objective}:", *costs, *(_term(model.constant, name) for name in unit)])
    lines.append("Subject To")
    for name, row in zip(row_names, model.rows, strict=True):
        terms = [_term(value, names[j]) for j, value in row.linear.items()]
        if row.products:
            products = (
                _term(v, f"{names[i]} ^2" if i == j else f"{names[i]} * {names[j]}")
                for i, j, v in row.products
            )
            terms += ["+ [" if terms else "[", *products, "]"]
        lines += _wrapped([f"{name}:", *(terms or [_term(0.0, names[0])]), f"{row.sense} {number(row.side)}"])
    lines += ["Bounds", *(f" {name} = 1" for name in unit)]
    lines += (
        _bounds(*column)
        for column in zip(model.lower, names, model.upper, strict=True)
        if column[::2] != (0, math.inf)
    )
    if any(model.integer):
        lines += [
            "Generals",
            *_wrapped(name for name, whole in zip(names, model.integer, strict=True) if whole),
        ]
    return "\n".join([*lines, "End", ""])


def _term(value: float, name: str) -> str:
    size = "" if abs(value) == 1 else number(abs(value)) + " "
    return f"{'-' if value < 0 else '+'} {size}{name}"


def _bounds(lower: float, name: str, upper: float) -> str:
    if lower == upper:
        return f" {name} = {number(lower)}"
    if upper == math.inf:
        return f" {name} free" if lower == -math.inf else f" {name} >= {number(lower)}"
    return f" {number(lower)} <= {name} <= {number(upper)}"


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _WIDTH:
            yield line
            line = "  "
        line += f" {word}"
    yield line
