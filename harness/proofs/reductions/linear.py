"""The steps for changes that keep their cones: fixings, substitutions, new rows and shifted ones.

Each function returns the script's numbers for the variables and the rows of the problem after its stage.
"""

import numpy as np
from gmpy2 import mpq

from harness.arrays import Indices, split_rows, take_rows
from harness.checker.cone_rules import corner
from harness.checker.instance import CONSTANT
from harness.checker.knowledge import OBJECTIVE, ONE, ZERO, weighted
from harness.checker.words import Vector
from harness.domain.propagation import NONE
from harness.proofs.reductions.script import View, affine, decimal, entry_scales, listed, number, vector
from harness.reductions.affine import affine_equations, stated_rows, with_constants
from harness.reductions.certificates import Defined, Implied, Rewritten, Shifted, Solved
from harness.reductions.reduced import Stage

Numbers = tuple[Indices, Indices]

#: An exact bound this close to a rounded one, for its size, stands for it.
_CLOSE = 1e-9


def fixed(view: View, stage: Stage, variables: Indices) -> Numbers:
    rows = view.rows[stage.rows]
    view.script.fix([OBJECTIVE, *rows.tolist()], set(view.variables[variables].tolist()))
    return np.delete(view.variables, variables), rows


def equations_of(view: View, solved: Solved) -> dict[int, int]:
    return dict(
        zip(view.variables[solved.variables].tolist(), view.rows[solved.equations].tolist(), strict=True)
    )


def substituted(view: View, solved: Solved) -> Numbers:
    """The equations themselves come last, as they vanish."""
    rows = np.append(np.delete(view.rows, solved.equations), view.rows[solved.equations])
    view.script.eliminate([OBJECTIVE, *rows.tolist()], equations_of(view, solved))
    return np.delete(view.variables, solved.variables), view.rows


def defined(view: View, stage: Stage, certificate: Defined) -> Numbers:
    script, first, scales = view.script, len(view.problem.e), entry_scales(view.problem)
    new = script.known.variables + np.arange(stage.after.n - view.problem.n)
    wider = view._replace(variables=np.append(view.variables, new))
    stated = wider.decimal_rows(
        take_rows(affine_equations(stage.after), np.arange(first, len(stage.after.e)))
    )
    rows = []
    for j, row, copy in zip(new.tolist(), stated, certificate.copies.tolist(), strict=True):
        coefficient = row.pop(j, ZERO)
        if copy != NONE:
            row = weighted((decimal(scales[copy]), script.known.rows[view.rows_of_g[copy]]))
        rows.append(script.take("define", number(coefficient), affine(row)))
    return wider.variables, np.insert(view.rows, first, rows)


def rewritten(view: View, certificate: Rewritten) -> Numbers:
    each = zip(
        view.rows_of_g.tolist(), entry_scales(view.problem), split_rows(certificate.weights), strict=True
    )
    for row, scale, weights in each:
        if len(weights[0]):
            view.script.take(
                "rewrite", row, vector(weighted((1 / decimal(scale), view.multipliers(*weights))))
            )
    return view.variables, view.rows


def implied(view: View, stage: Stage, certificate: Implied) -> Numbers:
    view.derive(certificate.implications)
    new = take_rows(stated_rows(stage.after), np.arange(len(view.problem.h), len(stage.after.h)))
    return view.variables, np.append(view.rows, [view.script.implied(row) for row in view.decimal_rows(new)])


def shifted(view: View, stage: Stage, certificate: Shifted) -> Numbers:
    view.derive(certificate.implications)
    known, starts, rows = view.script.known, certificate.starts, view.rows_of_g.copy()
    stops = np.searchsorted(view.problem.cones.block_start, starts, side="right")
    if certificate.zeros is None:
        guides = view.decimal_rows(take_rows(stated_rows(stage.after), starts))
    else:
        guides = view.decimal_rows(with_constants(certificate.zeros, np.zeros(len(starts))))
    for start, stop, own, guide in zip(starts, stops, certificate.literals.tolist(), guides, strict=True):
        numbers, literal = rows[start:stop].tolist(), view.literal(own)
        old = [known.rows[row] for row in numbers]
        point = corner(known, known.block_with(numbers), old, known.assume([literal]))
        if certificate.zeros is None:
            # The new coefficient is the short one of the guide, unless the exact bounds do not allow that.
            change = old[0].get(literal // 2, ZERO) - guide.get(literal // 2, ZERO)
            offsets = [min(change if literal % 2 else -change, _value(old[0], point)), *[ZERO] * len(old[1:])]
        else:
            point = {j: _exact_if_close(value, guide.get(j, ZERO)) for j, value in point.items()}
            offsets = [_value(row, point) for row in old]
        first = view.script.take("shift", listed(numbers), literal, *map(number, offsets))
        rows[start:stop] = first + np.arange(len(numbers))
    return view.variables, np.append(view.rows[: len(view.problem.e)], rows)


def _value(row: Vector, point: Vector) -> mpq:
    return sum((value * (ONE if j == CONSTANT else point[j]) for j, value in row.items()), ZERO)


def _exact_if_close(exact: mpq, rounded: mpq) -> mpq:
    """Otherwise an earlier step has left a tighter bound than the one that the change was made for."""
    return exact if abs(exact - rounded) <= _CLOSE * (abs(rounded) or ONE) else rounded
