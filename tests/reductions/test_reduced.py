"""Rows and variables keep their identity through the built-in steps."""

import numpy as np

import harness
from harness.reductions.reduced import NEW, Reduced
from harness.reductions.steps.presolve import Presolve
from harness.reductions.steps.separable import Separable

MODEL = """Minimize
 cost: t + 2 y + z + u
Subject To
 copy: u - 2 a = 1
 loose: a + b <= 100
 switch: a - 50 z <= 0
 demand: a + b + c + d + y + f >= 6
 ball: [ a ^ 2 + b ^ 2 + c ^ 2 + d ^ 2 ] - t <= 0
Bounds
 a <= 4
 b <= 4
 f = 1
 u free
Binaries
 y z
End
"""


def test_names_origins_and_the_way_back(tmp_path):
    (tmp_path / "model.lp").write_text(MODEL)
    problem = harness.read_problem(tmp_path / "model.lp").read_only()
    reduced = Separable(None).reduce(Presolve(None).reduce(Reduced.of(problem)))
    new = reduced.problem
    assert len(set(problem.names) - set(new.names)) == 2 and "f" not in new.names
    assert set(new.row_names) - {""} == {"switch", "demand", "ball"}
    names = problem.row_names + ("",) * (len(problem.rows_rhs) - len(problem.row_names))
    assert new.row_names == tuple("" if row == NEW else names[row] for row in reduced.origins)
    assert all(change.why for change in reduced.changes)

    x = harness.solve(problem, "none").x
    y = reduced.apply(x)
    assert new.infeasibility(y) < 1e-6 and np.allclose(reduced.invert(y), x, atol=1e-6)
    assert all(value == problem.named(x)[name] for name, value in new.named(y).items() if "aux" not in name)
