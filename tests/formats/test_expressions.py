"""The normal form of random trees against the trees, at points inside and outside their domains."""

import math
import pickle
import random

import pytest

from harness.formats.conic.cancelling import cancelled
from harness.formats.expressions import GROUP, Atom, NotConicError, applied, power, product, variable
from harness.formats.operations import added_up, constant, operation

#: Powers of two, so that a sum that should be 0 is so in either form.
VALUES = (-2.0, -1.0, 0.0, 0.5, 1.0, 4.0)
FORMULAS = {
    "plus": lambda a, b: a + b,
    "minus": lambda a, b: a - b,
    "times": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "power": math.pow,
    "sqrt": math.sqrt,
    "log": math.log,
    "exp": math.exp,
    "abs": abs,
}


def random_tree(draw, depth, earlier):
    """Subtrees recur, so that terms cancel."""
    if not depth or draw.random() < 0.15:
        return draw.choice([0, 1, draw.choice(VALUES), *earlier[-2:]])
    operator = draw.choice([*FORMULAS, "times", "divide", "minus", "power"])
    operands = [random_tree(draw, depth - 1, earlier)]
    if operator == "power":
        operands.append(draw.choice([-2.0, -1.0, -0.5, 0.0, 0.5, 1.5, 2.0, 3.0]))
    elif operator not in ("sqrt", "log", "exp", "abs"):
        operands.append(random_tree(draw, depth - 1, earlier))
    earlier.append((operator, *operands))
    return earlier[-1]


def normal_form(tree):
    if isinstance(tree, tuple):
        return added_up(operation(tree[0], [normal_form(operand) for operand in tree[1:]]))
    return variable(tree) if isinstance(tree, int) else constant(tree)


def of_tree(tree, x):
    if isinstance(tree, tuple):
        return FORMULAS[tree[0]](*(of_tree(operand, x) for operand in tree[1:]))
    return x[tree] if isinstance(tree, int) else tree


def of_form(expression, x):
    def base_value(base):
        if not isinstance(base, Atom):
            return x[base]
        inner = of_form(base.argument, x)
        return inner if base.function == GROUP else FORMULAS[base.function](inner)

    return sum(a * math.prod(math.pow(base_value(b), p) for b, p in m) for m, a in expression.items())


def value(function, *arguments):
    """None outside the domain."""
    try:
        return function(*arguments)
    except (ValueError, ZeroDivisionError):
        return None


def test_the_normal_form_has_the_value_and_the_domain_of_its_tree():
    points, outside, simplified = [(a, b) for a in VALUES for b in VALUES], 0, 0
    for seed in range(1500):
        tree = random_tree(random.Random(seed), 3, [])
        try:
            shorter = cancelled(form := normal_form(tree))
        except NotConicError:
            assert all(value(of_tree, tree, x) is None for x in points), tree
            continue
        simplified += shorter != form
        for x in points:
            try:
                expected = value(of_tree, tree, x)
            except OverflowError:
                continue
            outside += expected is None
            if expected is None:
                assert value(of_form, form, x) is None, (tree, x)
            else:
                assert [of_form(form, x), of_form(shorter, x)] == [
                    pytest.approx(expected, rel=1e-9, abs=1e-9)
                ] * 2, (
                    tree,
                    x,
                )
    assert outside > 5000 and simplified > 50


def test_a_coefficient_does_not_vanish_or_overflow_unseen():
    small, large = ({((0, 1.0),): size} for size in (1e-10, 1e10))
    assert of_form(power(small, 40.0), [1e10]) == pytest.approx(1) == of_form(power(large, 40.0), [1e-10])
    with pytest.raises(NotConicError, match="too small for floating point"):
        product({((0, 1.0),): 1e-200}, {((1, 1.0),): 1e-200})


def test_the_deepest_expression_goes_to_a_worker_and_stays_shared():
    expression = variable(0)
    for _ in range(64):
        expression = added_up(operation("plus", [applied("exp", expression), applied("abs", expression)]))
    assert len(stored := pickle.dumps(expression)) < 20_000 and pickle.loads(stored) == expression
    with pytest.raises(NotConicError, match="nested too deeply"):
        applied("exp", expression)
