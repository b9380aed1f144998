"""MOSEK's cones over variables, as rows of the algebraic model, so that they are checked like any other."""

import math

from harness.errors import InputError
from harness.formats.expressions import (
    GROUP,
    Expression,
    add_to,
    applied,
    power,
    product,
    quadratic,
    scaled,
    variable,
)
from harness.formats.readers.draft import Draft
from harness.formats.readers.tokens import quoted


def add_cone(draft: Draft, name: str, kind: str, weight: float, columns: list[int]) -> None:
    """Add the row `expression <= 0`. The signs that the cone implies become bounds."""
    non_negative: list[int] = []
    non_positive: list[int] = []
    expression = Expression()
    match kind, columns:
        case "ZERO", _:
            non_negative = non_positive = columns
        case "QUAD", [head, *tail]:
            expression = add_to(_norm(tail), variable(head), -1.0)
        case "RQUAD", [first, second, *tail]:
            non_negative = [first, second]
            expression = quadratic([*((j, j, 1.0) for j in tail), (first, second, -2.0)])
        case "PEXP", [head, unit, exponent]:
            non_negative = [unit]
            expression = add_to(_perspective_of_exp(variable(exponent), variable(unit)), variable(head), -1.0)
        case "DEXP", [head, exponent, unit]:
            non_positive = [unit]
            term = _perspective_of_exp(
                scaled(variable(exponent), -1.0), applied(GROUP, {((unit, 1.0),): -1.0})
            )
            expression = add_to(scaled(term, 1 / math.e), variable(head), -1.0)
        case "PPOW" | "DPOW", [first, second, *tail] if 0 < weight < 1:
            non_negative = [first, second]
            mean = product(power(variable(first), weight), power(variable(second), 1 - weight))
            factor = 1.0 if kind == "PPOW" else weight**-weight * (1 - weight) ** (weight - 1)
            expression = add_to(_norm(tail), mean, -factor)
        case _:
            raise InputError(
                f"there is no cone {quoted(kind)} of {len(columns)} columns with the parameter {weight:g}; "
                "the kinds are QUAD, RQUAD, PEXP, DEXP, PPOW, DPOW and ZERO"
            )
    for j in non_negative:
        draft.lower[j] = max(draft.lower[j], 0.0)
    for j in non_positive:
        draft.upper[j] = min(draft.upper[j], 0.0)
    if expression:
        draft.nonlinear[draft.add_row(name, -math.inf, 0.0)] = expression


def _norm(columns: list[int]) -> Expression:
    return power(quadratic((j, j, 1.0) for j in columns), 0.5)


def _perspective_of_exp(exponent: Expression, unit: Expression) -> Expression:
    return product(unit, applied("exp", product(exponent, power(unit, -1.0))))
