"""Gurobi's quadratic expressions and expression trees, in the normal form."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

from harness.formats.expressions import (
    Expression,
    NotConicError,
    add_to,
    applied,
    constant_value,
    power,
    product,
    quadratic,
    scaled,
    variable,
)

_LOGARITHM_BASES = {"LOG": math.e, "LOG2": 2.0, "LOG10": 10.0}


def products(expression: Any) -> Expression:
    """The quadratic terms of a `QuadExpr`."""
    return quadratic(
        (expression.getVar1(k).index, expression.getVar2(k).index, expression.getCoeff(k))
        for k in range(expression.size())
    )


def quadratic_row(expression: Any) -> Expression:
    """A whole `QuadExpr`."""
    total, linear = products(expression), expression.getLinExpr()
    for k in range(linear.size()):
        add_to(total, variable(linear.getVar(k).index), linear.getCoeff(k))
    return total


def tree(opcodes: Sequence[int], data: Sequence[Any], parents: Sequence[int]) -> Expression:
    """An expression tree as Gurobi lists it: the root first, and each node before its children."""
    operands: list[list[Expression]] = [[] for _ in opcodes]
    value = Expression()
    for node in reversed(range(len(opcodes))):
        value = _operation(_operation_names()[opcodes[node]], data[node], operands.pop()[::-1])
        if node:
            operands[parents[node]].append(value)
    return value


@cache
def _operation_names() -> dict[int, str]:
    from gurobipy import GRB

    prefix = "OPCODE_"
    return {getattr(GRB, name): name.removeprefix(prefix) for name in dir(GRB) if name.startswith(prefix)}


def _operation(name: str, data: Any, operands: list[Expression]) -> Expression:
    match name, operands:
        case "CONSTANT", []:
            return scaled({(): 1.0}, data)
        case "VARIABLE", []:
            return variable(data.index)
        case "PLUS", [first, *others]:
            return reduce(add_to, others, first)
        case "MINUS", [first, second]:
            return add_to(first, second, -1.0)
        case "UMINUS", [operand]:
            return scaled(operand, -1.0)
        case "MULTIPLY", _:
            return reduce(product, operands)
        case "DIVIDE", [numerator, denominator]:
            return product(numerator, power(denominator, -1.0))
        case "SQUARE", [operand]:
            return power(operand, 2.0)
        case "SQRT", [operand]:
            return power(operand, 0.5)
        case "POW", [base, exponent]:
            return _power(base, exponent)
        case "EXP", [operand]:
            return applied("exp", operand)
        case "LOG" | "LOG2" | "LOG10", [operand]:
            return scaled(applied("log", operand), 1 / math.log(_LOGARITHM_BASES[name]))
    raise NotConicError(f"has the function {name.lower()}, which no cone expresses")


def _power(base: Expression, exponent: Expression) -> Expression:
    if (value := constant_value(exponent)) is not None:
        return power(base, value)
    if (value := constant_value(base)) is not None and value > 0:
        return applied("exp", scaled(exponent, math.log(value)))
    raise NotConicError("has a variable in an exponent whose base is not a positive number")
