"""Which gate to branch on, at a node that is solved with care."""

import numpy as np

from harness.arrays import Floats
from harness.domain.bounds import Box, with_bounds
from harness.model import Problem
from harness.model.gates import gates, strain_rows
from harness.reductions.scaling import natural_scaling
from harness.relaxation.checked import rough_optimum
from harness.tree.search import Range
from harness.validity.magnitudes import magnitudes

#: A point that is so many times the variables' sizes along a ray shows which gates the ray breaks.
_FAR = 1e3
#: A smaller strain, beside its row's terms, is none.
_NO_STRAIN = 1e-6


def far_point(unbounded: Problem) -> Floats | None:
    """The relaxation's optimum within wide limits."""
    limits, every = np.ceil(_FAR * magnitudes(unbounded)), np.ones(unbounded.n, dtype=bool)
    return rough_optimum(natural_scaling(with_bounds(unbounded, Box(-limits, limits), every)))


def gate_children(problem: Problem, box: Box, x: Floats | None, insists: bool) -> list[Range]:
    """On the gate that the point breaks most. If it breaks none there are none, unless it `insists`."""
    found = gates(problem)
    if not found.size:
        return []
    matrix, sides, owners = strain_rows(problem, magnitudes(problem))
    switch, shut_at = found.switch[owners], found.shut_at[owners]
    undecided = np.flatnonzero(
        (box.lower[switch] < box.upper[switch])
        & (box.lower[switch] <= shut_at)
        & (shut_at <= box.upper[switch])
    )
    strains = np.zeros(len(sides)) if x is None else sides - matrix @ x
    if not len(undecided) or not (insists or strains[undecided].max() > _NO_STRAIN):
        return []
    worst = undecided[strains[undecided].argmax()]
    j, at = int(switch[worst]), float(shut_at[worst])
    ranges = [(at, at), (float(box.lower[j]), at - 1), (at + 1, float(box.upper[j]))]
    return [Range(j, low, high) for low, high in ranges if low <= high]
