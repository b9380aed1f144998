"""Probing and its reasons, against enumeration."""

import itertools

import numpy as np
import pytest

from harness import NonNegative, Problem
from harness.domain.bounds import propagation_rows, swept_domain
from harness.domain.probing import probing


def linear(G, h, integers):
    return Problem.from_arrays(np.zeros(len(G[0])), G=G, h=h, cones=[NonNegative(len(h))], integers=integers)


def small_integer_program(seed):
    random, n = np.random.default_rng(seed), 7
    rows = random.integers(-4, 5, (6, n)) * (random.random((6, n)) < 0.45) * random.choice([1.0, 0.1, 1 / 3])
    upper = np.where(np.arange(n) < 5, 1, 3)
    h = -rows @ random.integers(0, upper + 1) + random.integers(0, 2, 6) * abs(rows).max() / 2
    problem = linear(np.vstack([rows, np.eye(n), -np.eye(n)]), np.r_[h, np.zeros(n), upper], range(n))
    points = np.array(list(itertools.product(*(range(u + 1) for u in upper))))
    return problem, points[(points @ rows.T + h >= -1e-9).all(axis=1)]


def test_no_bound_under_a_literal_removes_a_solution():
    narrowed = impossible = 0
    for problem, points in map(small_integer_program, range(150)):
        found = probing(problem)
        for literal in np.flatnonzero(found.binary.repeat(2)):
            own = points[points[:, literal // 2] == literal % 2]
            lower, upper = found.bounds(np.full(problem.n, literal), np.arange(problem.n))
            assert ((lower <= own) & (own <= upper)).all() and not (found.impossible[literal] and len(own))
            narrowed += ((lower > found.box.lower) | (upper < found.box.upper)).sum() - 1
            impossible += found.impossible[literal]
    assert narrowed > 300 and impossible > 10


def test_each_bound_follows_from_its_reason_and_the_bounds_before():
    derived = 0
    for problem, _ in map(small_integer_program, range(60)):
        (matrix, sides), domain = propagation_rows(problem), swept_domain(problem)[0]
        while domain.size:
            literal, row = domain.literal[domain.size - 1], domain.reason[domain.size - 1]
            bound, a = domain.bounds[literal], matrix[[row]].toarray()[0]
            domain.backtrack(domain.size - 1)
            lower, upper = domain.lower_and_upper()
            others = [
                a[k] * (upper if a[k] > 0 else lower)[k] for k in np.flatnonzero(a) if k != literal // 2
            ]
            assert bound <= np.ceil((sides[row] - sum(others)) / abs(a[literal // 2]))
            derived += bool(others)
    assert derived > 50


@pytest.mark.parametrize("big", [12.34, 1e9 / 7])
def test_a_switch_fixes_exactly(big):
    """x + y <= M (1 - z), and 2.5 <= w <= 2.5 + M z. The variables are x, y, w and z."""
    G = [[-1, -1, 0, -big], [0, 0, -1, big], *np.eye(4), [0, 0, 0, -1]]
    literal, value = probing(linear(G, [big, 2.5, 0, 0, -2.5, 0, 1], [3])).switched()
    assert literal.tolist() == [7, 7, 6, 6] and value.tolist() == [0, 0, 2.5, 0]


def test_numbers_that_a_file_has_rounded_make_no_literal_impossible():
    G = [[0.3333333333] * 3 + [-1], *np.eye(4), *-np.eye(4)]
    assert not probing(linear(G, [0] * 5 + [1] * 4, range(4))).impossible.any()
