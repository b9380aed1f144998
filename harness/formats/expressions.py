"""Non-linear expressions in one normal form: a sum of monomials, each a product of powers.

The base of a power is a variable's index, or an `Atom`. Nothing here changes an expression's value or widens
its domain: `sqrt(x) * sqrt(x)` does not become `x`, nor `x / x` 1, and `log(x) - log(x)` is `0 * log(x)`.
"""

import hashlib
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from harness.formats.budget import PRODUCT_COST, spend

GROUP = "group"
_FUNCTIONS: dict[str, Callable[[float], float]] = {"exp": math.exp, "log": math.log, "abs": abs}
#: What works on expressions may recurse, since atoms are never nested deeper than this.
_MAX_DEPTH = 64
#: An atom's text serves to sort it. A longer one ends in a digest, since sharing would make it explode.
_LONGEST_TEXT = 1000


class NotConicError(Exception):
    """No cone expresses something. The message ends a sentence that begins with its row's name."""


class Atom:
    """A function of an expression. `GROUP` is a pair of brackets.

    Equal atoms are one object, so a shared subexpression is stored once, and compared and hashed at once.
    """

    function: str
    terms: "tuple[tuple[Monomial, float], ...]"
    depth: int
    #: Whether it has a value at every point.
    is_total: bool

    def __new__(cls, function: str, terms: "tuple[tuple[Monomial, float], ...]") -> "Atom":
        if known := _atoms.get((function, terms)):
            return known
        atom = super().__new__(cls)
        atom.function = function
        atom.terms = terms
        depths = (base.depth for monomial, _ in terms for base, _ in monomial if isinstance(base, Atom))
        atom.depth = 1 + max(depths, default=0)
        if atom.depth > _MAX_DEPTH:
            raise NotConicError(f"is nested too deeply: more than {_MAX_DEPTH} functions and brackets")
        atom.is_total = function != "log" and all(is_total(monomial) for monomial, _ in terms)
        _atoms[function, terms] = atom
        return atom

    def __reduce__(self) -> tuple[Any, ...]:
        return Atom, (self.function, self.terms)

    def __repr__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        text = f"Atom(function={self.function!r}, terms={self.terms!r})"
        if len(text) > _LONGEST_TEXT:
            return text[:_LONGEST_TEXT] + hashlib.sha256(text.encode()).hexdigest()
        return text

    @property
    def argument(self) -> "Expression":
        spend(len(self.terms))
        return dict(self.terms)


Monomial: TypeAlias = tuple[tuple[int | Atom, float], ...]
#: The coefficient of each monomial. The empty one is the constant.
Expression: TypeAlias = dict[Monomial, float]

_atoms: WeakValueDictionary[tuple[str, Any], Atom] = WeakValueDictionary()


def variable(index: int) -> Expression:
    return {((index, 1.0),): 1.0}


def pair(i: int, j: int) -> Monomial:
    """The monomial x_i x_j."""
    if i == j:
        return ((i, 2.0),)
    return ((i, 1.0), (j, 1.0)) if i < j else ((j, 1.0), (i, 1.0))


def as_pair(monomial: Monomial) -> tuple[int, int] | None:
    """i and j, if it is x_i x_j."""
    if 1 <= len(monomial) <= 2:
        (i, p), (j, q) = monomial[0], monomial[-1]
        if p == q == 2 / len(monomial) and isinstance(i, int) and isinstance(j, int):
            return i, j
    return None


def quadratic(entries: Iterable[tuple[int, int, float]]) -> Expression:
    """The sum of `value * x_i * x_j`."""
    total: Expression = {}
    for i, j, value in entries:
        monomial = pair(i, j)
        total[monomial] = total.get(monomial, 0.0) + value
    return {monomial: value for monomial, value in total.items() if value}


def add_to(total: Expression, other: Expression, factor: float = 1.0) -> Expression:
    """Add a multiple of `other` to `total`, in place."""
    spend(len(other))
    for monomial, value in other.items():
        result = total.get(monomial, 0.0) + factor * value
        if not result and factor and value and not factor * value:
            raise NotConicError("has a coefficient that is too small for floating point")
        if result or not is_total(monomial):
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


def is_total(monomial: Monomial) -> bool:
    """Whether it has a value at every point."""
    for base, p in monomial:  # noqa: SIM110  (a generator would take three times as long)
        if p < 0 or p % 1 or not (isinstance(base, int) or base.is_total):
            return False
    return True


def constant_value(expression: Expression) -> float | None:
    """Its value, if it has no variable."""
    return None if any(expression) else expression.get((), 0.0)


def factors_in(expression: Expression) -> Iterator[tuple[int | Atom, float]]:
    """Each base with its power, at any depth. A shared atom is entered once."""
    entered: set[Atom] = set()
    pending = list(expression)
    while pending:
        for base, p in pending.pop():
            yield base, p
            if isinstance(base, Atom) and base not in entered:
                entered.add(base)
                pending += base.argument


def variables_in(expression: Expression) -> set[int]:
    return {base for base, _ in factors_in(expression) if isinstance(base, int)}


def base_expression(base: int | Atom) -> Expression:
    """What a power is a power of."""
    return base.argument if isinstance(base, Atom) and base.function == GROUP else {((base, 1.0),): 1.0}


def as_base(expression: Expression) -> int | Atom:
    """The base whose `base_expression` this is."""
    match list(expression.items()):
        case [(((base, 1),), 1)]:
            return base
    return _atom(GROUP, expression)


def applied(function: str, argument: Expression) -> Expression:
    """A function, such as `exp`, of an expression."""
    if (value := constant_value(argument)) is not None and function in _FUNCTIONS:
        try:
            return add_to({}, {(): _FUNCTIONS[function](value)})
        except (ValueError, OverflowError):
            raise NotConicError(f"takes {function}({value:g}), which has no value") from None
    return {((_atom(function, argument), 1.0),): 1.0}


def power(expression: Expression, exponent: float) -> Expression:
    if exponent == 0:
        return add_to({(): 1.0}, expression, 0.0)
    if exponent == 1:
        return expression
    if len(expression) <= 1:
        monomial, value = next(iter(expression.items()), ((), 0.0))
        coefficient = _real_power(value, exponent)
        if not monomial and coefficient is None:
            raise NotConicError(f"takes {value:g} to the power {exponent:g}, which has no value")
        if coefficient is not None and (not monomial or (value and _distributes(monomial, exponent))):
            spend(len(monomial))
            factors = tuple([(base, p * exponent) for base, p in monomial])
            return {factors: coefficient} if coefficient else {}
    return {((_atom(GROUP, expression), float(exponent)),): 1.0}


def product(first: Expression, second: Expression) -> Expression:
    if not any(first):
        return scaled(second, first.get((), 0.0))
    if not any(second):
        return scaled(first, second.get((), 0.0))
    if len(first) > 1 and first == second:
        return power(first, 2.0)
    if is_affine(first) and is_affine(second):
        return expanded_product(first, second)
    # An affine factor stays whole, so that it can cancel against a denominator.
    first, second = (applied(GROUP, f) if len(f) > 1 and is_affine(f) else f for f in (first, second))
    if len(first) > 1 and len(second) > 1:
        first, second = applied(GROUP, first), applied(GROUP, second)
    total: Expression = {}
    for monomial, value in expanded_product(first, second).items():
        add_to(total, ungrouped(monomial), value)
    return total


def expanded_product(first: Expression, second: Expression) -> Expression:
    """The product, term by term."""
    spend(PRODUCT_COST * max(len(first), sum(map(len, first))) * max(len(second), sum(map(len, second))))
    total: Expression = {}
    for one, a in first.items():
        for other, b in second.items():
            add_to(total, {_merged(one, other): a}, b)
    return total


def ungrouped(monomial: Monomial) -> Expression:
    """The monomial without brackets that are no longer needed."""
    if len(monomial) > 2 or any(p != 1 for _, p in monomial):
        return {monomial: 1.0}
    parts = [base_expression(base) for base, _ in monomial]
    if len(parts) == 1:
        return parts[0]
    return expanded_product(*parts) if parts and all(map(is_affine, parts)) else {monomial: 1.0}


def sorted_factors(factors: Iterable[tuple[int | Atom, float]]) -> Monomial:
    return tuple(sorted(factors, key=_order))


def _order(factor: tuple[int | Atom, float]) -> tuple[int, str, float]:
    base, p = factor
    return (base, "", p) if isinstance(base, int) else (sys.maxsize, repr(base), p)


def _atom(function: str, argument: Expression) -> Atom:
    spend(PRODUCT_COST * len(argument))
    return Atom(function, tuple(sorted(argument.items(), key=repr)))


def _real_power(value: float, exponent: float) -> float | None:
    """None if it is no real number, or one that floating point cannot hold."""
    try:
        result = math.pow(value, exponent)
    except (ValueError, OverflowError):
        return None
    return result if abs(result) >= sys.float_info.min or not value else None


def _distributes(monomial: Monomial, exponent: float) -> bool:
    """Whether the power may be taken factor by factor, with the same domain."""
    if exponent % 1:
        return len(monomial) == 1 and monomial[0][1] == 1
    for _, p in monomial:
        loses_root = p % 1 and not p * exponent % 1
        loses_divisor = p < 0 and exponent < 0
        if loses_root or loses_divisor:
            return False
    return True


def _merged(first: Monomial, second: Monomial) -> Monomial:
    if len(first) == len(second) == 1 and is_linear(first) and is_linear(second):
        return pair(first[0][0], second[0][0])  # type: ignore[arg-type]
    factors = list(first)
    for base, p in second:
        for k, (other, q) in enumerate(factors):
            if other == base and _adds_up(p, q):
                factors[k] = (base, p + q)
                break
        else:
            factors.append((base, p))
    return sorted_factors(factors)


def _adds_up(p: float, q: float) -> bool:
    """Whether x^(p + q) has the same domain as x^p x^q."""
    keeps_root = bool((p + q) % 1) == bool(p % 1 or q % 1)
    keeps_divisor = p + q < 0 or min(p, q) > 0
    return keeps_root and keeps_divisor
