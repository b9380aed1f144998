"""Changing a rational point so that it satisfies sparse linear equations exactly."""

import heapq
from collections import defaultdict
from collections.abc import Container, Sequence

from gmpy2 import mpq

from harness.checker.instance import CONSTANT
from harness.checker.solution import value_at
from harness.checker.words import Vector, add_multiple
from harness.clock import check_time

#: A pivot is at least this share of its row's largest term, so that no variable has to move far.
_PIVOT_SHARE = 0.05
#: An equation that the others reduce to under this share of itself nearly repeats them, and is left out.
_DEPENDENT = 1e-11


def satisfying(
    equations: Sequence[Vector], point: Sequence[mpq], fixed: Container[int], sizes: Sequence[float]
) -> list[mpq]:
    """The point, with one variable changed for each equation `row = 0` that can be met."""

    def terms(row: Vector) -> dict[int, float]:
        return {j: abs(float(value)) * sizes[j] for j, value in row.items() if j != CONSTANT}

    # The unknowns are the changes.
    rows: dict[int, Vector] = {}
    holders: dict[int, set[int]] = defaultdict(set)
    for number, equation in enumerate(equations):
        rows[number] = {j: value for j, value in equation.items() if j != CONSTANT and j not in fixed}
        for j in rows[number]:
            holders[j].add(number)
        if residual := value_at(equation, point):
            rows[number][CONSTANT] = residual
    scales = {number: max(terms(row).values(), default=0.0) for number, row in rows.items()}

    pivots = []
    shortest = [(len(row), number) for number, row in rows.items()]
    heapq.heapify(shortest)
    while shortest:
        length, number = heapq.heappop(shortest)
        if number not in rows or length != len(rows[number]):
            continue
        check_time()
        own = terms(row := rows.pop(number))
        if (largest := max(own.values(), default=0.0)) <= _DEPENDENT * scales[number]:
            continue
        pivot = min((j for j in own if own[j] >= _PIVOT_SHARE * largest), key=lambda j: len(holders[j]))
        pivots.append((pivot, row))
        for j in own:
            holders[j].discard(number)
        for other in holders.pop(pivot):
            if other in rows and pivot in rows[other]:
                add_multiple(rows[other], row, -rows[other][pivot] / row[pivot])
                for j in own:
                    holders[j].add(other)
                heapq.heappush(shortest, (len(rows[other]), other))

    changes = [mpq(0)] * len(point)
    for pivot, row in reversed(pivots):
        changes[pivot] = -value_at(row, changes) / row[pivot]
    return [value + change for value, change in zip(point, changes, strict=True)]
