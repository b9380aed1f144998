"""The operators of expression trees, as NL, OSiL and SCIP have them, in terms of the normal form."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

from harness.formats.expressions import (
    Expression,
    NotConicError,
    add_to,
    applied,
    constant_value,
    power,
    product,
    scaled,
)

#: No cone expresses these, so they are taken only of a number.
_OF_NUMBERS = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh"),
    *("floor", "ceil", "erf"),
)
#: How many operands each operator has. `sum` and `product` have any number.
ARITY = {
    **dict.fromkeys(("negate", "square", "sqrt", "exp", "log", "log10", "abs", "entropy", *_OF_NUMBERS), 1),
    **dict.fromkeys(("plus", "minus", "times", "divide", "power"), 2),
}


class Sum(NamedTuple):
    """A sum that is not yet added up. A long one may be nested term by term, and is still added only once."""

    terms: "Sequence[Node]"
    factor: float = 1.0


Node: TypeAlias = Expression | Sum


def constant(value: float) -> Expression:
    if not math.isfinite(value):
        raise NotConicError("has a number that is NaN or infinite")
    return {(): value} if value else {}


def added_up(node: Node) -> Expression:
    if not isinstance(node, Sum):
        return node
    total = Expression()
    pending: list[tuple[Node, float]] = [(node, 1.0)]
    while pending:
        term, factor = pending.pop()
        if isinstance(term, Sum):
            pending += [(inner, factor * term.factor) for inner in reversed(term.terms)]
        else:
            add_to(total, term, factor)
    return total


def operation(operator: str, operands: Sequence[Node]) -> Node:
    """The operator's result. The operands stay as they are, so they may be shared."""
    if operator == "times":
        return product(added_up(operands[0]), added_up(operands[1]))
    if operator == "square":
        return power(added_up(operands[0]), 2.0)
    if operator in ("sum", "plus"):
        return Sum(operands)
    if operator == "negate":
        return Sum(operands, -1.0)
    if operator == "minus":
        return Sum([operands[0], Sum(operands[1:], -1.0)])
    return _nonlinear(operator, [added_up(operand) for operand in operands])


def no_cone_for(function: str) -> NotConicError:
    return NotConicError(f"has the function {function}, which no cone expresses")


def _nonlinear(operator: str, operands: list[Expression]) -> Expression:
    match operator, operands:
        case "product", _:
            return reduce(product, operands) if operands else constant(1.0)
        case "divide", [numerator, denominator]:
            return product(numerator, power(denominator, -1.0))
        case "power", [base, exponent]:
            if (value := constant_value(exponent)) is not None:
                return power(base, value)
            return applied("exp", product(applied("log", base), exponent))
        case "sqrt", [base]:
            return power(base, 0.5)
        case "exp" | "log" | "abs", [argument]:
            return applied(operator, argument)
        case "log10", [argument]:
            return scaled(applied("log", argument), 1 / math.log(10))
        case "entropy", [argument]:
            return scaled(product(argument, applied("log", argument)), -1.0)
        case _, [argument] if operator in _OF_NUMBERS and (value := constant_value(argument)) is not None:
            try:
                return constant(float(getattr(math, operator)(value)))
            except (ValueError, OverflowError):
                raise NotConicError(f"takes {operator}({value:g}), which has no value") from None
    raise no_cone_for(operator)
