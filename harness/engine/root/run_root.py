"""`run_root`: one method at the root of one problem."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.audit.tally import record_violation
from harness.clock import OutOfTime, off_the_clock, stage
from harness.engine.backend_choice import (
    Backends,
    backends_once_reformulated,
    choose_backends,
    once_warm,
    warm_up,
)
from harness.engine.inputs import as_instance, as_method, as_settings, check_callback
from harness.engine.reformulated import Formulation, formulate
from harness.engine.root.root_node import RootNode
from harness.engine.run import Run
from harness.engine.settings import Method, RunSettings
from harness.engine.solve.comparison import compare_solves
from harness.model import Cut, Problem
from harness.model.cut import with_conic_cuts
from harness.plugins.interfaces import Separator
from harness.records import RunRecord, Status
from harness.reductions.ranges import scaling_warnings
from harness.solvers.registry import licences_held
from harness.timing import Stopwatch
from harness.validity.claims import Incumbent

#: A run has closed nothing if it closed under this percent, or without a gap, raised its bound by this share.
_LITTLE_GAP, _LITTLE_RISE = 1.0, 1e-4


class RootResult(NamedTuple):
    """A run's record, its cuts, and those tight at its last point, in the problem's own variables.

    Under a method with a reformulation, they are those of `reformulated(problem, method)`.
    """

    record: RunRecord
    cuts: list[Cut]
    active_cuts: list[Cut]

    def __repr__(self) -> str:
        facts = self.record.labelled() | {"cuts": len(self.cuts), "active_cuts": len(self.active_cuts)}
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
    chosen = as_method(method)
    limits = as_settings(settings, changes, RunSettings)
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
) -> tuple[RootResult, Formulation]:
    """As `run_root`, and also the formulation that the cuts are for."""
    return carry_out(Run.begin(problem, method, settings, best_known, solutions), on_round)


def carry_out(run: Run, on_round: Callable[[RunRecord], None] | None) -> tuple[RootResult, Formulation]:
    """Do a run that has begun. Its cuts are for the formulation's problem."""
    method, settings, record = run.method, run.settings, run.record
    formulation, node = Formulation(run.problem), None
    with threadpool_limits(1), licences_held():
        with run.timed():
            run.use(backends := _when_warm(run, choose_backends(run.problem, settings, method.rival)))
            with stage("reformulating"), Stopwatch() as reformulating:
                formulation = formulate(run.problem, method)
            run.work_on(formulation, lambda new: _backends_for(run, new, backends))
            node = RootNode(run, run.transformations(formulation), reformulating, on_round)
            node.solve()
        cuts = run.end_rounds()
        active = with_conic_cuts([cuts[cut.number] for cut in node.active], cuts) if node else []
        found = node.integer_points.best if node else Incumbent()
        _check_infeasibility(run)
        run.audit(formulation, cuts, active, [] if found.x is None else [found.x])
        _hold_against(run, found)
        if run.findings.outcome().status.finished:
            with suppress(OutOfTime):
                _suggest_scaling(run)
            if settings.solve_time_limit and record.trace and not method.baseline:
                with run.catching_errors(), off_the_clock():
                    compare_solves(run, formulation, cuts, active, settings.solve_time_limit)
        run.conclude(formulation)
    return RootResult(record, cuts, active), formulation


def _when_warm(run: Run, backends: Backends) -> Backends:
    warm_up(run.method, backends.master, backends.cgcp_solver)
    return once_warm(backends)


def _backends_for(run: Run, reformulated: Problem, chosen: Backends) -> Backends:
    if run.method.rival:
        return choose_backends(reformulated, run.settings, run.method.rival)
    again = backends_once_reformulated(reformulated, run.settings, chosen)
    return chosen if again is chosen else _when_warm(run, again)


def _check_infeasibility(run: Run) -> None:
    status = run.findings.outcome().status
    if status.is_infeasible and run.record.best_known is not None:
        run.findings.contradictions.append(f"{status}, although a solution is known")


def _hold_against(run: Run, found: Incumbent) -> None:
    """Compare the run's last bound with the best solution that its master came across."""
    status = run.findings.outcome().status
    bound = run.record.summary()["bound"]
    sign = run.problem.sign
    if found.x is None:
        return
    if status is Status.INTEGER_POINT:
        record_violation(run.record, run.problem, found.x)
    elif status.finished and bound is not None and found.refutes(sign * bound):
        value = sign * found.value
        run.findings.missing_evidence = f"the bound {bound:.10g} passes a solution of value {value:.10g}"


def _suggest_scaling(run: Run) -> None:
    """Say why a method that measures in the file's units may have closed nothing."""
    first = run.record.relaxation_bound
    last = run.record.summary()
    method = run.method
    is_solved = run.findings.ending.status in (Status.INTEGER_POINT, Status.NO_INTEGERS)
    if first is None or last["bound"] is None or is_solved:
        return
    if last["gap_closed"] is None:
        closed_nothing = run.problem.sign * (last["bound"] - first) <= _LITTLE_RISE * abs(first)
    else:
        closed_nothing = last["gap_closed"] < _LITTLE_GAP
    in_file_units = not method.scaled and any(spec.use == "lift-and-project" for spec in method.separators)
    if closed_nothing and in_file_units and (warnings := scaling_warnings(run.problem)):
        run.findings.notes.append(
            f"nothing was closed, and {warnings[0]}: try the option scale=true, or the method strong"
        )
