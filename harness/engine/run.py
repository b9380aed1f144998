"""What a run at the root and a whole solve share: their start, their transformations, and their audit."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import ValidationError

from harness.arrays import Floats
from harness.audit.judge import Fault, GivenFault
from harness.audit.reformulation import audit_reformulation
from harness.audit.tally import audit_run
from harness.clock import OutOfTime, allowing_for_size, off_the_clock, stage, time_limit
from harness.engine.backend_choice import Backends
from harness.engine.outcome import Findings, conclude
from harness.engine.reformulated import Formulation
from harness.engine.settings import Method, RunSettings, SolveSettings
from harness.errors import InputError, PluginError, SolverError, UnsupportedError
from harness.model import Cut, Problem
from harness.model.standard_form import standard_size
from harness.model.tolerances import CHECKS, Tolerances
from harness.plugins.calling import plugin_labels
from harness.plugins.interfaces import Context
from harness.plugins.nodes import node_plugin_labels
from harness.records import RunRecord, Status
from harness.records.record import never_called
from harness.reductions.chain import Chain
from harness.reductions.permutation import Permutation
from harness.relaxation.repair import as_solution
from harness.solvers.master import Ending
from harness.validity.claims import as_incumbent


@dataclass(frozen=True)
class Run:
    """One method on one problem. The first four fields never change, and the others fill up as it goes.

    The plugins and their host write `context`. Every part adds to `findings`, and `conclude` alone turns
    those into the status. The rounds write the trace of the `record`, and the audit its verdicts.
    """

    problem: Problem
    method: Method
    settings: RunSettings
    #: They are known to be feasible, and no cut may remove them.
    solutions: tuple[Floats, ...]
    context: Context
    record: RunRecord
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def begin(
        cls,
        problem: Problem,
        method: Method,
        settings: RunSettings,
        best_known: float | None = None,
        solutions: Sequence[Floats] = (),
    ) -> "Run":
        problem = problem.read_only()
        with off_the_clock():
            checked = [
                as_incumbent(problem, as_solution(problem, np.array(x, dtype=float))) for x in solutions
            ]
        points = tuple(solution.x for solution in checked if solution.x is not None)
        if len(points) < len(checked):
            raise InputError(f"a known solution of {problem.name} is not feasible")
        if best_known is None and checked:
            best_known = problem.sign * min(solution.value for solution in checked) + 0.0
        context = Context(_tolerances(method, settings), seed=settings.seed, threads=settings.threads)
        plugins = {} if method.baseline else plugin_labels(method.separators, method.selector)
        if isinstance(settings, SolveSettings):
            plugins |= node_plugin_labels(method.heuristics, method.branching)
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
            history=[] if settings.history else None,
            plugin_calls=dict.fromkeys(plugins, 0),
            users_plugins=[name for name, spec in plugins.items() if not spec.is_built_in],
        )
        return cls(problem, method, settings, points, context, record)

    @contextmanager
    def catching_errors(self) -> Iterator[None]:
        """A solver or plugin that fails becomes a finding, and so does the end of the time."""
        try:
            yield
        except (UnsupportedError, SolverError, PluginError) as error:
            self.findings.add_error(error)
        except OutOfTime as error:
            if self.findings.ending.status is Status.RUNNING:
                self.findings.ending = Ending(Status.TIME_LIMIT, str(error))
            else:
                self.findings.notes.append(str(error))

    @contextmanager
    def timed(self) -> Iterator[None]:
        """The part under the time limit, with its errors caught."""
        size = self.record.size
        with (
            self.catching_errors(),
            time_limit(self.settings.time_limit),
            allowing_for_size(size["nonzeros"], size["variables"]),
        ):
            yield

    def use(self, backends: Backends) -> None:
        self.record.master, self.record.cgcp_solver, self.record.backend_notes = backends
        self.context.cgcp_solver = backends.cgcp_solver or self.context.cgcp_solver

    def work_on(self, formulation: Formulation, backends_for: Callable[[Problem], Backends]) -> None:
        """Record the formulation, and use back ends that take it."""
        record = self.record
        record.formulation = formulation.name
        record.keeps_variables = formulation.keeps_variables
        try:
            if formulation.name:
                self.use(backends_for(formulation.problem))
        except UnsupportedError as error:
            record.master = None
            raise UnsupportedError(f"{error}, once reformulated") from None

    def transformations(self, formulation: Formulation) -> Chain:
        """The steps to the problem that the rounds see: reformulated, and shuffled by the seed."""
        if not self.settings.seed:
            return formulation
        self.context.permutation = Permutation(formulation.problem, self.settings.seed)
        return formulation.then(self.context.permutation)

    def end_rounds(self) -> list[Cut]:
        """Undo any shuffle of the refuted cut, and return the run's cuts for the formulation's problem."""
        shuffle = self.context.permutation
        if shuffle is None:
            return self.context.pool.cuts
        if self.findings.faults and not isinstance(fault := self.findings.faults[0], GivenFault):
            cut, x = shuffle.invert_cut(replace(fault.cut, certificate=None)), fault.point
            self.findings.faults = [Fault(cut, fault.reason, None if x is None else shuffle.invert(x))]
        return [shuffle.invert_cut(cut) for cut in self.context.pool.cuts]

    def audit(
        self,
        formulation: Formulation,
        cuts: Sequence[Cut],
        active: Sequence[Cut],
        found: Sequence[Floats],
        cuts_are_for: Chain | None = None,
    ) -> None:
        """After the timed part: test the reformulation and the cuts, also at the solutions `found`.

        The cuts are for the formulation's problem, unless other steps lead to theirs.
        """
        steps = cuts_are_for or formulation
        record = self.record
        status = self.findings.outcome().status
        is_worth_it = (status.finished or status is Status.INVALID) and not self.findings.interrupted
        seconds = self.settings.audit_time_limit if is_worth_it else 0.0
        witnesses: list[Floats] = []
        # A whole solve may have searched without any of the steps.
        record.formulation_verdict = formulation.verdict if record.formulation else None
        self.findings.notes += formulation.notes
        # The audit has a budget of its own.
        with off_the_clock(), stage("auditing the cuts"):
            if not self.findings.wrong_reformulation:
                with self.catching_errors():
                    witnesses = [steps.apply(x) for x in found]
                    audit_reformulation(
                        self.problem, formulation.problem, formulation.apply, record, status, seconds
                    )
            numbers = [cut.number for cut in active]
            self.findings.faults += audit_run(
                steps.problem, record, cuts, numbers, seconds, witnesses, (self.problem, found)
            )

    def conclude(self, formulation: Formulation) -> None:
        is_shuffled = self.context.permutation and not any(
            isinstance(f, GivenFault) for f in self.findings.faults
        )
        if self.findings.faults and is_shuffled and self.method.has_users_plugins:
            self.findings.notes.append(
                "the seed shuffles the variables, so a cut that has the file's indices must go through "
                "context.cut_from_file_order"
            )
        if self.findings.outcome().status.finished and (idle := self.record.idle_plugins()):
            self.findings.notes.append(never_called(idle))
        conclude(self.record, self.findings, formulation.problem, self.problem)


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
