"""Cancelling what the normal form keeps apart, such as `w * (x / w)`, and the conditions that this loses."""

from typing import NamedTuple

from harness.formats.expressions import (
    GROUP,
    Atom,
    Expression,
    Monomial,
    add_to,
    applied,
    as_base,
    base_expression,
    factors_in,
    is_total,
    power,
    scaled,
    sorted_factors,
    ungrouped,
)


class Condition(NamedTuple):
    """What a base needs for an expression to have a value: not to be 0, or else not to be negative."""

    base: int | Atom
    not_zero: bool


def conditions(expression: Expression) -> list[Condition]:
    found = []
    for base, p in factors_in(expression):
        if p < 0:
            found.append(Condition(base, not_zero=True))
        if p % 1:
            found.append(Condition(base, not_zero=False))
        if isinstance(base, Atom) and base.function == "log":
            found += [Condition(as_base(base.argument), not_zero) for not_zero in (True, False)]
    return list(dict.fromkeys(found))


def cancelled(expression: Expression) -> Expression:
    """The same function wherever the expression has a value. It may have one at more points."""
    return _Cancelling().expression(expression)


class _Cancelling:
    def __init__(self) -> None:
        #: Each atom is worked on once, however often it is shared.
        self._atoms: dict[Atom, Expression] = {}

    def expression(self, expression: Expression) -> Expression:
        if all(map(is_total, expression)):
            return expression
        total = Expression()
        for monomial, value in expression.items():
            if value:
                add_to(total, self._monomial(monomial), value)
        return {monomial: value for monomial, value in total.items() if value}

    def _monomial(self, monomial: Monomial) -> Expression:
        coefficient, factors = 1.0, list[tuple[int | Atom, float]]()
        for base, p in monomial:
            value, inner = self._power(base, p)
            coefficient *= value
            factors += inner
        combined = _combined(factors)
        return scaled({monomial: 1.0} if combined == monomial else ungrouped(combined), coefficient)

    def _power(self, base: int | Atom, p: float) -> tuple[float, Monomial]:
        """The coefficient and the factors of one power."""
        if isinstance(base, int) or (base.is_total and p > 0):
            return 1.0, ((base, p),)
        inner = self._base(base)
        if len(inner) == 1 and p < 0 and p % 1 == 0:
            ((factors, value),) = inner.items()
            if all(q % 1 == 0 for _, q in factors) and not is_total(factors):  # As 1 / (1 / x) is x.
                return value**p, tuple((b, q * p) for b, q in factors)
        if inner == base_expression(base):
            return 1.0, ((base, p),)
        result = power(inner, p)
        if len(result) > 1:
            return 1.0, ((as_base(result), 1.0),)
        factors, value = next(iter(result.items()), ((), 0.0))
        return value, factors

    def _base(self, atom: Atom) -> Expression:
        if atom not in self._atoms:
            argument = self.expression(atom.argument)
            self._atoms[atom] = argument if atom.function == GROUP else applied(atom.function, argument)
        return self._atoms[atom]


def _combined(factors: list[tuple[int | Atom, float]]) -> Monomial:
    """The powers of each base added up, unless two roots would make a whole power."""
    powers: dict[int | Atom, list[float]] = {}
    for base, p in factors:
        earlier = powers.setdefault(base, [])
        if earlier and (p % 1 == 0 or (earlier[-1] + p) % 1):
            earlier[-1] += p
        else:
            earlier.append(p)
    return sorted_factors((base, p) for base, listed in powers.items() for p in listed if p)
