"""Small problems for every rule of the reductions, their changes, and slightly wrong versions of those."""

from dataclasses import replace
from functools import cache

import numpy as np

import harness
from harness.arrays import canonical
from harness.audit.reductions.refusal import Refusal
from harness.audit.reductions.stages import check_stage
from harness.engine.reformulated import formulate
from tests.reductions.structures import Draft, assignments, value_with


def least_squares(seed, kind):
    """Sixty squares in two integers and a continuous variable. A close fit leaves almost nothing."""
    random, m = np.random.default_rng(seed), Draft(2, 2)
    m.between(-1, m.z, 1)
    matrix = random.normal(size=(60, 3))
    targets = matrix @ [1, -1, 0.4] + random.normal(size=60) * (1e-5 if kind == "close" else 0.5)
    m.cones.append([m.x[1], *(matrix @ np.vstack([m.z, m.x[:1]]) - np.outer(targets, m.one))])
    return m.problem(m.x[1], seed)


def plants(seed, kind):
    """Three amounts with a cone each, that binaries switch off. With a leak they do so only nearly."""
    random, m = np.random.default_rng(seed), Draft(3, 6)
    x, t = m.x[:3], m.x[3:]
    m.between(0, m.z, 1)
    m.rows += [*x, *t, *(4 * m.z + 0.3 * (kind == "leak") * m.one - x), x.sum(axis=0) - 2 * m.one]
    m.rows += list(20 * m.one - t)
    for j in range(3):
        m.squares([x[j]], t[j], m.one * (1 + random.random()))
    return m.problem(t.sum(axis=0) + (1 + random.random(3)) @ m.z, seed)


def rounded_bounds(seed, _):
    """Rows from which bounds on the integers follow, one of them only by probing."""
    random, m = np.random.default_rng(seed), Draft(3, 1)
    (a, b, k), x, one = m.z, m.x[0], m.one
    m.between(0, m.z[:2], 1)
    m.between(-3, m.z[2:], 3)
    m.rows += [x, 2.5 * one - x - k, x - 2 * a, 3 * one - x - 2 * a, 4 * one - x - b]
    return m.problem(-(1 + random.random(3)) @ m.z - 0.1 * x, seed)


def with_steps(*steps):
    return harness.Method(name="steps", reformulation=[{"use": step} for step in steps])


@cache
def stages(make, kind, seed, steps):
    formulation = formulate(make(seed, kind), with_steps(*steps))
    assert formulation.verdict == "certified" and not formulation.notes
    return [stage for step in formulation.steps for stage in step.reduced.stages]


def rule(stage):
    return type(stage.change.certify()).__name__


def with_certificate(stage, certificate):
    return stage._replace(change=replace(stage.change, certify=lambda: certificate))


def is_refused(stage):
    try:
        return not check_stage(stage)
    except Refusal:
        return True


def optimum(problem, bounded=None):
    """By enumeration, with Clarabel for the rest. `bounded` has the same integers, with their bounds."""
    return min(value_with(problem, whole)[0] for whole in assignments(bounded or problem))


def nudged(problem, random, share):
    """With one number of its rows or its objective off by about this share."""
    name = random.choice([own for own in "GGGhhEec" if getattr(problem, own).size])
    array = getattr(problem, name).copy()
    numbers = array.data if name in "GE" else array
    k = random.integers(len(numbers))
    numbers[k] += random.choice([-share, share]) * (abs(numbers[k]) or 1.0)
    return replace(problem, **{name: canonical(array) if name in "GE" else array}).read_only()
