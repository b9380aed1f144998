import csv

import numpy as np

from harness.cones import NonNegative, SecondOrder
from harness.formats.cbf import read_cbf
from harness.model import Problem
from harness.model.standard_form import implied_integers, standard_size


def test_sizes_equal_the_published_ones(shared):
    rows = list(csv.DictReader((shared / "cblib/catalog.csv").read_text().splitlines()))
    assert len(rows) > 100
    for row in rows:
        size = standard_size(read_cbf(shared / f"cblib/{row['name']}.cbf.gz"))
        assert size == {key: int(row[key]) for key in size}, row["name"]


def test_integrality_spreads_along_equations_and_into_cones():
    problem = Problem.from_arrays(
        np.zeros(5),
        E=[[0, 3, -1, 0, 0], [2, 1, 0, 0, 0], [1, 0, 0, 2, 0], [1, 0, 0, 0, 1]],
        e=[0, 7, 1, 0.5],
        G=[[0, 0, 1, 0, 0], [0.5, 0, 0, 0, 0], [0, 0, 0, 0, 0], [1, -2, 0, 0, 0], [0, 0, 0, 1, 0]],
        h=[4, 0, 2, 0, 0],
        cones=[NonNegative(2), SecondOrder(3)],
        integers=[0],
    )
    variables, slacks = implied_integers(problem)
    assert variables.tolist() == [True, True, True, False, False]
    assert slacks.tolist() == [True, False, True, True, False]
    assert problem.integer.sum() == 1


def test_implied_integers_follow_the_papers_rule_on_random_equations():
    random, gained = np.random.default_rng(0), 0
    for _ in range(100):
        E = random.choice([0, 0, 0, 0, 0, 0, 0, 1, -1, 1, 2, 0.5], (9, 7))
        e, known = random.choice([0, 3, -1, 0.5], 9), {0, 1}
        for row, rhs in list(zip(E, e, strict=True)) * 7:
            unknown = [j for j in np.flatnonzero(row) if j not in known]
            if len(unknown) == 1 and abs(row[unknown[0]]) == 1 and not (np.append(row, rhs) % 1).any():
                known.update(unknown)
        variables, _ = implied_integers(Problem.from_arrays(np.zeros(7), E=E, e=e, integers=[0, 1]))
        assert set(np.flatnonzero(variables)) == known
        gained += len(known) - 2
    assert gained > 50
