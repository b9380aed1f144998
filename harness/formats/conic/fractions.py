"""Rewriting fractions, with the same value and domain, into terms that the rules of `terms` know."""

from collections import defaultdict
from collections.abc import Callable

from harness.formats.conic.affine_forms import CONSTANT, as_affine, as_expression, times
from harness.formats.conic.cancelling import cancelled
from harness.formats.conic.quadratics import sum_of_squares
from harness.formats.expressions import (
    GROUP,
    Atom,
    Expression,
    Monomial,
    add_to,
    as_base,
    base_expression,
    expanded_product,
    is_affine,
    product,
    scaled,
)

#: What a division leaves of a coefficient, for its terms, if the two cancel but for rounding.
_CANCELLED = 1e-14

#: 1 if an affine expression is known not to be negative, -1 not to be positive, or else 0.
Sign = Callable[[Expression], int]


def with_plain_fractions(expression: Expression, sign: Sign) -> Expression:
    """The expression, in a form that is convex term by term wherever these steps can reach one."""
    if all(p > 0 and isinstance(base, int) for monomial in expression for base, p in monomial):
        return expression
    total = Expression()
    for monomial, value in expression.items():
        add_to(total, _with_whole_bases(monomial, sign), value)
    for base, terms in by_denominator(total).items():
        denominator = base_expression(base)
        if is_affine(denominator) and (divided := _divided(terms, base, sign(denominator))):
            for monomial in terms:
                del total[monomial]
            add_to(total, divided)
    return total


def by_denominator(expression: Expression) -> dict[int | Atom, Expression]:
    """The terms that are a polynomial of degree at most two over one base, by that base."""
    found: dict[int | Atom, Expression] = defaultdict(dict)
    for monomial, value in expression.items():
        below = [base for base, p in monomial if p == -1]
        if len(below) != 1:
            continue
        above = numerator(monomial)
        is_polynomial = all(p in (1, 2) and is_affine(base_expression(base)) for base, p in above)
        if is_polynomial and sum(p for _, p in above) <= 2:
            found[below[0]][monomial] = value
    return found


def numerator(monomial: Monomial) -> Monomial:
    return tuple(factor for factor in monomial if factor[1] != -1)


def _with_whole_bases(monomial: Monomial, sign: Sign) -> Expression:
    """`w (x / w - c)^p` as `(x - c w)^p w^(1 - p)`: the perspective of a shifted power."""
    if len(monomial) == 2:
        for (unit, q), (base, p) in (monomial, monomial[::-1]):
            if q != 1 or p == 1 or not isinstance(base, Atom) or base.function != GROUP or base.is_total:
                continue
            whole = cancelled(product(base.argument, {((unit, 1.0),): 1.0}))
            if p > 1 and is_affine(whole) and any(whole) and sign(base_expression(unit)) > 0:
                return expanded_product({((as_base(whole), p),): 1.0}, {((unit, 1 - p),): 1.0})
    return {monomial: 1.0}


def _divided(terms: Expression, base: int | Atom, sign: int) -> Expression | None:
    """The terms as quotient + remainder / base, if that shows them to be convex and they do not already.

    So `x / (1 + x)` is `1 - 1 / (1 + x)`, and `x y / (x + y)` is `y - y^2 / (x + y)`.
    """
    if not sign or all(sign * v > 0 and [p for _, p in numerator(m)] in ([], [2]) for m, v in terms.items()):
        return None
    whole = Expression()
    for monomial, value in terms.items():
        add_to(whole, _multiplied_out(numerator(monomial)), value)
    quotient, remainder = Expression(), whole
    if sum_of_squares(scaled(whole, sign)) is None:
        quotient, remainder = _long_division(whole, base_expression(base))
        if not remainder or sum_of_squares(scaled(remainder, sign)) is None:
            return None
    for monomial, value in remainder.items():
        add_to(quotient, expanded_product({monomial: value}, {((base, -1.0),): 1.0}))
    return quotient


def _multiplied_out(monomial: Monomial) -> Expression:
    total: Expression = {(): 1.0}
    for base, p in monomial:
        for _ in range(int(p)):
            total = expanded_product(total, base_expression(base))
    return total


def _long_division(polynomial: Expression, divisor: Expression) -> tuple[Expression, Expression]:
    """The quotient, and a remainder without the divisor's leading variable."""
    form = as_affine(divisor)
    leading = max(form.keys() - {CONSTANT}, key=lambda j: (abs(form[j]), -j))
    scale = form.pop(leading)
    rest = as_expression(times(form, 1 / scale))
    quotient, remainder = Expression(), dict(polynomial)
    for degree in (2, 1):
        step = Expression()
        for monomial in [m for m in remainder if (leading, degree) in m]:
            lowered = tuple((b, p - (b == leading)) for b, p in monomial if (b, p) != (leading, 1))
            step[lowered] = remainder.pop(monomial)
        add_to(quotient, step, 1 / scale)
        taken = expanded_product(step, rest)
        add_to(remainder, taken, -1.0)
        remainder = {m: v for m, v in remainder.items() if abs(v) > _CANCELLED * abs(taken.get(m, 0.0))}
    return quotient, remainder
