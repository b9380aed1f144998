"""The ranges of a problem's numbers, and whether they suit a solver and the paper's tolerances."""

import numpy as np

from harness.arrays import (
    Floats,
    Matrix,
    entry_rows,
    group_sums,
    row_maxima,
    row_scales,
    scaled_matrix,
    stacked,
)
from harness.domain.bounds import propagated_bounds
from harness.domain.switches import switch_rows
from harness.model.heads import rotated_heads
from harness.model.problem import Problem
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import natural_scaling
from harness.validity.magnitudes import big_m_ratios, magnitudes

#: Terms of these sizes suit absolute tolerances near 1e-6. Large ones do less harm than small ones.
_SMALLEST, _LARGEST = 2.0**-9, 2.0**17
#: The ratio between the heads of a rotated cone from which digits are lost.
_WIDEST_HEADS = 2.0**17
#: A larger variable turns a solver's tolerance on its reduced cost into a wrong bound.
_LARGEST_VARIABLE = 2.0**15
#: Coefficients that differ by less than this share are one number, rounded in two ways.
_ROUNDED = 2e-15


def coefficient_ranges(problem: Problem) -> dict[str, list[float] | None]:
    """The least and the largest size among the non-zeros of the objective, the matrix and the constants."""
    parts = {"objective": problem.c, "matrix": problem.rows.data, "constants": problem.rows_rhs}
    sizes = {name: abs(values[values != 0]) for name, values in parts.items()}
    return {name: [float(s.min()), float(s.max())] if len(s) else None for name, s in sizes.items()}


def scaling_warnings(problem: Problem) -> list[str]:
    """Each way in which the problem is badly scaled. Without any, a solver can take it as it is."""
    problem = problem.read_only()
    scaling = natural_scaling(problem)
    heads = rotated_heads(problem)
    rows = problem.rows
    blocks = 1 / scaling.slacks
    blocks[heads.first] = blocks[heads.second] = np.sqrt(blocks[heads.first] * blocks[heads.second])
    warnings = [
        *_outside("the objective's terms", np.array([scaling.objective])),
        *_outside("some rows' terms", np.append(1 / scaling.equations, blocks[~scaling.far])),
        *_outside("some variables", scaling.sizes, _LARGEST_VARIABLE),
    ]
    terms = abs(rows.data) * scaling.sizes[rows.indices]
    row_of = entry_rows(rows)
    on_integer = problem.integer[rows.indices]
    whole, other = (
        row_maxima(row_of, np.where(kind, terms, 0.0), rows.shape[0]) for kind in (on_integer, ~on_integer)
    )
    ratios = np.append(whole[other > 0] / other[other > 0], big_m_ratios(problem, scaling.sizes))
    if (ratio := ratios.max(initial=0.0)) > Tolerances.HARMFUL_BIG_M:
        warnings.append(f"a big-M is about {ratio:.0e} times what it limits")
    balance = scaling.slacks[heads.first] / scaling.slacks[heads.second]
    if (ratio := np.maximum(balance, 1 / balance).max(initial=0.0)) > _WIDEST_HEADS:
        warnings.append(f"the heads of a rotated cone differ by a factor of about {ratio:.0e}")
    if scaling.far.any():
        warnings.append(f"{scaling.far.sum()} of the inequalities have constants far beyond their terms")
    return warnings


def has_fine_digits(problem: Problem, x: Floats | None) -> bool:
    """Whether a variable that can change a great deal has a coefficient that a solver may take for zero.

    That is a tiny one, or the difference of two that almost cancel. Without bounds, its value at `x` counts.
    """
    scaling = natural_scaling(problem)
    lower, upper = propagated_bounds(problem)
    values = np.zeros(problem.n) if x is None else abs(x)
    ranges = np.where(np.isfinite(upper - lower), upper - lower, values) / scaling.columns
    if (np.minimum(ranges, values / scaling.columns) > Tolerances.LARGEST_VALUE).any():
        return True
    is_wide = ranges > Tolerances.WIDE_RANGE
    near = scaling.near_problem
    scaled = stacked(near.rows, Matrix(near.c[None]))
    if (is_wide[scaled.indices] & (scaled.data != 0) & (abs(scaled.data) < Tolerances.FINE_DIGITS)).any():
        return True
    rows = scaled_matrix(problem.rows, 1 / row_scales(problem.rows))
    columns, sizes = rows.indices[is_wide[rows.indices]], abs(rows.data[is_wide[rows.indices]])
    order = np.lexsort((sizes, columns))
    differences = (np.diff(sizes[order]) / sizes[order][1:])[np.diff(columns[order]) == 0]
    return bool(((differences > _ROUNDED) & (differences < Tolerances.FINE_DIGITS)).any())


def is_near_an_apex(problem: Problem, x: Floats) -> bool:
    """Whether the several squares of a second-order cone are all but zero at `x`, as in a close fit."""
    starts, heads = problem.cones.block_start, rotated_heads(problem)
    in_tail = ~switch_rows(problem) & switch_rows(problem)[starts] & (heads.partner == np.arange(len(starts)))
    sizes = abs(problem.G) @ magnitudes(problem)
    counts, values, expected = (
        group_sums(starts, in_tail * own) for own in (1, problem.slacks(x) ** 2, sizes**2)
    )
    return bool(((counts > 2) & (values < Tolerances.NEAR_APEX**2 * expected)).any())


def _outside(what: str, sizes: Floats, largest: float = _LARGEST) -> list[str]:
    small = sizes.min(initial=1.0)
    large = sizes.max(initial=1.0)
    found = []
    if small < _SMALLEST:
        found.append(f"as small as {small:.0e}")
    if large > largest:
        found.append(f"as large as {large:.0e}")
    return [f"{what} are {' and '.join(found)}"] if found else []
