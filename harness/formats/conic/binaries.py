"""Expressions that differ only where a binary variable is fractional, or a linear equation is broken."""

import math

from harness.formats.conic.additions import Builder
from harness.formats.conic.affine_forms import CONSTANT, ONE, as_affine, as_expression, plus
from harness.formats.conic.factoring import blocks_of, is_convex
from harness.formats.conic.shifting import convex_diagonal
from harness.formats.evaluation import CANCELLED
from harness.formats.expressions import Expression, add_to, as_pair, is_linear, pair, power, variable


def with_convex_diagonal(builder: Builder, expression: Expression) -> Expression:
    """With multiples of x^2 - x added, in each block of its products that is not convex."""
    products = {both: value for monomial, value in expression.items() if (both := as_pair(monomial))}
    result = dict(expression)
    for block in blocks_of(products):
        if (binaries := list(filter(builder.is_binary, block))) and not is_convex(block):
            builder.rely_on_binaries(binaries)
            for j, value in zip(binaries, convex_diagonal(block, binaries).tolist(), strict=True):
                add_to(result, variable(j), result.pop(pair(j, j), 0.0) - value)
                add_to(result, {pair(j, j): value})
    return result


def with_squared_binaries(builder: Builder, expression: Expression) -> Expression | None:
    """With a x^2 for each term a x, or -a (1 - x)^2 + a if a is negative. None if another term is linear.

    A variable that an equation defines as a sum of binaries stands for that sum.
    """
    result = {monomial: value for monomial, value in expression.items() if not is_linear(monomial)}
    linear = as_affine({monomial: value for monomial, value in expression.items() if is_linear(monomial)})
    if (terms := builder.in_binaries(linear)) is None:
        return None
    constants = [terms.pop(CONSTANT, 0.0), *(value for value in terms.values() if value < 0)]
    for j, value in terms.items():
        literal = {j: 1.0} if value > 0 else plus(ONE, {j: -1.0})
        add_to(result, power(as_expression(literal), 2.0), abs(value))
    builder.rely_on_binaries(terms)
    constant = math.fsum(constants)
    return add_to(result, {(): constant}) if abs(constant) > CANCELLED * sum(map(abs, constants)) else result
