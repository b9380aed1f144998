"""`cutbench fetch` and `cutbench reference`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from harness.cli.arguments import InstancesDir, problem_file
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import read_within_the_limit
from harness.clock import stage
from harness.errors import CutbenchError


def fetch(
    sets: Annotated[list[str], typer.Argument(metavar="SET...", help="Sets, instance names or list files.")],
    instances_dir: InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Download instances from CBLIB and MINLPLib into the cache."""
    from harness.instances import resolve_instances

    paths = {instance.name: str(instance.path) for instance in resolve_instances(sets, instances_dir)}
    if as_json:
        show({"instances": paths}, as_json)
    else:
        folders = sorted({str(Path(path).parent) for path in paths.values()})
        typer.echo(f"{len(paths)} instance{'s' * (len(paths) != 1)} ready in {', '.join(folders)}")


def reference(
    file: Annotated[str, typer.Argument(metavar="FILE", help="An instance, or a folder of instances.")],
    time_limit: Annotated[float, typer.Option(help="Seconds for each instance, with the checks.")] = 600.0,
    solver: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="conic, scip, cplex or gurobi. auto tries conic briefly, then cplex if it fits, or scip.",
        ),
    ] = "auto",
    seed: Annotated[int, typer.Option(min=0, help="The solver's random seed.")] = 0,
    instances_dir: InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Find a best known solution, check it, and store it for later runs to check their cuts against."""
    from harness.instances import resolve_instances

    if not Path(file).is_dir():
        facts = _solved(problem_file(file, instances_dir), time_limit, solver, seed)
        show(facts, as_json)
        if failure := _failure(facts):
            typer.echo(failure, err=True)
            raise typer.Exit(1)
        return
    results = []
    for instance in resolve_instances([str(Path(file).absolute())]):
        assert instance.path is not None
        try:
            facts = _solved(instance.path, time_limit, solver, seed)
        except CutbenchError as error:  # The other instances still get their solutions.
            facts = {"instance": instance.name, "status": "failed", "objective": None, "message": str(error)}
        results.append(facts)
        value = "" if facts["objective"] is None else f", {facts['objective']:.9g}"
        typer.echo(f"{instance.name}: {_failure(facts) or facts['status']}{value}", err=as_json)
    if as_json:
        show({"instances": results}, as_json)
    if any(map(_failure, results)):
        raise typer.Exit(1)


def _solved(path: Path, time_limit: float, solver: str, seed: int) -> dict[str, Any]:
    from harness.instances.solutions import store_solution
    from harness.settling.driver import solve_to_optimality
    from harness.validity.claims import largest_violation

    with chatter_to_stderr(), watched():
        problem = read_within_the_limit(path)
        with stage("solving"):
            solve = solve_to_optimality(problem, time_limit, solver.lower(), seed)
    x = solve.x
    stored, improved = (None, False) if x is None else store_solution(problem, x, solve.solver)
    violation, row = (None, None) if x is None else largest_violation(problem, x)
    return {
        "instance": problem.name,
        "solver": solve.solver,
        "status": solve.status,
        "objective": solve.objective,
        "bound": solve.bound,
        "evidence": solve.evidence,
        "infeasibility": violation,
        "violated_row": row,
        "nodes": solve.nodes,
        "seconds": round(solve.seconds, 3),
        "stored": None if stored is None else str(stored),
        "improved": improved,
        "message": solve.message,
    }


def _failure(facts: dict[str, Any]) -> str | None:
    has_solution = facts["objective"] is not None
    if facts["status"] == "failed" or (facts["status"] == "time_limit" and not has_solution):
        return f"{'no optimum' if has_solution else 'no solution'} was found: {facts['message']}"
    return None
