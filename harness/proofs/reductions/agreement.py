"""Whether the script's rows are a problem's, up to rounding.

No proof rests on this. But one that is sought on the problem is found only if they are.
"""

import numpy as np

from harness.arrays import Floats, Matrix, entry_rows, row_maxima, scaled_matrix, stacked
from harness.checker.instance import CONSTANT
from harness.checker.knowledge import OBJECTIVE
from harness.checker.vipr import ProofError
from harness.cones import SecondOrder
from harness.model import Problem
from harness.proofs.reductions.script import View, entry_scales
from harness.reductions.affine import with_constants
from harness.reductions.reduced import NEW, Stage

#: A row may differ by this share of its cone's largest entry, now or before the change.
_TOLERANCE = 1e-7


def require_agreement(view: View, stage: Stage) -> None:
    """The view is of the problem after the stage."""
    problem, known = view.problem, view.script.known
    if (len(view.variables), len(view.rows)) != (problem.n, len(problem.rows_rhs)) or not _has_its_cones(
        view
    ):
        raise ProofError("its certificate gives other variables or cones")
    places = {j: place for place, j in enumerate([CONSTANT, *view.variables.tolist()])}
    exact = [known.rows[row] for row in (*view.rows.tolist(), OBJECTIVE)]
    if not all(row.keys() <= places.keys() for row in exact):
        raise ProofError("a variable goes only after rounding")
    values = [float(value) for row in exact for value in row.values()]
    starts = np.cumsum([0, *map(len, exact)])
    rounded = Matrix((values, [places[j] for row in exact for j in row], starts), (len(exact), len(places)))
    errors, earlier = Matrix(rounded - _rows(problem)), _sizes(stage.before)
    earlier = np.append(np.where(stage.rows == NEW, 0.0, earlier[stage.rows]), earlier[-1])
    limits = _TOLERANCE * np.maximum(_sizes(problem), earlier)
    if not (abs(errors.data) <= limits[entry_rows(errors)]).all():
        raise ProofError("its certificate gives other rows")


def _sizes(problem: Problem) -> Floats:
    """The largest entry of each equation, of each row's cone, and of the objective."""
    rows, first = _rows(problem), len(problem.e)
    blocks = np.concatenate([np.arange(first), first + problem.cones.block_start, [rows.shape[0] - 1]])
    return row_maxima(blocks[entry_rows(rows)], abs(rows.data), len(blocks))[blocks]


def _rows(problem: Problem) -> Matrix:
    """The affine rows and then the objective, as the script has them."""
    rows = with_constants(
        stacked(problem.rows, Matrix(problem.c[None])), np.append(-problem.rows_rhs, problem.c0)
    )
    return scaled_matrix(
        rows, np.concatenate([np.ones(len(problem.e)), 1 / entry_scales(problem), [problem.sign]])
    )


def _has_its_cones(view: View) -> bool:
    problem, known = view.problem, view.script.known
    kinds = np.array([known.blocks[row].cone for row in view.rows.tolist()], dtype=str)
    equations, others = np.split(kinds, [len(problem.e)])
    return (
        (equations == "L=").all()
        and np.array_equal(others == "L+", problem.cones.linear_rows)
        and [j in known.integers for j in view.variables.tolist()] == problem.integer.tolist()
        and all(
            (known.block_with(own).cone == "Q") == isinstance(cone, SecondOrder)
            for cone, rows in problem.cones.nonlinear_groups
            for own in view.rows_of_g[rows].tolist()
        )
    )
