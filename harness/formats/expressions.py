"""Non-linear expressions in one normal form: a sum of monomials, each a product of powers.

The base of a power is a variable's index, or an `Atom`. Nothing here widens an expression's domain:
`sqrt(x) * sqrt(x)` does not become `x`.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias


class NotConicError(Exception):
    """No cone expresses something. The message ends a sentence that begins with its row's name."""


class Atom(NamedTuple):
    """A function of an expression. `GROUP` is a pair of brackets."""

    function: str
    terms: "tuple[tuple[Monomial, float], ...]"

    @property
    def argument(self) -> "Expression":
        return dict(self.terms)


Monomial: TypeAlias = tuple[tuple[int | Atom, float], ...]
#: The coefficient of each monomial. The empty one is the constant.
Expression: TypeAlias = dict[Monomial, float]

GROUP = "group"
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
}


def variable(index: int) -> Expression:
    return {((index, 1.0),): 1.0}


def pair(i: int, j: int) -> Monomial:
    """The monomial x_i x_j."""
    return ((i, 2.0),) if i == j else ((min(i, j), 1.0), (max(i, j), 1.0))


def quadratic(entries: Iterable[tuple[int, int, float]]) -> Expression:
    """The sum of `value * x_i * x_j`."""
    total: Expression = {}
    for i, j, value in entries:
        monomial = pair(i, j)
        total[monomial] = total.get(monomial, 0.0) + value
    return {monomial: value for monomial, value in total.items() if value}


def add_to(total: Expression, other: Expression, factor: float = 1.0) -> Expression:
    """Add a multiple of `other` to `total`, in place."""
    for monomial, value in other.items():
        if result := total.get(monomial, 0.0) + factor * value:
            total[monomial] = result
        else:
            total.pop(monomial, None)
    return total


def scaled(expression: Expression, factor: float) -> Expression:
    return add_to({}, expression, factor)


def is_linear(monomial: Monomial) -> bool:
    """Whether it is a variable, or the constant."""
    return not monomial or (len(monomial) == 1 and monomial[0][1] == 1 and isinstance(monomial[0][0], int))


def is_affine(expression: Expression) -> bool:
    return all(map(is_linear, expression))


def constant_value(expression: Expression) -> float | None:
    """Its value, if it has no variable."""
    return None if any(expression) else expression.get((), 0.0)


def variables_in(expression: Expression) -> set[int]:
    found: set[int] = set()
    for monomial in expression:
        for base, _ in monomial:
            found |= {base} if isinstance(base, int) else variables_in(base.argument)
    return found


def base_expression(base: int | Atom) -> Expression:
    """What a power is a power of."""
    return base.argument if isinstance(base, Atom) and base.function == GROUP else {((base, 1.0),): 1.0}


def applied(function: str, argument: Expression) -> Expression:
    """A function, such as `exp`, of an expression."""
    if (value := constant_value(argument)) is not None and function in _FUNCTIONS:
        try:
            return {(): _FUNCTIONS[function](value)}
        except (ValueError, OverflowError):
            raise NotConicError(f"takes {function}({value:g}), which has no value") from None
    return {((Atom(function, tuple(sorted(argument.items(), key=repr))), 1.0),): 1.0}


def power(expression: Expression, exponent: float) -> Expression:
    if exponent in (0, 1):
        return expression if exponent else {(): 1.0}
    if len(expression) <= 1:
        monomial, value = next(iter(expression.items()), ((), 0.0))
        if not monomial or _distributes(monomial, value, exponent):
            try:
                return {tuple((base, p * exponent) for base, p in monomial): math.pow(value, exponent)}
            except (ValueError, OverflowError):
                raise NotConicError(
                    f"takes {value:g} to the power {exponent:g}, which has no value"
                ) from None
    (((group, _),),) = applied(GROUP, expression)
    return {((group, exponent),): 1.0}


def product(first: Expression, second: Expression) -> Expression:
    for one, other in ((first, second), (second, first)):
        if (value := constant_value(one)) is not None:
            return scaled(other, value)
    if len(first) > 1 and first == second:
        return power(first, 2.0)
    if is_affine(first) and is_affine(second):
        return _expanded_product(first, second)
    # An affine factor stays whole, so that it can cancel against a denominator.
    first, second = (applied(GROUP, f) if len(f) > 1 and is_affine(f) else f for f in (first, second))
    if len(first) > 1 and len(second) > 1:
        first, second = applied(GROUP, first), applied(GROUP, second)
    total: Expression = {}
    for monomial, value in _expanded_product(first, second).items():
        add_to(total, _ungrouped(monomial), value)
    return total


def _distributes(monomial: Monomial, value: float, exponent: float) -> bool:
    """Whether the power may be taken factor by factor, with the same domain."""
    if exponent.is_integer():
        return all(p.is_integer() or not (p * exponent).is_integer() for _, p in monomial)
    return value > 0 and len(monomial) == 1 and monomial[0][1] == 1


def _expanded_product(first: Expression, second: Expression) -> Expression:
    total: Expression = {}
    for one, a in first.items():
        for other, b in second.items():
            add_to(total, {_merged(one, other): a * b})
    return total


def _merged(first: Monomial, second: Monomial) -> Monomial:
    factors = list(first)
    for base, p in second:
        for k, (other, q) in enumerate(factors):
            if other == base and (not (p + q).is_integer() or p.is_integer()):
                factors[k] = (base, p + q)
                break
        else:
            factors.append((base, p))
    return tuple(sorted((factor for factor in factors if factor[1]), key=_order))


def _order(factor: tuple[int | Atom, float]) -> tuple[int, str]:
    return (factor[0], "") if isinstance(factor[0], int) else (2**62, repr(factor))


def _ungrouped(monomial: Monomial) -> Expression:
    """The monomial without brackets that are no longer needed."""
    if len(monomial) > 2 or any(p != 1 for _, p in monomial):
        return {monomial: 1.0}
    parts = [base_expression(base) for base, _ in monomial]
    if len(parts) == 1:
        return parts[0]
    return _expanded_product(*parts) if parts and all(map(is_affine, parts)) else {monomial: 1.0}
