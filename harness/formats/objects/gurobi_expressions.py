"""Gurobi's quadratic expressions and expression trees, in the normal form."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from harness.formats.expressions import Expression, add_to, quadratic, variable
from harness.formats.operations import Node, Sum, added_up, constant, operation

#: Any other operation has the same name in `operations`, or is refused there.
_OPERATORS = {"plus": "sum", "uminus": "negate", "multiply": "product", "pow": "power"}


def products(expression: Any) -> Expression:
    """The quadratic terms of a `QuadExpr`."""
    return quadratic(
        (expression.getVar1(k).index, expression.getVar2(k).index, expression.getCoeff(k))
        for k in range(expression.size())
    )


def linear_terms(expression: Any) -> Expression:
    """A `LinExpr`."""
    total = constant(expression.getConstant())
    for k in range(expression.size()):
        add_to(total, variable(expression.getVar(k).index), expression.getCoeff(k))
    return total


def quadratic_row(expression: Any) -> Expression:
    """A whole `QuadExpr`."""
    return add_to(products(expression), linear_terms(expression.getLinExpr()))


def tree(opcodes: Sequence[int], data: Sequence[Any], parents: Sequence[int]) -> Expression:
    """An expression tree as Gurobi lists it: the root first, and each node before its children."""
    operands: list[list[Node]] = [[] for _ in opcodes]
    value: Node = Expression()
    for node in reversed(range(len(opcodes))):
        value = _operation(_operation_names()[opcodes[node]].lower(), data[node], operands.pop()[::-1])
        if node:
            operands[parents[node]].append(value)
    return added_up(value)


@cache
def _operation_names() -> dict[int, str]:
    from gurobipy import GRB

    prefix = "OPCODE_"
    return {getattr(GRB, name): name.removeprefix(prefix) for name in dir(GRB) if name.startswith(prefix)}


def _operation(name: str, data: Any, operands: list[Node]) -> Node:
    match name:
        case "constant":
            return constant(data)
        case "variable":
            return variable(data.index)
        case "log2":
            return Sum([operation("log", operands)], 1 / math.log(2))
    return operation(_OPERATORS.get(name, name), operands)
