"""`cutbench fetch` and `cutbench reference`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.arguments import File, InstancesDir, problem_file
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import read_within_the_limit
from harness.clock import stage


def fetch(
    sets: Annotated[list[str], typer.Argument(metavar="SET...", help="Sets, instance names or list files.")],
    instances_dir: InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Download instances from CBLIB into the cache."""
    from harness.instances import resolve_instances

    paths = {instance.name: str(instance.path) for instance in resolve_instances(sets, instances_dir)}
    if as_json:
        show({"instances": paths}, as_json)
    else:
        folders = sorted({str(Path(path).parent) for path in paths.values()})
        typer.echo(f"{len(paths)} instance{'s' * (len(paths) != 1)} ready in {', '.join(folders)}")


def reference(
    file: File,
    time_limit: Annotated[float, typer.Option(help="Seconds for the solve and its confirmation.")] = 600.0,
    solver: Annotated[
        str | None, typer.Option(help="cplex, scip or gurobi. Default: cplex if it fits.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The solver's random seed.")] = 0,
    instances_dir: InstancesDir = None,
    as_json: AsJson = False,
) -> None:
    """Find a best known solution, check it, and store it for later runs to check their cuts against."""
    from harness.instances.solutions import store_solution
    from harness.model.claims import largest_violation
    from harness.solvers.integer.optimum import solve_to_optimality

    with chatter_to_stderr(), watched():
        problem = read_within_the_limit(problem_file(file, instances_dir))
        with stage("solving"):
            solve = solve_to_optimality(problem, time_limit, solver, seed)
    x = solve.x
    path, improved = (None, False) if x is None else store_solution(problem, x, solve.solver)
    violation, row = (None, None) if x is None else largest_violation(problem, x)
    facts = {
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
        "stored": None if path is None else str(path),
        "improved": improved,
        "message": solve.message,
    }
    show(facts, as_json)
    if solve.status == "failed" or (x is None and solve.status == "time_limit"):
        typer.echo(f"{'no solution' if x is None else 'no optimum'} was found: {solve.message}", err=True)
        raise typer.Exit(1)
