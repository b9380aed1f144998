"""The rules that use equations: a variable is fixed, solved for or defined, or a row is rewritten."""

import numpy as np

from harness.arrays import Indices, Matrix, entry_rows, from_rows, stacked, take_rows, unit_rows
from harness.audit.reductions.dropping import require_needless, require_rest_of_cones
from harness.audit.reductions.frame import (
    cone_rows,
    equations,
    require_cones,
    require_mapped,
    require_rows,
    require_same_variables,
)
from harness.audit.reductions.known import fixed_point
from harness.audit.reductions.refusal import require, require_among
from harness.audit.reductions.rows import added, audited_rows, combined, objective_row, with_values
from harness.model import Problem
from harness.reductions.certificates import Rewritten, Solved


def check_fixed(before: Problem, after: Problem, fixed: Indices, staying: Indices) -> None:
    is_fixed, values = fixed_point(before, fixed)
    require(values[before.integer] % 1 == 0, "an integer variable is fixed at a fraction")
    require(np.array_equal(after.integer, before.integer[~is_fixed]), "the variables change")
    require_rest_of_cones(before, after, staying)
    rows, objective = (
        _without(with_values(own, is_fixed, values), fixed)
        for own in (audited_rows(before), objective_row(before))
    )
    require_mapped(after, take_rows(rows, staying), objective)
    require_needless(before, after, rows, staying)


def check_solved(before: Problem, after: Problem, solved: Solved) -> None:
    columns = definitions(before, solved)
    whole = take_rows(columns, 1 + solved.variables[before.integer[solved.variables]])
    is_whole = np.append(True, before.integer)[whole.indices] & (whole.data % 1 == 0)
    require(is_whole, "an integer variable is replaced by something that need not be whole")
    require(
        np.array_equal(after.integer, np.delete(before.integer, solved.variables)), "the variables change"
    )
    require_cones(after, len(before.e), before.cones)
    columns = _without(columns, solved.variables)
    require_mapped(after, combined(audited_rows(before), columns), combined(objective_row(before), columns))


def check_defined(before: Problem, after: Problem) -> None:
    count = after.n - before.n
    require_same_variables(before, after, count)
    require_cones(after, len(before.e) + count, before.cones)
    new = take_rows(audited_rows(after), len(before.e) + np.arange(count))
    last = np.zeros(count, dtype=np.int64)
    np.maximum.at(last, entry_rows(new), new.indices * (new.data != 0))
    require(last == 1 + before.n + np.arange(count), "a new equation does not define its variable")
    require_rows(after, stacked(equations(before), new, cone_rows(before)))


def check_rewritten(before: Problem, after: Problem, rewritten: Rewritten) -> None:
    require_same_variables(before, after)
    require_cones(after, len(before.e), before.cones)
    require(rewritten.weights.shape == (len(before.h), len(before.e)), "its weights are for other rows")
    gains = combined(rewritten.weights, equations(before))
    require_rows(after, stacked(equations(before), added(cone_rows(before), gains)))


def definitions(problem: Problem, solved: Solved) -> Matrix:
    """For each column, the row that stands for it: itself, or what its equation gives for it."""
    require_among(solved.variables, 0, problem.n, "a variable")
    require_among(solved.equations, 0, len(problem.e), "an equation")
    rows, width, count = (
        take_rows(audited_rows(problem), solved.equations),
        1 + problem.n,
        len(solved.variables),
    )
    places = np.arange(width)
    places[1 + solved.variables] = width + np.arange(count)
    own, is_pivot = entry_rows(rows), places[rows.indices] >= width
    require(
        np.array_equal(own[is_pivot], np.arange(count))
        and np.array_equal(places[rows.indices[is_pivot]], width + np.arange(count)),
        "an equation does not have its own variable alone among those that are replaced",
    )
    data = -rows.data[~is_pivot] / rows.data[is_pivot][own[~is_pivot]]
    others = from_rows(data, rows.indices[~is_pivot], rows.indptr - np.arange(count + 1), rows.shape)
    return take_rows(stacked(unit_rows(np.arange(width), width), others), places)


def _without(rows: Matrix, removed: Indices) -> Matrix:
    """Rows that have none of these variables, with the others numbered anew."""
    stays = np.ones(rows.shape[1], dtype=bool)
    stays[1 + removed] = False
    columns = (stays.cumsum() - 1)[rows.indices]
    return from_rows(rows.data, columns, rows.indptr, (rows.shape[0], int(stays.sum())))
