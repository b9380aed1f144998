"""`cutbench solve`: one instance to optimality, with a method's cuts in the solver's tree."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli import arguments
from harness.cli.output import AsJson, chatter_to_stderr, show
from harness.cli.progress import watched
from harness.cli.root import end_as_the_run, load_single, saved_refutation, single_method, write_cuts
from harness.records import RunRecord, Status

if TYPE_CHECKING:
    from harness.model import Problem

#: As text, at most so many of the solution's non-zeros are shown.
_VALUES_SHOWN = 40


def solve(
    file: arguments.File,
    solver: Annotated[str, typer.Option(metavar="NAME", help="auto, conic, scip, cplex or gurobi.")] = "auto",
    method: Annotated[
        str, typer.Option(metavar="M", help="A method's name, file.py:Class, or none for the solver alone.")
    ] = "tight",
    time_limit: arguments.TimeLimit = None,
    rounds: Annotated[int | None, typer.Option(metavar="N", help="The most rounds at the root.")] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="When and where to cut, such as max_depth=5. Repeatable."),
    ] = None,
    options: arguments.PluginOptions = None,
    from_best: arguments.FromBest = False,
    best_known: arguments.BestKnown = None,
    seed: arguments.Seed = 0,
    cgcp_solver: arguments.CgcpSolver = None,
    audit: arguments.Audit = None,
    solution_out: Annotated[Path | None, typer.Option(metavar="F.json", help="Write the solution.")] = None,
    cuts_out: arguments.CutsOut = None,
    refutation_out: arguments.RefutationOut = None,
    instances_dir: arguments.InstancesDir = None,
    as_json: AsJson = False,
    gap: Annotated[
        float, typer.Option(metavar="FRACTION", help="Stop at this relative gap: 0.01 means 1%.")
    ] = 0.0,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Threads for our own tree (default 1).")
    ] = None,
    scip_beside: Annotated[
        bool, typer.Option("--scip-beside", help="Run SCIP beside our tree, on one of the threads.")
    ] = False,
    absolute_gap: Annotated[float, typer.Option(metavar="AMOUNT", help="Stop at this absolute gap.")] = 0.0,
    node_limit: Annotated[int | None, typer.Option(metavar="N", help="Stop after so many nodes.")] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Begin with these values, of all variables or some.")
    ] = None,
    solution: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the values by name, as .csv, .json or .sol.")
    ] = None,
    pool: Annotated[int, typer.Option(metavar="K", help="Give the K best solutions that were found.")] = 1,
    explain: Annotated[
        bool, typer.Option("--explain", help="If it is infeasible, name rows that cannot all hold.")
    ] = False,
    parameter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter of SCIP, CPLEX or Gurobi. Repeatable."),
    ] = None,
    separators: arguments.Separators = None,
    heuristics: Annotated[
        list[str] | None,
        typer.Option(
            "--heuristic", metavar="H", help="A heuristic for our tree, as file.py:Class. Repeatable."
        ),
    ] = None,
    branching: Annotated[
        str | None, typer.Option(metavar="B", help="A branching rule for our tree, as file.py:Class.")
    ] = None,
) -> None:
    """Solve an instance to optimality, with a method's cuts inside the solver's branch and cut."""
    from harness.campaign.validation import validated
    from harness.engine.methods import under_its_policy
    from harness.engine.settings import SolveSettings
    from harness.engine.solve.log import Log
    from harness.engine.solve.starts import as_start
    from harness.engine.solve.with_method import Context, Interrupted, solve_method
    from harness.instances.named_values import require_a_known_suffix, write_values
    from harness.instances.solutions import write_solution
    from harness.reductions.ranges import scaling_warnings
    from harness.validity.claims import objective_value

    limits = arguments.given(
        rounds=rounds, time_limit=time_limit, audit_time_limit=audit, gap=gap, threads=threads
    )
    solvers = arguments.given(solver=solver.lower(), cgcp_solver=arguments.names(cgcp_solver))
    others: dict[str, Any] = {"seed": seed, "from_best": from_best, "scip_beside": scip_beside}
    others |= {"absolute_gap": absolute_gap, "node_limit": node_limit, "pool": pool, "explain": explain}
    others["parameters"] = arguments.key_values(parameter, "--parameter")
    settings = validated(SolveSettings, limits | solvers | others)
    entry = {"base": method, "options": arguments.key_values(options)}
    entry["policy"] = arguments.key_values(policy, "--policy")
    entry |= arguments.given(separators=separators, heuristics=heuristics, branching=branching)
    outputs = {"--solution-out": solution_out, "--cuts-out": cuts_out, "--refutation-out": refutation_out}
    if solution:
        require_a_known_suffix(solution)
        outputs["--solution"] = solution
    with chatter_to_stderr():
        chosen = single_method(entry)
        under_its_policy(chosen)
        with watched(settings.time_limit) as progress:
            (problem, best, solutions), _ = load_single(file, best_known, instances_dir, outputs)
            problem = problem.read_only()
            context = Context(as_start(problem, start))
            typer.echo(
                f"solving {problem.name} with {settings.solver} and the method {chosen.name}", err=True
            )
            for warning in scaling_warnings(problem):
                typer.echo(f"warning: {warning}", err=True)
            try:
                (record, x, cuts), formulation = solve_method(
                    problem, chosen, settings, best, solutions, Log(progress.write), context
                )
                cut_problem = formulation.problem
            except Interrupted as stop:
                (record, x, cuts), cut_problem = stop.result, stop.problem
    saved = saved_refutation(record, refutation_out)
    facts = _facts(record, as_json, explain) | ({"refutation": saved} if saved or as_json else {})
    show(facts | _solution(problem, x, as_json) | _pool(problem, record, as_json), as_json)
    if solution and x is not None:
        write_values(problem.named(x), objective_value(problem, x), solution)
    for older in filter(None, (solution, solution_out)):
        if x is None and older.exists():
            typer.echo(f"There is no solution, so {older} still has what it had before.", err=True)
    if solution_out and x is not None:
        write_solution(problem, x, settings.solver, solution_out)
    if cuts_out and record.status is not Status.UNSUPPORTED:
        write_cuts(cuts, cut_problem, cuts_out)
    if record.status is Status.INTERRUPTED:
        raise typer.Exit(130)
    end_as_the_run(record, saved)


def _facts(record: RunRecord, as_json: bool, explain: bool) -> dict[str, Any]:
    """As text, a solve without cuts says nothing of them."""
    solve, facts = record.solve, record.summary()
    assert solve is not None
    if not as_json:
        has_cuts = bool(solve.cuts or "cut" in record.verdicts())
        facts = {
            key: value
            for key, value in record.labelled(facts).items()
            if (has_cuts or not ("cut" in key or key in ("audit_seconds", "restarted")))
            and (value or "work" not in key)
        }
    facts |= {"best_known": record.best_known, "formulation": record.formulation}
    facts |= {"plugin_calls": record.plugin_calls} if as_json else {}
    return facts | ({"conflict": solve.conflict, "conflict_bounds": solve.conflict_bounds} if explain else {})


def _pool(problem: "Problem", record: RunRecord, as_json: bool) -> dict[str, Any]:
    if record.solve is None or not record.solve.pool:
        return {}
    points = [list(problem.named(x).values()) for x in record.solve.pool]
    return {"pool_objectives": record.solve.pool_objectives} | ({"pool": points} if as_json else {})


def _solution(problem: "Problem", x: Any, as_json: bool) -> dict[str, Any]:
    """In JSON, a value for each of the file's variables. As text, the first of those that are not zero."""
    named = None if x is None else problem.named(x)
    if as_json:
        return {"solution": named and list(named.values()), "by_name": named if problem.names else None}
    if named is None:
        return {}
    values = [f"{name} = {value:.9g}" for name, value in named.items() if round(value, 9)]
    more = f", and {len(values) - _VALUES_SHOWN} more that --json or --solution-out gives"
    return {
        "solution": ", ".join(values[:_VALUES_SHOWN]) + more * (len(values) > _VALUES_SHOWN) or "all zero"
    }
