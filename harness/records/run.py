"""What a run leaves behind. The trace is the record: every total is derived from it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

FORMAT_VERSION = 2


class Status(StrEnum):
    """Why a run ended."""

    ROUND_LIMIT = "round_limit"
    TIME_LIMIT = "time_limit"
    INTEGER_POINT = "integer_point"
    NO_CUTS = "no_cuts"
    STALLED = "stalled"
    MASTER_ENDED = "master_ended"
    NO_INTEGERS = "no_integers"
    INTEGER_INFEASIBLE = "integer_infeasible"
    RELAXATION_INFEASIBLE = "relaxation_infeasible"
    RELAXATION_UNBOUNDED = "relaxation_unbounded"
    UNSUPPORTED = "unsupported"
    INVALID = "invalid"
    NUMERICAL_FAILURE = "numerical_failure"
    ERROR = "error"
    CRASHED = "crashed"
    HUNG = "hung"
    OUT_OF_MEMORY = "out_of_memory"
    RUNNING = "running"

    @property
    def broke(self) -> bool:
        """Whether the run did not reach an end of its own, so that running it again may help."""
        return self in (Status.ERROR, Status.CRASHED, Status.HUNG, Status.OUT_OF_MEMORY, Status.RUNNING)

    @property
    def failed(self) -> bool:
        """Whether the command line exits with 1 for it."""
        return self.broke or self in (Status.INVALID, Status.NUMERICAL_FAILURE)

    @property
    def finished(self) -> bool:
        """Whether the run's figures may enter a table."""
        return not self.failed and self is not Status.UNSUPPORTED


@dataclass(slots=True)
class RoundRecord:
    """One round. Times and counts are this round's alone; round 0 is set-up and the first refinement.

    `bound` is the master's raw objective, in the file's sense, once the round's cuts are in and the
    approximation is refined. It is None when the round's cuts made the master infeasible.
    """

    round: int
    bound: float | None = None
    gap_closed: float | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    master_seconds: float = 0.0
    master_cpu_seconds: float = 0.0
    cgcp_build_seconds: float = 0.0
    cgcp_build_cpu_seconds: float = 0.0
    cgcp_solve_seconds: float = 0.0
    cgcp_solve_cpu_seconds: float = 0.0
    refinement_passes: int = 0
    refinement_cuts: int = 0
    kstar_cuts: int = 0
    split_cuts: int = 0
    other_cuts: int = 0
    #: The sum, over the split and other cuts, of their percent density.
    density_sum: float = 0.0
    max_rank: int = 0
    invalid_cuts: int = 0
    #: Cuts without a certificate, checked against known solutions alone.
    uncertified_cuts: int = 0
    cgcp_solves: int = 0
    cgcp_iterations: int = 0
    cgcp_fallbacks: int = 0
    master_iterations: int = 0
    #: Separation attempts by outcome: cut, kstar, none, skipped, unbounded, stalled, residual, ...
    outcomes: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class SolveRecord:
    """A branch-and-bound solve of the instance, with or without the run's active cuts."""

    solver: str
    cuts: int
    status: str
    objective: float | None
    nodes: int
    seconds: float


@dataclass(slots=True)
class RunRecord:
    """One method on one instance with one seed. Values are in the file's objective sense."""

    instance: str
    method: str
    status: Status = Status.RUNNING
    #: The cause, in a sentence, for any status that needs one.
    message: str = ""
    group: str = "other"
    #: Where the instance came from: cblib, rebuilt, generated or file.
    origin: str = "file"
    seed: int = 0
    sense: str = "min"
    #: variables, integers, constraints, cones and nonzeros of the paper's standard form.
    size: dict[str, int] = field(default_factory=dict)
    master: str | None = None
    cgcp_solver: str | None = None
    #: Why each back end that was asked for first was passed over.
    backend_notes: list[str] = field(default_factory=list)
    round_limit: int = 0
    time_limit: float | None = None
    relaxation_bound: float | None = None
    best_known: float | None = None
    #: False for the CPLEX baseline, which does not show its cuts: its counts are absent, not zero.
    counts_cuts: bool = True
    trace: list[RoundRecord] = field(default_factory=list)
    solve_without_cuts: SolveRecord | None = None
    solve_with_cuts: SolveRecord | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    #: What backs the bounds besides the master's word: `multipliers`, `independent solve`, or nothing.
    evidence: str | None = None

    def summary(self, rounds: int | None = None) -> dict[str, Any]:
        """The totals after `rounds` rounds, or at the end: the keys of `cutbench root --json`."""
        trace = self.trace if rounds is None else self.trace[: rounds + 1]
        last = trace[-1] if trace else RoundRecord(0)
        counted = self.counts_cuts and bool(trace)
        dense_cuts = sum(r.split_cuts + r.other_cuts for r in trace)
        return {
            "status": str(self.status),
            "master": self.master,
            "cgcp_solver": self.cgcp_solver,
            "relaxation_bound": self.relaxation_bound,
            "bound": last.bound,
            "gap_closed": last.gap_closed,
            "rounds": last.round,
            "seconds": sum(r.seconds for r in trace),
            "cpu_seconds": sum(r.cpu_seconds for r in trace),
            "cgcp_solves": sum(r.cgcp_solves for r in trace),
            "cgcp_seconds": sum(r.cgcp_build_seconds + r.cgcp_solve_seconds for r in trace),
            "cgcp_fallbacks": sum(r.cgcp_fallbacks for r in trace),
            "split_cuts": sum(r.split_cuts for r in trace) if counted else None,
            "kstar_cuts": sum(r.kstar_cuts for r in trace) if counted else None,
            "other_cuts": sum(r.other_cuts for r in trace) if counted else None,
            "density": sum(r.density_sum for r in trace) / dense_cuts if dense_cuts else None,
            "invalid_cuts": sum(r.invalid_cuts for r in trace),
            "evidence": self.evidence,
            "message": self.message,
        }
