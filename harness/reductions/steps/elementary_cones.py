"""Dual exponential, dual power and long power cones, as the cones that the batch solver takes."""

import numpy as np

from harness.arrays import Floats, Matrix, stacked, take_rows, unit_rows
from harness.cones import Cone, Power, SecondOrder
from harness.reductions.affine import stated_rows, widened
from harness.reductions.changes import AddVariables, ReplaceCones, Replacement
from harness.reductions.reduced import Reduced


def elementary_cones(reduced: Reduced) -> Reduced:
    return _with_short_powers(_with_primitives(reduced))


def _with_primitives(reduced: Reduced) -> Reduced:
    replacements = []
    for cone, copies in reduced.problem.cones.nonlinear_groups:
        primitive, transform = cone.primitive()
        if transform is not None:
            rows = stated_rows(reduced.problem)
            replacements += [
                Replacement(own, Matrix(transform) @ take_rows(rows, own), [primitive]) for own in copies
            ]
    why = "the cone is another one in other coordinates"
    return reduced.then(ReplaceCones(why, replacements) if replacements else None)


def _with_short_powers(reduced: Reduced) -> Reduced:
    problem = reduced.problem
    long = [
        (cone, own)
        for cone, copies in problem.cones.nonlinear_groups
        if isinstance(cone, Power) and (cone.dim, len(cone.weights)) != (3, 2)
        for own in copies
    ]
    if not long:
        return reduced
    starts = np.cumsum([0, *(_added(cone) for cone, _ in long)])
    rows, replacements = widened(stated_rows(problem), 1 + problem.n + starts[-1]), []
    for (cone, own), first in zip(long, starts.tolist(), strict=False):
        means = unit_rows(1 + problem.n + first + np.arange(_added(cone)), rows.shape[1])
        order, cones = _pairing(cone)
        replacements.append(
            Replacement(own, take_rows(stacked(take_rows(rows, own), means), np.array(order)), cones)
        )

    def values(x: Floats) -> Floats:
        slacks = problem.slacks(x)
        return np.concatenate([_means(cone, slacks[own]) for cone, own in long])

    why = "a geometric mean is the mean of the means of its parts"
    return reduced.then(ReplaceCones(why, replacements, AddVariables(why, int(starts[-1]), values)))


def _added(cone: Power) -> int:
    """A variable for each mean of two, but a tail of one row stands for the last."""
    return len(cone.weights) - 1 - (cone.dim == len(cone.weights) + 1 and len(cone.weights) > 1)


def _pairing(cone: Power) -> tuple[list[int], list[Cone]]:
    """A balanced tree of cones, with their rows among the old cone's and then the means."""
    heads, has_one_tail = len(cone.weights), _added(cone) < len(cone.weights) - 1
    waiting, order, cones = list(enumerate(cone.weights)), list[int](), list[Cone]()
    for mean in range(cone.dim, cone.dim + heads - 1):
        (first, left), (second, right), *waiting = waiting
        order += [first, second, heads if has_one_tail and not waiting else mean]
        cones.append(Power(3, (left, right)))
        waiting.append((mean, left + right))
    if not has_one_tail:
        order += [waiting[0][0], *range(heads, cone.dim)]
        cones.append(SecondOrder(1 + cone.dim - heads))
    return order, cones


def _means(cone: Power, slacks: Floats) -> Floats:
    order, cones = _pairing(cone)
    values = np.append(np.maximum(slacks, 0.0), np.zeros(_added(cone)))
    for k, pair in enumerate(cones[: _added(cone)]):
        assert isinstance(pair, Power)
        values[cone.dim + k] = np.prod(values[order[3 * k : 3 * k + 2]] ** np.array(pair.weights))
    return values[cone.dim :]
