"""The steps that replace second-order cones: other squares for a sum, or a cone for each square."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from gmpy2 import mpq

from harness.arrays import Indices, Matrix, take_rows
from harness.checker.cone_rules import Splitter
from harness.checker.instance import CONSTANT
from harness.checker.knowledge import ONE, ZERO, Knowledge, indicator, weighted
from harness.checker.vipr import ProofError
from harness.checker.words import Vector
from harness.domain.probing import probing
from harness.domain.propagation import NONE
from harness.proofs.reductions.linear import Numbers, equations_of
from harness.proofs.reductions.script import View, affine, decimal, listed, number, vector
from harness.reductions.certificates import LINEAR, Products, Refactored, Separated, Split
from harness.reductions.changes import Replacement
from harness.reductions.reduced import Stage

#: The shares by which new squares shrink, until that outweighs their rounding and that of earlier steps.
_SHRINKING = (1e-11, 3e-10, 1e-8)
#: A padding has this share of its column's length. It must exceed the rounding over the root of the above.
_PADDING = 1e-9
#: Under this share of the largest singular value, shrinking alone may not do.
_SINGULAR = 1e-4


def refactored(view: View, replacements: Sequence[Replacement], certificate: Refactored) -> Numbers:
    script, new = view.script, {}
    fixed, equations = set(view.variables[certificate.fixed].tolist()), equations_of(view, certificate.solved)
    for cone, replacement in zip(certificate.cones, replacements, strict=True):
        rows = view.rows_of_g[np.append(cone.staying, np.setdiff1d(cone.rows, cone.staying))].tolist()
        script.fix(rows, fixed)
        script.eliminate(view.rows_of_g[cone.rewritten].tolist(), equations)
        count, staying = replacement.rows.shape[0], len(cone.staying)
        first = _refactor(view, rows, staying, take_rows(replacement.rows, np.arange(staying, count)))
        new[int(cone.rows[0])] = len(cone.rows), list(range(first, first + count))
    return view.variables, _replaced(view, [], new)


def _refactor(view: View, rows: list[int], staying: int, new: Matrix) -> int:
    known, failure = view.script.known, ProofError()
    for share, lengths in _attempts(view, new):
        padding = [{j: decimal(float(f"{_PADDING * length:.1e}"))} for j, length in lengths.items()]
        lift = _lift(known, [known.rows[row] for row in rows[:staying]], padding)
        parts = map(number, lift), map(affine, view.decimal_rows(new * (1 - share))), map(affine, padding)
        try:
            return view.script.take("refactor", listed(rows), *(listed(list(own)) for own in parts))
        except ProofError as error:
            failure = error
    raise failure


def _attempts(view: View, new: Matrix) -> Iterator[tuple[float, dict[int, float]]]:
    """Shares to shrink by, each with the lengths of the columns to pad.

    Where the squares vanish along a line, rounding turns that line. A tiny square of the constant, or of
    bounded variables, makes up for it.
    """
    columns = np.unique(new.indices)
    dense = new[:, columns].toarray()
    lengths = np.linalg.norm(dense, axis=0)
    padded = dict(zip(np.append(CONSTANT, view.variables)[columns].tolist(), lengths.tolist(), strict=True))

    def is_regular(part: Matrix) -> bool:
        return bool(np.linalg.matrix_rank(part, rtol=_SINGULAR) == part.shape[1])

    if is_regular(dense / lengths):
        yield from ((share, {}) for share in _SHRINKING)
    elif CONSTANT in padded and is_regular((dense / lengths)[:, 1:]):
        yield from ((share, {CONSTANT: padded[CONSTANT]}) for share in _SHRINKING)
    else:
        yield _SHRINKING[-1], {j: length for j, length in padded.items() if j == CONSTANT}
        known, literals = view.script.known, (2 * (columns[columns > 0, None] - 1) + np.arange(2)).ravel()
        view.derive(probing(view.problem).implications(np.full(len(literals), NONE), literals))
        bounded = {
            j: own for j, own in padded.items() if None not in (known.least({j: ONE}), known.most({j: ONE}))
        }
        yield from ((share, bounded) for share in _SHRINKING)


def _lift(known: Knowledge, staying: list[Vector], padding: list[Vector]) -> list[mpq]:
    """The least that pays for the padding. Where w is positive, it is far cheaper to raise u alone."""
    lift = [ZERO] * len(staying)
    if cost := sum(max(abs(known.least(row) or ZERO), abs(known.most(row) or ZERO)) ** 2 for row in padding):
        lift[0] = _power_of_ten_over(math.sqrt(cost))
        for sign in (0, 1, -1)[: 3 if len(staying) > 1 else 1]:
            w = known.least(weighted((1, staying[0]), (-sign, staying[abs(sign)]))) or ZERO
            if w > 0 and (step := _power_of_ten_over(cost / w)) < lift[0]:
                lift = [step, sign * step, *[ZERO] * len(staying)][: len(staying)]
    return lift


def _power_of_ten_over(value: float | mpq) -> mpq:
    return mpq(10) ** math.ceil(math.log10(value) + 0.01)


def separated(view: View, stage: Stage, certificate: Separated) -> Numbers:
    view.derive(certificate.implications)
    fixed, new = set(view.variables[certificate.fixed].tolist()), {}
    variables = np.append(view.variables, np.full(stage.after.n - view.problem.n, NONE))
    wider, equations = view._replace(variables=variables), dict[int, int]()
    for split in certificate.cones:
        tail = view.rows_of_g[split.rows[1:][split.rows[1:] != split.second]]
        heads = view.rows_of_g[[split.rows[0], split.second][: 1 + (split.second != NONE)]]
        view.script.fix(rows := [*heads.tolist(), *tail.tolist()], fixed)
        for j, row in zip(
            split.root[split.root != NONE].tolist(), tail[split.root != NONE].tolist(), strict=True
        ):
            variables[j] = view.script.known.variables
            equations[j] = view.script.take("define 1", affine(weighted((-1, view.script.known.rows[row]))))
            view.script.take("rewrite", row, vector({equations[j]: ONE}))
        new[int(split.rows[0])] = len(split.rows), _split(wider, split, rows, fixed)
    return variables, _replaced(view, [equations[j] for j in sorted(equations)], new)


def _split(view: View, split: Split, rows: list[int], fixed: set[int]) -> list[int]:
    """The script's rows for the replacement. The view gets the numbers of the new variables."""
    known, products, sign = view.script.known, split.products, int(split.sign) * (split.second != NONE)
    factors = _factors(view, products, Splitter(known, rows, sign).w, fixed) if products else []
    binaries, named = (products.binaries, products.variables) if products else np.zeros((2, 0), dtype=int)
    kinds = defaultdict(lambda: "cone", {LINEAR: "linear", NONE: "none"})
    switches = [
        "whole" if literal == NONE else f"{view.literal(literal)} {kinds[on]} {kinds[off]}"
        for literal, on, off in zip(
            split.literal.tolist(), split.on.tolist(), split.off.tolist(), strict=True
        )
    ]
    parts = np.column_stack([split.on, split.off]).ravel()
    parts = parts[parts >= 0]
    view.variables[np.append(named, parts)] = known.variables + np.arange(len(named) + len(parts))
    binaries = listed(view.variables[binaries].tolist())
    first = view.script.take("split", listed(rows), sign, binaries, listed(factors), *switches)
    cones = first + len(factors) + 3 * np.argsort(parts)[:, None] + np.arange(3)
    return [*range(first, first + len(factors)), len(known.rows) - 1, *cones.ravel().tolist()]


def _factors(view: View, products: Products, w: Vector, fixed: set[int]) -> list[str]:
    script, factors = view.script, []
    each = (products.slope, products.constant, products.literal, products.row, products.sign)
    for slope, offset, literal, row, sign in zip(*(own.tolist() for own in each), strict=True):
        if literal == NONE:
            linear = script.take("row", vector({int(view.rows[row]): decimal(sign)}), "0 0")
            script.fix([linear], fixed)
        else:
            linear = script.implied(indicator(view.literal(literal)))
        # The exact bound on w may be a little weaker than the rounded one.
        least = script.known.least(weighted((decimal(slope), w))) if min(slope, offset) < 0 else None
        exact = decimal(offset) if least is None else max(decimal(offset), -least)
        factors.append(f"{linear} {number(decimal(slope))} {number(exact)}")
    return factors


def _replaced(view: View, equations: list[int], new: dict[int, tuple[int, list[int]]]) -> Indices:
    """`new` has the size of each cone that goes, and the rows in its place, by its first row."""
    rows, old, done = [*view.rows[: len(view.problem.e)].tolist(), *equations], view.rows_of_g.tolist(), 0
    for start, (size, own) in sorted(new.items()):
        rows += old[done:start] + own
        done = start + size
    return np.array(rows + old[done:], dtype=np.int64)
