"""The commands that look at one problem without a root loop: `info` and `separate`."""

import re
import sys
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli.arguments import File, InstancesDir, PluginOptions, key_values, problem_file
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import read_within_the_limit
from harness.errors import InputError, SolverError

if TYPE_CHECKING:
    from harness.model import Problem


def info(file: File, instances_dir: InstancesDir = None, as_json: AsJson = False) -> None:
    """Show an instance's size in standard form, the ranges of its numbers, and its conic relaxation."""
    from harness.model.standard_form import standard_size
    from harness.reductions.ranges import coefficient_ranges, scaling_warnings
    from harness.relaxation.checked import NO_ANSWER, solve_relaxation
    from harness.solvers.conic import SolveStatus

    with chatter_to_stderr(), watched():
        problem = read_within_the_limit(problem_file(file, instances_dir)).read_only()
        relaxation = solve_relaxation(problem)
    facts = {"relaxation_status": str(relaxation.status), "relaxation_bound": relaxation.bound}
    ranges = coefficient_ranges(problem)
    warnings = [*scaling_warnings(problem), *([relaxation.warning] if relaxation.warning else [])]
    spans = {f"{name}_range": ends and "{:.3g} to {:.3g}".format(*ends) for name, ends in ranges.items()}
    numbers = {"ranges": ranges, "warnings": warnings} if as_json else spans
    converted = {"model_variables": len(problem.names), "added_variables": problem.n - len(problem.names)}
    sizes = standard_size(problem) | (converted if problem.names else {})
    show({**sizes, "sense": problem.sense, **facts, **numbers}, as_json)
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)
    if relaxation.status is SolveStatus.FAILED:
        raise SolverError(NO_ANSWER)


def separate(
    file: File,
    point: Annotated[
        Path, typer.Option(metavar="X.json", help="A number per variable: a JSON list, or an object by name.")
    ],
    variable: Annotated[
        str,
        typer.Option(metavar="J", help="The integer variable to split on: its index from 0, or its name."),
    ],
    normalization: Annotated[
        str, typer.Option(metavar="N", help="standard, uniform, alpha, alpha-full, polar or trivial.")
    ] = "standard",
    cgcp_solver: Annotated[
        str, typer.Option(metavar="NAME", help="clarabel, batch, gurobi or mosek.")
    ] = "clarabel",
    options: PluginOptions = None,
    instances_dir: InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Solve one CGCP: look for a split cut that separates a point."""
    import numpy as np

    from harness.campaign.validation import validated
    from harness.engine.settings import RunSettings
    from harness.formats.reading import read_problem
    from harness.model.inequality import inequality
    from harness.separators.lift_and_project import separate_point

    validated(RunSettings, {"cgcp_solver": [cgcp_solver]})
    settings = key_values(options)
    if repeated := settings.keys() & {"problem", "point", "normalization", "cgcp_solver"}:
        raise InputError(f"{min(repeated)} has an argument of its own; it is not an --option")
    with chatter_to_stderr():
        problem = read_problem(problem_file(file, instances_dir))
        index = _integer_variable(problem, variable)
        x = np.array(_read_point(point, problem.variable_names), dtype=float)
        result = separate_point(problem, x, index, normalization, cgcp_solver, **settings)
    cut: object = result.cut and problem.describe(result.cut)
    if result.cut and as_json:
        cut = inequality(result.cut, problem)
    show({"status": str(result.status), "value": result.value, "cut": cut}, as_json)


def _integer_variable(problem: "Problem", given: str) -> int:
    names = problem.variable_names
    if re.fullmatch(r"[+-]?\d{1,18}", given.strip()):
        if not 0 <= (index := int(given)) < problem.n:
            raise InputError(f"--variable must be from 0 to {problem.n - 1}, not {given}")
    elif given in names:
        index = names.index(given)
    else:
        close = "".join(f"; did you mean {name!r}?" for name in get_close_matches(given, names, n=1))
        raise InputError(f"--variable {given!r} is neither an index nor the name of a variable{close}")
    if not problem.integer[index]:
        raise InputError(f"variable {given} is not an integer variable, so a split on it is not valid")
    return index


def _read_point(path: Path, names: list[str]) -> list[float]:
    from pydantic_core import from_json, to_json

    from harness.text import read_text

    try:
        values = from_json(read_text(path))
    except ValueError as error:
        raise InputError(f"{path}: not a JSON list of numbers: {error}") from None
    if isinstance(values, dict) and not values.keys().isdisjoint(names):
        if missing := [name for name in names if name not in values]:
            raise InputError(f"{path} has no value for {missing[0]!r}")
        values = [values[name] for name in names]
    if not isinstance(values, list):
        raise InputError(f"{path}: a point is a JSON list of numbers, such as [0.5, 1]")
    for index, value in enumerate(values):
        if not (type(value) in (int, float) and abs(value) <= sys.float_info.max):
            raise InputError(f"{path}: entry {index} is {to_json(value).decode():.40}, not a finite number")
    if len(values) != len(names):
        raise InputError(f"{path} has {len(values)} numbers, but the problem has {len(names)} variables")
    return values
