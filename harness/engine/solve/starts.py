"""A start in the user's own variables, whole or partial, made into a solution if that is easy."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.clock import OutOfTime, after_share, current, cut_off_at, stage
from harness.domain.bounds import Box, explicit_bounds, with_bounds
from harness.engine.solve.explain import conflict_of
from harness.errors import InputError, suggest
from harness.instances.named_values import read_values
from harness.model import Problem
from harness.model.residuals import conic_residuals
from harness.model.source import user_model
from harness.model.tolerances import Tolerances
from harness.relaxation.polish import polish
from harness.settling.knowledge import Knowledge
from harness.settling.own_search import Search
from harness.validity.claims import Incumbent, as_incumbent, rounded

#: Each search that completes or repairs a start may take so much work, or so many times its root's.
_MOST_WORK, _MOST_ROOTS, _STEP_WORK = 1.5e8, 10, 3e6
#: All of it may take this share of the time that is left, or so many seconds.
_SHARE_OF_TIME, _LEAST_SECONDS = 0.2, 1.0
#: The time for finding the rows that rule a partial start out, and how many of them are named.
_NAMING_SECONDS, _MOST_NAMED = 0.5, 3
#: Within this, an integer variable's value is the whole number that a solver meant.
_WHOLE = 1e-5


class Start(NamedTuple):
    #: One for each of the problem's variables, with NaN where none was given.
    values: Floats
    #: Names a constraint that it violates, if the problem does not have the user's names.
    violated: Callable[[], str | None] = lambda: None


def as_start(problem: Problem, given: Any, place: str = "the start") -> Start | None:
    """From values by name, or in the variables' order, or in a solution file."""
    if given is None or isinstance(given, Start):
        return given
    if isinstance(given, str | os.PathLike):
        place, given = os.fspath(given), read_values(Path(given))
    values, own = np.full(problem.n, np.nan), len(problem.names) or problem.n
    try:
        if isinstance(given, Mapping):
            for j, value in _by_column(problem, given, place):
                values[j] = value
        elif (listed := np.array(given, dtype=float)).shape in ((own,), (problem.n,)):
            values[: len(listed)] = listed
        elif listed.ndim > 1:
            raise InputError(f"{place} has the shape {listed.shape}, and must be a flat list")
        else:
            raise InputError(f"{place} has {listed.size} values, and the model {own} variables")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} must have a number for each variable that it gives") from None
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(
            f"{place} has {'an infinite value' if np.isinf(values).any() else 'no value that is a number'}"
        )
    return Start(values)


def _by_column(problem: Problem, given: Mapping[Any, Any], place: str) -> Iterator[tuple[int, float]]:
    """A key may be a tool's variable, and an array stands for its entries. Sheets lose outer apostrophes."""
    names = problem.variable_names
    columns = {name.strip("'"): j for j, name in enumerate(names)} | {name: j for j, name in enumerate(names)}
    for key, value in given.items():
        stem, array = getattr(key, "VarName", None) or str(key), np.array(value, dtype=float)
        entries = {stem + f"[{','.join(map(str, at))}]" * bool(at): own for at, own in np.ndenumerate(array)}
        # The two equal entries of a symmetric matrix are one variable.
        if not (found := entries.keys() & columns.keys()):
            raise InputError(f"{place}: the model has no variable {stem[:60]!r}; {suggest(stem, names)}")
        yield from ((columns[name], float(entries[name])) for name in found)


def solution_from(problem: Problem, start: Start) -> tuple[Incumbent, str]:
    """The best solution that was found, which is no worse than a feasible start, and a note on any other."""
    x = start.values
    x = np.where(abs(x - np.rint(x)) <= _WHOLE, rounded(problem, x), x)
    is_given = ~np.isnan(x)
    best, cause, is_repaired = as_incumbent(problem, x), _violation(problem, x), False
    end = after_share(_SHARE_OF_TIME, current().limit, _LEAST_SECONDS)
    with suppress(OutOfTime), cut_off_at(end), stage("trying the start"):
        whole = problem.integer & is_given
        if is_given[problem.integer].all():
            best = min(
                best,
                polish(problem, np.nan_to_num(x), solves=2, is_near=not cause),
                key=lambda own: own.value,
            )
        if best.x is None and not is_given.all():
            best = _searched(problem, _near(problem, x, is_given, 0.0))
        if best.x is None and is_given[~whole].any() and not is_given[problem.integer].all():
            best, is_repaired = _searched(problem, _near(problem, rounded(problem, x), whole, 0.0)), True
        if best.x is None and whole.any():
            best, is_repaired = (
                _searched(problem, _with_few_changes(problem, rounded(problem, x), whole)),
                True,
            )
    cause = cause or (_conflict(problem, x) if best.x is None or is_repaired else "")
    if cause:
        outcome = "was not used" if best.x is None else "was repaired"
        return best, f"the start violates {start.violated() or cause}, and {outcome}"
    return best, "the start was not used, since no solution was found from it" * (best.x is None)


def _near(problem: Problem, x: Floats, among: np.ndarray, reach: float) -> Problem:
    return with_bounds(problem, Box(np.nan_to_num(x) - reach, np.nan_to_num(x) + reach), among)


def _with_few_changes(problem: Problem, x: Floats, whole: np.ndarray) -> Problem:
    """The integers may move by one. Each that leaves a bound costs one."""
    lower, upper = explicit_bounds(problem)
    x = np.clip(x, np.ceil(lower), np.floor(upper))
    return _near(problem, x, whole, 1.0).with_costs(whole * (1.0 * (x <= lower) - (x >= upper)))


def _searched(problem: Problem, narrower: Problem) -> Incumbent:
    """The problem's solution with the integers that a short search of the narrower one finds."""
    search = Search(knowledge := Knowledge(narrower))
    while not search.is_over and search.work < max(_MOST_WORK, _MOST_ROOTS * search.roots_work):
        search.step(_STEP_WORK)
    search.check_solution()
    if (x := knowledge.best.x) is None:
        return Incumbent()
    return min(as_incumbent(problem, x), polish(problem, x, solves=2), key=lambda own: own.value)


def _violation(problem: Problem, x: Floats) -> str:
    """Of a start that has all of the user's variables: the constraint that it breaks most, if any."""
    model = user_model(problem)
    if np.isnan(x[: len(problem.names) if model else problem.n]).any():
        return ""
    point, tolerance = np.nan_to_num(x), Tolerances.NEAR_FEASIBILITY
    amounts, holds, label = (
        model.residuals(point, tolerance) if model else conic_residuals(problem, point, tolerance)
    )
    if not holds.all():
        return label(int(np.where(holds, -1.0, amounts).argmax()))
    fractional = np.flatnonzero(point != rounded(problem, point))
    return f"the integrality of {problem.variable_names[fractional[0]]}" if len(fractional) else ""


def _conflict(problem: Problem, x: Floats) -> str:
    """Some rows that cannot hold together with the given values."""
    with suppress(OutOfTime), cut_off_at(end := after_share(0.0, current().limit, _NAMING_SECONDS)):
        if conflict := conflict_of(problem, end, 0.0, x):
            names = conflict.rows or conflict.bounds or ["integrality"]
            return ", ".join(names[:_MOST_NAMED]) + " and other rows" * (len(names) > _MOST_NAMED)
    return ""
