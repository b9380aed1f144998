"""The rule that a sum of squares is split into small cones, with the perspectives of those that are switched.

The rows that the certificate gives are built for all cones at once, and compared with the new problem's.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import (
    Floats,
    Indices,
    Matrix,
    entry_rows,
    from_rows,
    group_sums,
    scaled_matrix,
    stacked,
    take_rows,
)
from harness.audit.reductions.frame import (
    OTHER_ROWS,
    equations,
    in_place_of,
    non_negative_rows,
    replaced_cones,
    require_cones,
    require_same_variables,
    require_second_order,
)
from harness.audit.reductions.known import Known, fixed_point
from harness.audit.reductions.refusal import require, require_no_excess, require_not_weaker
from harness.audit.reductions.rows import (
    NONE,
    added,
    audited_rows,
    combined,
    constants,
    gathered,
    indicators,
    negated,
    require_equal,
    sums,
    totals,
    variables,
    with_values,
)
from harness.cones import Cone, NonNegative, SecondOrder
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.certificates import LINEAR, Separated, Split


class _Parts(NamedTuple):
    """Each with its cone among the splits, and its new variable, LINEAR or NONE."""

    cones: Indices
    variables: Indices
    roots: Matrix
    divisors: Matrix


def check_separated(before: Problem, after: Problem, separated: Separated) -> None:
    require_second_order(before, [split.rows for split in separated.cones])
    splits = _Splits(before, separated)
    new = np.sort(splits.new_variables())
    require(np.array_equal(new, before.n + np.arange(len(new))), "a new variable is not named just once")
    require_same_variables(before, after, len(new))

    (named, plain), (linear, linear_cones, switched) = splits.plain_parts(), splits.switched_parts()
    cones, v = np.append(plain.cones, switched.cones), np.append(plain.variables, switched.variables)
    count, terms = len(separated.cones), variables(v)
    total = added(splits.u, negated(gathered(stacked(terms, linear), np.append(cones, linear_cones), count)))
    divisors, roots = stacked(plain.divisors, switched.divisors), stacked(plain.roots, switched.roots)
    small = stacked(added(divisors, terms), added(divisors, negated(terms)), added(roots, roots))
    order = np.argsort(v)
    small = take_rows(small, (order[:, None] + len(v) * np.arange(3)).ravel())
    products, product_cones = splits.product_rows()

    starts = np.array([split.rows[0] for split in separated.cones])
    owners = np.concatenate([product_cones, np.arange(count), cones[order].repeat(3)])
    old = np.concatenate([split.rows for split in separated.cones])
    rows = in_place_of(before, old, stacked(products, total, small), starts[owners])
    counts = (np.bincount(own, minlength=count).tolist() for own in (product_cones, cones))
    replacements: dict[int, list[Cone]] = {
        start: [NonNegative(inequalities + 1), *[SecondOrder(3)] * parts]
        for start, inequalities, parts in zip(starts.tolist(), *counts, strict=True)
    }
    require_cones(after, len(before.e) + named.shape[0], replaced_cones(before, replacements))
    require_equal(
        stacked(equations(before), named, rows), audited_rows(after), OTHER_ROWS, Tolerances.SPLIT_ROUNDING
    )


class _Splits:
    """`u` and `w` have a row for each cone. The other arrays run over the squares of all cones."""

    def __init__(self, before: Problem, separated: Separated) -> None:
        self._before, self._known, splits = before, Known(before, separated.implications), separated.cones
        self._rows = with_values(audited_rows(before), *fixed_point(before, separated.fixed))
        tails = [split.rows[1:][split.rows[1:] != split.second] for split in splits]
        for split, tail in zip(splits, tails, strict=True):
            _require_form(split, tail)
        heads = self._of_g(np.array([split.rows[0] for split in splits]))
        seconds = self._of_g(np.array([max(split.second, 0) for split in splits]))
        seconds = scaled_matrix(seconds, np.array([split.sign * (split.second != NONE) for split in splits]))
        self.u, self.w = added(heads, seconds), sums(added(heads, negated(seconds)))[0]
        self._cone, self._tail = _owners(tails), self._of_g(np.concatenate(tails))
        self._literal, self._root, self._on, self._off = (
            _joined(splits, name) for name in ("literal", "root", "on", "off")
        )
        #: By cone, w if it is a constant, and otherwise NaN.
        varies = group_sums(entry_rows(self.w), self.w.indices > 0, len(splits)) > 0
        self._constant_w = np.where(varies, np.nan, totals(self.w)[0])
        self._products = [split.products for split in splits if split.products]
        self._with_products = np.flatnonzero([split.products is not None for split in splits])
        self._known.require_binaries(2 * _joined(self._products, "binaries"))

    def new_variables(self) -> Indices:
        named = np.concatenate([self._root, self._on, self._off])
        return np.append(named[named >= 0], _joined(self._products, "variables"))

    def plain_parts(self) -> tuple[Matrix, _Parts]:
        """The equations of the roots, and the parts of the squares that have no literal."""
        is_plain, is_named = self._literal == NONE, self._root >= 0
        require(
            np.where(is_plain, (self._on >= 0) & (self._off == NONE), ~is_named), "a square has other parts"
        )
        named, short = np.flatnonzero(is_named), np.flatnonzero(is_plain & ~is_named)
        named = named[np.argsort(self._root[named])]
        roots, own = variables(self._root[named]), np.append(named, short)
        parts = stacked(roots, take_rows(self._tail, short)), take_rows(self.w, self._cone[own])
        return added(roots, negated(take_rows(self._tail, named))), _Parts(
            self._cone[own], self._on[own], *parts
        )

    def switched_parts(self) -> tuple[Matrix, Indices, _Parts]:
        """The linear terms with their cones, and the parts that have a variable."""
        own = np.flatnonzero(self._literal != NONE)
        literals, cones, tail = self._literal[own], self._cone[own], take_rows(self._tail, own)
        self._known.require_binaries(literals)
        on, off, b = self._on[own], self._off[own], self._fixed_values(tail, literals)
        require((on >= 0) | (on == LINEAR), "a square is left out")
        values, sizes = totals(b)
        require_not_weaker(abs(values[off == NONE]), sizes[off == NONE], "a square is left out")

        # Both parts in turn: the cone of each, its variable, and the literal under which it has the square.
        cones, names, cases = np.tile(cones, 2), np.append(on, off), np.append(literals ^ 1, literals)
        when_off = _times(b, indicators(literals))
        roots, is_part = stacked(added(tail, negated(when_off)), when_off), np.flatnonzero(names >= 0)
        divisors = self._w_times(indicators(cases[is_part]), cones[is_part])
        parts = _Parts(cones[is_part], names[is_part], take_rows(roots, is_part), divisors)

        linear = np.flatnonzero(names == LINEAR)
        require(self._constant_w[cones[linear]] > 0, "a linear part has no constant divisor")
        root = self._fixed_values(take_rows(tail, linear % max(len(own), 1)), cases[linear])
        squares = scaled_matrix(root, totals(root)[0] / self._constant_w[cones[linear]])
        return _times(squares, indicators(cases[linear])), cones[linear], parts

    def product_rows(self) -> tuple[Matrix, Indices]:
        """Each `(slope w + constant) g`, and its cone."""
        slope, constant, literal, row, sign = (
            _joined(self._products, name) for name in ("slope", "constant", "literal", "row", "sign")
        )
        cones = self._with_products[_owners([own.slope for own in self._products])]
        bounded = np.flatnonzero(~((slope >= 0) & (constant >= 0)))
        factors = added(scaled_matrix(take_rows(self.w, cones), slope), constants(constant))
        excess, sizes = self._known.largest(negated(take_rows(factors, bounded)))
        require_no_excess(excess, sizes, "a product has a factor that may be negative")
        is_row = literal == NONE
        self._known.require_binaries(literal[~is_row])
        g = stacked(
            indicators(literal[~is_row]),
            non_negative_rows(self._before, self._rows, row[is_row], sign[is_row]),
        )
        g = take_rows(g, np.argsort(np.argsort(is_row, kind="stable")))
        return added(scaled_matrix(self._w_times(g, cones), slope), scaled_matrix(g, constant)), cones

    def _of_g(self, numbers: Indices) -> Matrix:
        return take_rows(self._rows, len(self._before.e) + numbers)

    def _fixed_values(self, rows: Matrix, cases: Indices) -> Matrix:
        """The constant that each row is in its case."""
        terms = self._known.largest_terms(rows, cases)
        (largest, sizes), minus_least = totals(terms), self._known.largest(negated(rows), cases)[0]
        require_no_excess(largest + minus_least, sizes, "a switch does not fix its square")
        return terms

    def _w_times(self, rows: Matrix, cones: Indices) -> Matrix:
        """Each row of binaries times the w of the cone beside it."""
        count, width = len(self._constant_w), 1 + self._before.n
        owners, columns = cones[entry_rows(rows)], rows.indices.astype(np.int64)
        keys = self._with_products[_owners([own.binaries for own in self._products])] * width
        keys = keys + 1 + _joined(self._products, "binaries")
        order = np.argsort(keys)
        at = np.searchsorted(keys[order], owners * width + columns)
        has_product = np.append(keys[order], NONE)[at] == owners * width + columns
        is_scaled = ~has_product & (columns > 0)
        require(
            np.isfinite(self._constant_w[owners[is_scaled]]), "a product of w and a binary has no variable"
        )
        scaled = scaled_matrix(variables(columns[is_scaled] - 1), self._constant_w[owners[is_scaled]])
        choices = stacked(self.w, variables(_joined(self._products, "variables")[order]), scaled)
        places = np.select(
            [has_product, is_scaled], [count + at, count + len(keys) + is_scaled.cumsum() - 1], owners
        )
        return combined(from_rows(rows.data, places, rows.indptr, (len(cones), choices.shape[0])), choices)


def _require_form(split: Split, tail: Indices) -> None:
    has_heads = split.second == NONE or (abs(split.sign) == 1 and len(tail) == len(split.rows) - 2)
    lengths = {len(own) for own in (tail, split.literal, split.root, split.on, split.off)}
    require(has_heads and len(lengths) == 1, "a split does not fit its cone")
    if own := split.products:
        lengths = {len(each) for each in (own.slope, own.constant, own.literal, own.row, own.sign)}
        is_whole = len(lengths) == 1 and len(own.binaries) == len(own.variables)
        require(is_whole, "a split does not fit its products")


def _times(factors: Matrix, rows: Matrix) -> Matrix:
    """Each row times the constant beside it."""
    count = rows.shape[0]
    return combined(from_rows(factors.data, entry_rows(factors), factors.indptr, (count, count)), rows)


def _joined(items: Iterable[object], name: str) -> Any:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(getattr(item, name) for item in items)])


def _owners(arrays: Sequence[Indices | Floats]) -> Indices:
    """For each entry of the arrays in turn, the number of its array."""
    return np.arange(len(arrays)).repeat([len(own) for own in arrays] or 0)
