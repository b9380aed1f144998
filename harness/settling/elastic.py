"""A first solution where the cones are tight, from a search in which they give way.

Every rounding there has a value, which is how far it misses the cones. So the moves can repair one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from harness.arrays import Matrix, canonical
from harness.model import Problem
from harness.model.gates import gates
from harness.reductions.scaling import natural_scaling
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search

#: In scaled units: the room in the cones that is worth seeking, and the weight that the objective keeps.
_MOST_ROOM, _OBJECTIVE_WEIGHT = 1.0, 1e-3
#: A row with more continuous variables than this is a budget, as a linearised norm is, and gives way too.
_LONG_ROW = 10
#: The search gets so many times the work of its root.
_ROOTS = 4


def elastic(problem: Problem) -> Problem:
    """Minimise a last variable t, with t rho added to the slacks of each non-linear cone and long row."""
    is_long = abs(problem.G).sign() @ ~problem.integer > _LONG_ROW
    rho = np.where(problem.cones.linear_rows, is_long, problem.cones.interior_point())
    rho[gates(problem).cone_rows(len(rho))] = 0.0
    return replace(
        problem,
        c=np.append(_OBJECTIVE_WEIGHT * problem.c, 1.0),
        c0=0.0,
        E=canonical(sparse.hstack([problem.E, Matrix((len(problem.e), 1))])),
        G=canonical(sparse.block_array([[problem.G, Matrix(rho[:, None])], [None, Matrix([[1.0]])]])),
        h=np.append(problem.h, _MOST_ROOM),
        cones=problem.cones.extended(1),
        integer=np.append(problem.integer, False),
        names=(),
        row_names=(),
        source=None,
    )


def seek_a_solution(knowledge: Knowledge, seed: int) -> None:
    """Only a point is taken from it, and is checked as any other."""
    scaling = natural_scaling(knowledge.problem)
    search = Search(Knowledge(elastic(scaling.problem)), seed=seed)
    relaxed = search.solve_root()
    if relaxed is None or relaxed[-1] >= 0:
        return
    while not (search.is_over or search.defeats_the_lanes) and search.work < _ROOTS * search.roots_work:
        search.step()
        tree = search.tree.tree
        if tree.found_value < np.inf and tree.found[-1] <= 0:
            knowledge.solutions.offer(scaling.original_point(tree.found[:-1]))
            return
