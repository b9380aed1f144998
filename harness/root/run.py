"""One run: a method on a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.audit.judge import Fault
from harness.audit.tally import audit_run, name_refutation, record_faults, record_violation
from harness.errors import InputError, PluginError, SolverError, UnsupportedError
from harness.model import Cut, Problem
from harness.model.claims import Incumbent, as_incumbent
from harness.model.permutation import Permutation
from harness.model.ranges import scaling_warnings
from harness.model.standard_form import standard_size
from harness.model.tolerances import CHECKS, Tolerances
from harness.records import RunRecord, Status
from harness.root.arguments import as_instance, as_method, as_settings, check_callback
from harness.root.choice import choose_backends, master_class, warm_up
from harness.root.evidence import IntegerPoints, withdraw_bounds
from harness.root.failures import record_error
from harness.root.formulation import Formulation
from harness.root.node import RootNode
from harness.root.settings import Method, RunSettings
from harness.root.solve import SolveComparison
from harness.separators.base import Context, Separator
from harness.solvers.licences import licences_held
from harness.solvers.repair import as_solution


class RootResult(NamedTuple):
    """A run's record, its cuts, and those tight at its last point, in the problem's own variables.

    Under a method with a reformulation, they are those of `reformulated(problem, method)`.
    """

    record: RunRecord
    cuts: list[Cut]
    active_cuts: list[Cut]

    def __repr__(self) -> str:
        facts = self.record.headline() | {"cuts": len(self.cuts), "active_cuts": len(self.active_cuts)}
        return f"RootResult({', '.join(f'{key}={value!r}' for key, value in facts.items())})"

    def _repr_html_(self) -> str:
        return self.record._repr_html_()


def run_root(
    problem: Problem | str | Path | Any,
    method: Method | str | type[Separator],
    settings: RunSettings | Mapping[str, Any] | None = None,
    *,
    best_known: float | None = None,
    solutions: Sequence[Floats] = (),
    on_round: Callable[[RunRecord], None] | None = None,
    **changes: Any,
) -> RootResult:
    """Run the root loop. A solver or plugin that fails gives a status and a message, not an exception.

    `problem` may be a path, a name in the catalogue, or a model of CVXPY, Gurobi, CPLEX or SCIP. Keywords
    such as `rounds=5` change the settings. `best_known`, in the problem's own sense, is what gap closed
    counts towards; it defaults to the catalogue's value or the best of the feasible `solutions`, which no
    cut may remove. `on_round` sees the record after each round.
    """
    chosen, limits = as_method(method), as_settings(settings, changes, RunSettings)
    check_callback("on_round", on_round)
    loaded, best, points = as_instance(problem, best_known, solutions)
    return run_method(loaded, chosen, limits, best, points, on_round)[0]


def run_method(
    problem: Problem,
    method: Method,
    settings: RunSettings,
    best_known: float | None = None,
    solutions: Sequence[Floats] = (),
    on_round: Callable[[RunRecord], None] | None = None,
) -> tuple[RootResult, Problem]:
    """As `run_root`, and also the problem that the cuts are for."""
    problem, solutions, context, record = prepare(problem, method, settings, best_known, solutions)
    node = RootNode(problem, method, settings, record, context, solutions, on_round, IntegerPoints(problem))
    formulation = None
    with threadpool_limits(1), licences_held():
        try:
            record.master, record.cgcp_solver, record.backend_notes = choose_backends(
                problem, settings, method.rival
            )
            formulation = Formulation(problem, method)
            _solve_node(node, formulation)
        except (UnsupportedError, SolverError, PluginError) as error:
            record_error(record, error)
        result = _restored(node)
        if formulation is not None:
            _follow_up(result, formulation, method, settings, node.integer_points.best)
            name_refutation(record, formulation.problem)
    return result, formulation.problem if formulation else problem


class Start(NamedTuple):
    """What a run begins with."""

    problem: Problem
    solutions: Sequence[Floats]
    context: Context
    record: RunRecord


def prepare(
    problem: Problem,
    method: Method,
    settings: RunSettings,
    best_known: float | None,
    solutions: Sequence[Floats],
) -> Start:
    """Check the known solutions, and make the context and the record."""
    problem = problem.read_only()
    checked = [as_incumbent(problem, as_solution(problem, np.array(x, dtype=float))) for x in solutions]
    solutions = [solution.x for solution in checked if solution.x is not None]
    if len(solutions) < len(checked):
        raise InputError(f"a known solution of {problem.name} is not feasible")
    if best_known is None and checked:
        best_known = problem.sign * min(solution.value for solution in checked) + 0.0
    context = Context(_tolerances(method, settings), seed=settings.seed, threads=settings.threads)
    record = RunRecord(
        problem.name,
        method.name,
        seed=settings.seed,
        sense=problem.sense,
        size=standard_size(problem),
        round_limit=settings.rounds,
        time_limit=settings.time_limit,
        best_known=best_known,
        counts_cuts=not method.baseline,
        own_tolerances=_own_tolerances(context.tolerances, settings.tolerances),
    )
    return Start(problem, solutions, context, record)


def _tolerances(method: Method, settings: RunSettings) -> Tolerances:
    try:
        return Tolerances.model_validate(settings.tolerances.model_dump() | method.tolerances)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"method {method.name}: tolerance {first['loc'][0]!r}: {first['msg']}") from None


def _own_tolerances(used: Tolerances, shared: Tolerances) -> dict[str, float]:
    """Those that differ from the other methods', and any check that is looser than by default."""
    default = Tolerances()
    return {
        name: value
        for name, value in used.model_dump().items()
        if value != getattr(shared, name) or (name in CHECKS and value > getattr(default, name))
    }


def _solve_node(node: RootNode, formulation: Formulation) -> None:
    """Give the node the problem as the method reformulates it and the seed shuffles it, and solve that."""
    record, method = node.record, node.method
    record.formulation = formulation.name
    if formulation.name and (reason := master_class(method, str(record.master)).refusal(formulation.problem)):
        record.master, master = None, record.master
        raise UnsupportedError(f"{master}: {reason}, once reformulated")
    node.problem, node.solutions = formulation.problem, [formulation.extend(x) for x in node.solutions]
    if node.settings.seed:
        shuffle = node.context.permutation = Permutation(node.problem, node.settings.seed)
        node.problem, node.solutions = shuffle.problem, [shuffle.apply(x) for x in node.solutions]
        node.integer_points.restore = shuffle.restore_point
    warm_up(method, str(record.master), record.cgcp_solver)
    node.solve(formulation.original if formulation.name else None)


def in_file_order(context: Context, faults: Sequence[Fault]) -> tuple[list[Cut], list[Fault]]:
    """A run's cuts and first refutation, in the order that the variables had before any shuffle."""
    cuts, rejected, shuffle = context.pool.cuts, list(faults[:1]), context.permutation
    if shuffle:
        cuts = [shuffle.restore(cut) for cut in cuts]
        rejected = [
            Fault(
                shuffle.restore(replace(cut, certificate=None)),
                reason,
                None if x is None else shuffle.restore_point(x),
            )
            for cut, reason, x in rejected
        ]
    return cuts, rejected


def _restored(node: RootNode) -> RootResult:
    cuts, rejected = in_file_order(node.context, node.rejected)
    record_faults(node.record, rejected)
    return RootResult(node.record, cuts, [cuts[cut.number] for cut in node.active])


def _follow_up(
    result: RootResult, formulation: Formulation, method: Method, settings: RunSettings, found: Incumbent
) -> None:
    """What comes after the timed part: the audit, advice, and the solves to optimality."""
    record, cuts, active = result
    if (
        record.status in (Status.INTEGER_INFEASIBLE, Status.RELAXATION_INFEASIBLE)
        and record.best_known is not None
    ):
        record.status, record.message = Status.INVALID, f"{record.status}, although a solution is known"
    worth_it = record.status.finished or record.status is Status.INVALID
    seconds = settings.audit_time_limit if worth_it else 0.0
    witnesses = formulation.audit(record, seconds, [] if found.x is None else [found.x])
    audit_run(formulation.problem, record, cuts, [cut.number for cut in active], seconds, witnesses)
    if found.x is not None:
        _hold_against(record, formulation.original, found)
    if record.status.finished:
        _suggest_scaling(formulation.original, method, record)
        if settings.solve_time_limit and record.trace and not method.baseline:
            SolveComparison(formulation, cuts, active).add_to(record, settings.solve_time_limit)


def _hold_against(record: RunRecord, problem: Problem, found: Incumbent) -> None:
    """Compare the run's last bound with the best solution that its master came across."""
    bound = record.summary()["bound"]
    if record.status is Status.INTEGER_POINT and found.x is not None:
        record_violation(record, problem, found.x)
    elif record.status.finished and bound is not None and found.refutes(problem.sign * bound):
        value = problem.sign * found.value
        withdraw_bounds(record, f"the bound {bound:.10g} passes a solution of value {value:.10g}")


def _suggest_scaling(problem: Problem, method: Method, record: RunRecord) -> None:
    """Say why a method that measures in the file's units may have closed nothing."""
    first, last = record.relaxation_bound, record.summary()
    if first is None or last["bound"] is None or record.status in (Status.INTEGER_POINT, Status.NO_INTEGERS):
        return
    rise = problem.sign * (last["bound"] - first)
    nothing = rise <= 1e-4 * abs(first) if last["gap_closed"] is None else last["gap_closed"] < 1
    in_file_units = not method.scaled and any(spec.use == "lift-and-project" for spec in method.separators)
    if nothing and in_file_units and (warnings := scaling_warnings(problem)):
        advice = f"nothing was closed, and {warnings[0]}: try the option scale=true, or the method strong"
        record.message = f"{record.message}; {advice}".removeprefix("; ")
