"""The commands that look at one problem without a root loop: `info` and `separate`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from harness.cli.arguments import File, InstancesDir, PluginOptions, key_values, problem_file
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.errors import InputError, SolverError


def info(file: File, instances_dir: InstancesDir = None, as_json: AsJson = False) -> None:
    """Show an instance's size in standard form, the ranges of its numbers, and its conic relaxation."""
    from harness.model.cbf import read_cbf
    from harness.model.ranges import coefficient_ranges, scaling_warnings
    from harness.model.standard_form import standard_size
    from harness.solvers.base import SolveStatus
    from harness.solvers.relaxation import NO_ANSWER, solve_relaxation

    with chatter_to_stderr():
        problem = read_cbf(problem_file(file, instances_dir)).read_only()
        relaxation = solve_relaxation(problem)
    facts = {"relaxation_status": str(relaxation.status), "relaxation_bound": relaxation.bound}
    ranges, warnings = coefficient_ranges(problem), scaling_warnings(problem)
    spans = {f"{name}_range": ends and "{:.3g} to {:.3g}".format(*ends) for name, ends in ranges.items()}
    numbers = {"ranges": ranges, "warnings": warnings} if as_json else spans
    show({**standard_size(problem), "sense": problem.sense, **facts, **numbers}, as_json)
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)
    if relaxation.status is SolveStatus.FAILED:
        raise SolverError(NO_ANSWER)


def separate(
    file: File,
    point: Annotated[Path, typer.Option(metavar="X.json", help="A JSON list with a number per variable.")],
    variable: Annotated[int, typer.Option(metavar="J", help="The integer variable to split on, from 0.")],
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
    from harness.model.cbf import read_cbf
    from harness.model.cut_json import cut_to_json
    from harness.root.settings import RunSettings
    from harness.separators.lift_and_project import separate_point

    validated(RunSettings, {"cgcp_solver": [cgcp_solver]})
    settings = key_values(options)
    if repeated := settings.keys() & {"problem", "point", "normalization", "cgcp_solver"}:
        raise InputError(f"{min(repeated)} has an argument of its own; it is not an --option")
    with chatter_to_stderr():
        problem = read_cbf(problem_file(file, instances_dir))
        if not 0 <= variable < problem.n:
            raise InputError(f"--variable must be from 0 to {problem.n - 1}, not {variable}")
        if not problem.integer[variable]:
            raise InputError(f"variable {variable} is not an integer variable, so a split on it is not valid")
        x = np.array(_read_point(point, problem.n))
        result = separate_point(problem, x, variable, normalization, cgcp_solver, **settings)
    cut = None if result.cut is None else cut_to_json(result.cut)
    cut = cut and {key: cut[key] for key in ("index", "value", "rhs")}
    if cut and not as_json:
        terms = " ".join(f"{value:+.6g} x{j}" for j, value in zip(cut["index"], cut["value"], strict=True))
        show(
            {"status": result.status, "value": result.value, "cut": f"{terms or 0} >= {cut['rhs']:.6g}"},
            False,
        )
    else:
        show({"status": str(result.status), "value": result.value, "cut": cut}, as_json)


def _read_point(path: Path, length: int) -> list[float]:
    from harness.text import read_text

    try:
        values = json.loads(read_text(path), parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not a JSON list of numbers: {error.msg}") from None
    except RecursionError:
        values = None
    if not isinstance(values, list):
        raise InputError(f"{path}: a point is a JSON list of numbers, such as [0.5, 1]")
    for index, value in enumerate(values):
        if not isinstance(value, float) or not math.isfinite(value):
            raise InputError(f"{path}: entry {index} is {json.dumps(value):.40}, not a finite number")
    if len(values) != length:
        raise InputError(f"{path} has {len(values)} numbers, but the problem has {length} variables")
    return values
