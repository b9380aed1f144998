"""Convex expressions as cones, by the composition rules of disciplined convex programming."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from harness.cones import Exponential
from harness.formats.budget import PRODUCT_COST, spend
from harness.formats.conic.additions import Builder
from harness.formats.conic.affine_forms import ONE, Affine, accumulate, as_affine, as_expression, plus, times
from harness.formats.conic.binaries import with_convex_diagonal, with_squared_binaries
from harness.formats.conic.cancelling import Condition, cancelled, conditions
from harness.formats.conic.fractions import by_denominator, numerator, with_plain_fractions
from harness.formats.conic.quadratics import (
    epigraph,
    multiplied_out,
    require_non_positive,
    split_quadratic,
    sum_of_squares,
)
from harness.formats.expressions import (
    GROUP,
    Atom,
    Expression,
    Monomial,
    NotConicError,
    add_to,
    applied,
    as_pair,
    base_expression,
    is_affine,
    is_linear,
    power,
    product,
    scaled,
)

#: Exponents that were written as decimals, such as three thirds, add up to within this.
_EXPONENT_NOISE = 1e-12
_NOT_CONVEX = "has a term that is not convex, or whose form no rule here takes to a cone"

Factors = list[tuple[Expression, float]]


class Terms:
    """Adds to a builder what makes an expression at most, or at least, an affine form."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        # With these, a shared subexpression is worked on once.
        self._term_bounds: dict[tuple[int, Monomial, bool], Affine] = {}
        self._base_signs: dict[int | Atom, int] = {}

    def simplified(self, expression: Expression) -> Expression:
        """The expression without what cancels. Within the bounds, its domain must stay as it is."""
        result = cancelled(expression)
        if result is not expression and result != expression:
            kept = set(conditions(result))
            if not all(condition in kept or self._holds(condition) for condition in conditions(expression)):
                raise NotConicError(
                    "has a divisor, root or logarithm that cancels, but that no bound keeps within its domain"
                )
        return result

    def _holds(self, condition: Condition) -> bool:
        """Whether the bounds ensure it."""
        spend(PRODUCT_COST)
        base = base_expression(condition.base)
        if not condition.not_zero:
            return self._sign(base) > 0
        if is_affine(base):
            return self._builder.sign(as_affine(base), strictly=True) != 0
        if isinstance(condition.base, Atom) and condition.base.function != GROUP:
            return _is_exponential(condition.base)
        # A product is not 0 if no factor is, and nor is a sum of terms of one sign if one is not.
        if len(base) > 1 and not all(self._sign({monomial: value}) > 0 for monomial, value in base.items()):
            return False
        return any(
            value and all(p < 0 or self._holds(Condition(inner, not_zero=True)) for inner, p in monomial)
            for monomial, value in base.items()
        )

    def require_at_most(self, expression: Expression, ceiling: Affine) -> None:
        whole = add_to(dict(with_plain_fractions(expression, self._sign)), as_expression(ceiling), -1.0)
        nonlinear = [monomial for monomial in whole if not is_linear(monomial)]
        if not nonlinear:
            return self._builder.non_negative(times(as_affine(whole), -1.0))
        if is_quadratic(whole):
            return self._require_quadratic(whole)
        if len(nonlinear) > 1:
            return self._builder.non_negative(times(self.above(whole), -1.0))
        value = whole.pop(nonlinear[0])
        self._require_term(nonlinear[0], value > 0, times(as_affine(whole), -1 / abs(value)))

    def above(self, expression: Expression) -> Affine:
        """A form that is at least the expression, and can equal it."""
        if is_affine(expression):
            return as_affine(expression)
        expression = with_plain_fractions(expression, self._sign)
        total, others = self._above_quadratic(expression)
        accumulate(total, self._above_fractions(others))
        for monomial, value in others.items():
            accumulate(total, self._above_term(monomial, value > 0), value)
        return total

    def below(self, expression: Expression) -> Affine:
        return times(self.above(scaled(expression, -1.0)), -1.0)

    def _above_quadratic(self, expression: Expression) -> tuple[Affine, Expression]:
        """As `above` for its terms up to degree two, and its other terms."""
        for form in chain([expression], self._rewritten(expression)):
            with suppress(NotConicError):
                quadratic, others = split_quadratic(form)
                return epigraph(self._builder, quadratic), others
        raise NotConicError("is not convex")

    def _rewritten(self, expression: Expression) -> Iterator[Expression]:
        """Forms that may show a quadratic to be convex, from the one with the best relaxation."""
        expanded = multiplied_out(expression)
        if expanded != expression:
            yield expanded
        with suppress(NotConicError):
            if (shifted := with_convex_diagonal(self._builder, expanded)) != expanded:
                yield shifted

    def _require_quadratic(self, expression: Expression) -> None:
        try:
            require_non_positive(self._builder, split_quadratic(expression)[0])
        except NotConicError as error:
            if sum_of_squares(scaled(expression, -1.0)) is not None:
                return  # It always holds, as the lower side of 0 <= x^2 <= 1 does.
            for form in self._rewritten(expression):
                with suppress(NotConicError):
                    return require_non_positive(self._builder, split_quadratic(form)[0])
            # A sum of binaries that is at most t^2 is a norm that is at most t.
            if (squared := with_squared_binaries(self._builder, expression)) in (None, expression):
                raise error from None
            require_non_positive(self._builder, split_quadratic(squared or {})[0])

    def _above_term(self, monomial: Monomial, positive: bool) -> Affine:
        """A variable that is at least the monomial, or if not `positive` at most. A row has one for each."""
        key = self._builder.owner, monomial, positive
        if key not in self._term_bounds:
            bound = self._term_bounds[key] = self._builder.variable({monomial: 1.0})
            self._require_term(monomial, positive, times(bound, 1.0 if positive else -1.0), own=True)
        return self._term_bounds[key]

    def _above_fractions(self, terms: Expression) -> Affine:
        """Take out of `terms` each quadratic over a denominator that is convex only as a whole."""
        total = Affine()
        for base, group in by_denominator(terms).items():
            numerator_sum = {numerator(monomial): value for monomial, value in group.items()}
            if all(v > 0 and [p for _, p in monomial] in ([], [2]) for monomial, v in numerator_sum.items()):
                continue
            if (tail := sum_of_squares(numerator_sum)) and self._sign(base_expression(base)) > 0:
                bound = self._builder.variable(group)
                self._builder.squares_at_most(tail, bound, self.below(base_expression(base)))
                accumulate(total, bound)
                for monomial in group:
                    del terms[monomial]
        return total

    def _require_term(self, monomial: Monomial, positive: bool, ceiling: Affine, own: bool = False) -> None:
        """The monomial, or if not `positive` its negative, is at most the ceiling, which may be its `own`."""
        functions = [(b, p) for b, p in monomial if isinstance(b, Atom) and b.function in ("exp", "log")]
        rest = {tuple(factor for factor in monomial if factor not in functions): 1.0}
        if positive and functions and all(base.function == "exp" for base, _ in functions):
            exponent = Expression()
            for base, p in functions:
                add_to(exponent, base.argument, p)
            unit = as_affine(self._unit(rest))
            return self._builder.cone(Exponential(), [ceiling, unit, self.above(_times_unit(exponent, rest))])
        if len(functions) == 1 and functions[0][0].function == "log" and functions[0][1] == 1:
            return self._require_logarithm(functions[0][0].argument, rest, positive, ceiling)
        is_root = positive and len(monomial) == 1 and monomial[0][1] == 0.5
        if is_root and (tail := sum_of_squares(base_expression(monomial[0][0]))) is not None:
            return self._builder.norm_at_most(tail, ceiling)
        if not (positive and self._requires_root_of_binaries(monomial, ceiling)):
            self._require_powers(monomial, positive, ceiling, own)

    def _requires_root_of_binaries(self, monomial: Monomial, ceiling: Affine) -> bool:
        """A sum of binaries is a sum of squares, so its power p is the power 2 p of a norm."""
        (base, p), *others = monomial
        if others or not 0.5 <= p < 1:
            return False
        squared = with_squared_binaries(self._builder, base_expression(base))
        if squared is None or (tail := sum_of_squares(squared)) is None:
            return False
        if p == 0.5:
            self._builder.norm_at_most(tail, ceiling)
        else:
            norm = self._above_term(((base, 0.5),), positive=True)
            self._builder.mean_at_least([(ceiling, 1.0), (ONE, 2 * p - 1)], norm)
        return True

    def _unit(self, factor: Expression, non_negative: Expression | None = None) -> Expression:
        """The factor w of a perspective w f(x / w), or 1."""
        (monomial,) = factor
        unit = base_expression(monomial[0][0]) if len(monomial) == 1 and monomial[0][1] == 1 else factor
        if not is_affine(unit) or (unit != non_negative and self._sign(unit) <= 0):
            raise NotConicError(_NOT_CONVEX)
        return unit

    def _require_logarithm(
        self, argument: Expression, factor: Expression, positive: bool, ceiling: Affine
    ) -> None:
        if positive and factor == {(): 1.0}:
            # log(sum of exponentials) <= t is sum of exp(... - t) <= 1.
            if not all(v > 0 and all(_is_exponential(b) for b, _ in m) for m, v in argument.items()):
                raise NotConicError(_NOT_CONVEX)
            shift = applied("exp", as_expression(times(ceiling, -1.0)))
            return self.require_at_most(product(argument, shift), ONE)
        # In x log x, the logarithm keeps the factor from being negative.
        unit = self._unit(factor, argument if positive else None)
        # w log g is -w log(1 / g).
        inner = power(argument, -1.0) if positive else argument
        self._builder.cone(
            Exponential(), [self.below(_times_unit(inner, factor)), as_affine(unit), times(ceiling, -1.0)]
        )

    def _require_powers(self, monomial: Monomial, positive: bool, ceiling: Affine, own: bool) -> None:
        factors = self._factors(monomial)
        if factors == [({monomial: 1.0}, 1)] and not (positive and _function_of({monomial: 1.0}, "abs")):
            raise NotConicError(_NOT_CONVEX)  # A function with the wrong sign, which would come back here.
        # A factor that is never positive changes its sign, and with an odd power the monomial's too.
        for k, (base, p) in enumerate(factors):
            if p.is_integer() and self._sign(base) < 0:
                factors[k], positive = (scaled(base, -1.0), p), positive == (p % 2 == 0)
        rising, falling = ([(base, abs(p)) for base, p in factors if p * side > 0] for side in (1, -1))
        spare = sum(p for _, p in factors) - 1
        if not positive and not falling and spare <= _EXPONENT_NOISE:
            # The cone bounds the size of its tail, so the tail must be free to stay at 0.
            level = times(ceiling, -1.0)
            if not own:
                level = self._builder.variable(as_expression(level))
                self._builder.non_negative(plus(ceiling, level))
            self._builder.mean_at_least(self._heads(rising, -spare), level)
        elif positive and not rising:
            self._builder.mean_at_least([(ceiling, 1.0), *self._heads(falling, 0.0)], ONE)
        elif positive and len(rising) == 1 and spare >= -_EXPONENT_NOISE:
            self._builder.mean_at_least(
                [(ceiling, 1.0), *self._heads(falling, spare)], self._size(*rising[0])
            )
        else:
            raise NotConicError(_NOT_CONVEX)

    def _factors(self, monomial: Monomial) -> Factors:
        """The bases and their powers. A power of a product of non-negative factors is taken apart."""
        factors: Factors = []
        for base, p in monomial:
            inner = base_expression(base)
            (only, value), *more = inner.items()
            if (
                not more
                and value > 0
                and len(only) > 1
                and all(self._sign(base_expression(b)) > 0 for b, _ in only)
            ):
                parts = [(base_expression(b), q * p) for b, q in only]
                # The coefficient goes into the first base.
                factors += [(scaled(parts[0][0], value ** (1 / only[0][1])), parts[0][1]), *parts[1:]]
            else:
                factors.append((inner, p))
        return factors

    def _heads(self, factors: Factors, spare: float) -> list[tuple[Affine, float]]:
        """Concave bases, which the cone keeps from being negative. The model must do so too."""
        heads = []
        for base, p in factors:
            if p.is_integer() and self._sign(base) <= 0:
                raise NotConicError(
                    "is convex only where a factor or divisor keeps its sign, which no bound ensures"
                )
            heads.append((self.below(base), p))
        return [*heads, (ONE, spare)] if spare > _EXPONENT_NOISE else heads

    def _size(self, base: Expression, p: float) -> Affine:
        """A form whose size can be that of the base of a rising convex power, and no less."""
        if (inner := _function_of(base, "abs")) is not None:
            base, p = inner, 2.0
        if is_affine(base):
            if p % 2 and self._sign(base) <= 0:
                if p.is_integer():
                    raise NotConicError(
                        "has an odd power of something that no bound keeps from changing sign"
                    )
                self._builder.non_negative(as_affine(base))
            return as_affine(base)
        if self._sign(base) <= 0 or p == 1:
            raise NotConicError(_NOT_CONVEX)
        return self.above(base)

    def _sign(self, expression: Expression) -> int:
        """1 if it is known not to be negative, -1 not to be positive, or else 0."""
        if is_affine(expression):
            return self._builder.sign(as_affine(expression))
        linear = {monomial: value for monomial, value in expression.items() if is_linear(monomial)}
        termwise = self._sign(linear) > 0 and all(
            value > 0 and all(self._is_non_negative(*factor) for factor in monomial)
            for monomial, value in expression.items()
            if monomial not in linear
        )
        return int(termwise or sum_of_squares(expression) is not None)

    def _is_non_negative(self, base: int | Atom, p: float) -> bool:
        if p % 2 != 1 or (isinstance(base, Atom) and base.function != GROUP):
            return p % 2 != 1 or (isinstance(base, Atom) and base.function in ("exp", "abs"))
        if base not in self._base_signs:
            self._base_signs[base] = self._sign(base_expression(base))
        return self._base_signs[base] > 0


def _times_unit(expression: Expression, unit: Expression) -> Expression:
    """The argument x of a perspective w f(x / w), from x / w. The cone is closed, so w may be 0."""
    return cancelled(product(expression, unit))


def is_quadratic(expression: Expression) -> bool:
    """Whether no term is of a degree above two."""
    return all(map(_is_quadratic, expression))


def _is_quadratic(monomial: Monomial) -> bool:
    if is_linear(monomial) or as_pair(monomial):
        return True
    return len(monomial) == 1 and monomial[0][1] == 2 and is_affine(base_expression(monomial[0][0]))


def _is_exponential(base: int | Atom) -> bool:
    return isinstance(base, Atom) and base.function == "exp"


def _function_of(expression: Expression, function: str) -> Expression | None:
    """The argument, if the expression is just this function of it."""
    match list(expression.items()):
        case [(((Atom() as base, 1),), 1)] if base.function == function:
            return base.argument
    return None
