"""Quadratics as cones: convex ones block by block, and second-order and rotated cones that were squared."""

import math
from collections import defaultdict
from typing import NamedTuple

from harness.formats.budget import PRODUCT_COST, spend
from harness.formats.conic.additions import Builder
from harness.formats.conic.affine_forms import (
    CONSTANT,
    ONE,
    Affine,
    accumulate,
    as_affine,
    as_expression,
    is_constant,
    plus,
    times,
)
from harness.formats.conic.factoring import Product, factored
from harness.formats.expressions import (
    GROUP,
    Atom,
    Expression,
    Monomial,
    NotConicError,
    add_to,
    as_pair,
    is_affine,
    is_linear,
    quadratic as quadratic_terms,
)
from harness.model.tolerances import Tolerances

#: What completing the squares leaves of a coefficient, for its terms, if the data were rounded.
_LEFT_OVER = 1e-11
#: An ellipsoid is written around its centre unless that makes its constant this many times larger.
_DISTANT_CENTRE = 100.0
#: An ellipsoid with more squares is split into its blocks.
_FEW_SQUARES = 2


class Quadratic(NamedTuple):
    """The sum of the products in the blocks, and of `rest`."""

    blocks: list[list[Product]]
    rest: Affine

    @property
    def is_convex(self) -> bool:
        return all(product.weight > 0 for block in self.blocks for product in block)


def split_quadratic(expression: Expression) -> tuple[Quadratic, Expression]:
    """The terms up to degree two, and the others. Squares of sums stay as they are."""
    terms: dict[tuple[int, int], float] = {}
    given, linear, others = [], Expression(), Expression()
    for monomial, value in expression.items():
        if is_linear(monomial):
            linear[monomial] = value
        elif variables := as_pair(monomial):
            terms[variables] = value
        elif form := _squared_sum(monomial):
            given.append([Product.square(value, form)])
        else:
            others[monomial] = value
    return Quadratic([*filter(None, factored(terms)), *given], as_affine(linear)), others


def multiplied_out(expression: Expression) -> Expression:
    """The expression with its squares of sums expanded."""
    total = Expression()
    for monomial, value in expression.items():
        if not (form := _squared_sum(monomial)):
            add_to(total, {monomial: value})
            continue
        spend(PRODUCT_COST * len(form) ** 2 // 2)
        constant = form.pop(CONSTANT, 0.0)
        add_to(total, quadratic_terms((i, j, a * b) for i, a in form.items() for j, b in form.items()), value)
        add_to(total, as_expression(plus(times(form, 2 * constant), ONE, constant**2)), value)
    return total


def _squared_sum(monomial: Monomial) -> Affine | None:
    match monomial:
        case ((Atom() as base, 2),) if base.function == GROUP and is_affine(base.argument):
            return as_affine(base.argument)
    return None


def completed(quadratic: Quadratic) -> Quadratic:
    """The same function, with as much of the linear part inside the products as they can hold."""
    rest = dict(quadratic.rest)
    sizes = defaultdict(float, {j: abs(value) for j, value in rest.items()})

    def take(form: Affine, factor: float) -> None:
        accumulate(rest, form, -factor)
        for j, value in form.items():
            sizes[j] += abs(factor * value)
            # As the shift of a later square, such noise would move a point on the cone's apex off it.
            if abs(rest.get(j, 0.0)) <= Tolerances.COEFFICIENT_ERROR * sizes[j]:
                rest.pop(j, None)

    def shifted(product: Product) -> Product:
        weight, first, second, pivots = product
        if rest.keys().isdisjoint(pivots):
            return product
        # weight * first * second + a * first + b * second. A square shares its slope between the two.
        a, b = (rest.get(pivots[k], 0.0) / form[pivots[k]] for k, form in ((0, first), (-1, second)))
        a, b = (a / 2, b / 2) if first is second else (a, b)
        for form, factor in ((first, a), (second, b), (ONE, a * b / weight)):
            take(form, factor)
        new = plus(first, ONE, b / weight)
        return Product(weight, new, new if first is second else plus(second, ONE, a / weight), pivots)

    blocks = [list(map(shifted, block)) for block in quadratic.blocks]
    return Quadratic(blocks, {j: value for j, value in rest.items() if abs(value) > _LEFT_OVER * sizes[j]})


def sum_of_squares(expression: Expression) -> list[Affine] | None:
    """Forms whose squares add up to the expression, if there are any."""
    for form in (Expression, multiplied_out):
        try:
            quadratic, others = split_quadratic(form(expression))
        except NotConicError:
            continue
        if not others and quadratic.is_convex:
            blocks, rest = completed(quadratic)
            if is_constant(rest) and rest.get(CONSTANT, 0.0) >= 0:
                return _tail([product for block in blocks for product in block], rest.get(CONSTANT, 0.0))
    return None


def _tail(squares: list[Product], constant: float = 0.0, unit: float = 1.0) -> list[Affine]:
    rows = [times(square.first, math.sqrt(square.weight / unit)) for square in squares]
    return [*rows, times(ONE, math.sqrt(constant / unit))] if constant else rows


def epigraph(builder: Builder, quadratic: Quadratic) -> Affine:
    """A form that is at least the quadratic, and can equal it: one new variable and cone for each block."""
    if not quadratic.is_convex:
        raise NotConicError("is not convex")
    total = dict(quadratic.rest)
    for block in quadratic.blocks:
        # The largest weight stays outside, so a single square is copied without rounding.
        unit = max(square.weight for square in block)
        accumulate(total, builder.sum_of_squares(_tail(block, unit=unit)), unit)
    return total


def require_non_positive(builder: Builder, quadratic: Quadratic) -> None:
    """Add `quadratic <= 0`. If that is an error, nothing has been added."""
    centred = completed(quadratic)
    if not quadratic.is_convex:
        return _add_cone(builder, centred)
    radius_squared, own = -centred.rest.get(CONSTANT, 0.0), abs(quadratic.rest.get(CONSTANT, 0.0))
    if is_constant(centred.rest) and 0 <= radius_squared <= _DISTANT_CENTRE * own:
        quadratic, squares = centred, [square for block in centred.blocks for square in block]
        if len(centred.blocks) == 1 or len(squares) <= _FEW_SQUARES or not radius_squared:
            return builder.norm_at_most(_tail(squares), times(ONE, math.sqrt(radius_squared)))
    if len(quadratic.blocks) == 1:
        unit = quadratic.blocks[0][0].weight if len(quadratic.blocks[0]) == 1 else 1.0
        return builder.squares_at_most(
            _tail(quadratic.blocks[0], unit=unit), times(quadratic.rest, -1 / unit), ONE
        )
    builder.non_negative(times(epigraph(builder, quadratic), -1.0))


def _add_cone(builder: Builder, centred: Quadratic) -> None:
    """Squares and a constant that are at most one product, whose factors keep their sign."""
    products = [product for block in centred.blocks for product in block]
    (head, *others), constant = [p for p in products if p.weight < 0], centred.rest.get(CONSTANT, 0.0)
    if others or not is_constant(centred.rest) or constant < 0:
        raise NotConicError("is not convex")
    tail = _tail([p for p in products if p.weight > 0], constant, -head.weight)
    signs = {builder.sign(head.first), builder.sign(head.second)}
    if 0 in signs and (constant or any(builder.sign(factor, strictly=True) for factor in head[1:3])):
        signs -= {0}  # One factor is never 0, so the other has its sign.
    if signs not in ({1}, {-1}):
        half_difference = times(plus(head.first, head.second, -1.0), 0.5)
        signs = {builder.orientation(plus(head.second, half_difference), [*tail, half_difference])}
    if signs == {0}:
        raise NotConicError(
            "is not convex: it is two opposite cones, and no bound or row rules one of them out"
        )
    first, second = (times(factor, max(signs)) for factor in head[1:3])
    if head.first is head.second:
        builder.norm_at_most(tail, first)
    elif tail:
        builder.squares_at_most(tail, first, second)
    else:
        builder.non_negative(first)
        builder.non_negative(second)
