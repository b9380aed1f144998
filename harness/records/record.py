"""What a run leaves behind. The trace is the record: every total is derived from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from typing import Any

from harness.records.display import html_table
from harness.records.history import CutRecord
from harness.records.trace import RoundRecord as RoundRecord, Traced
from harness.records.whole_solve import WholeSolve
from harness.verdict import Verdict

FORMAT_VERSION = 2
#: In a back end's note, the words that tell a second try from a back end that was passed over.
RETRIED = "run again with care"
#: How the name of a selector begins, among a run's plugins.
SELECTOR = "selector "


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
    # Only a whole solve ends in one of these.
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INTERRUPTED = "interrupted"
    NODE_LIMIT = "node_limit"
    SOLVER_LIMIT = "solver_limit"

    @property
    def broke(self) -> bool:
        """Whether the run did not reach an end of its own, so that running it again may help."""
        return self in (
            Status.ERROR,
            Status.CRASHED,
            Status.HUNG,
            Status.OUT_OF_MEMORY,
            Status.RUNNING,
            Status.INTERRUPTED,
        )

    @property
    def failed(self) -> bool:
        """Whether the command line exits with 1 for it."""
        return self.broke or self in (Status.INVALID, Status.NUMERICAL_FAILURE)

    @property
    def is_infeasible(self) -> bool:
        """Whether it says that the problem has no solution."""
        return self in (Status.INTEGER_INFEASIBLE, Status.RELAXATION_INFEASIBLE, Status.INFEASIBLE)

    @property
    def finished(self) -> bool:
        """Whether the run's figures may enter a table."""
        return not self.failed and self is not Status.UNSUPPORTED

    @property
    def of_a_solve(self) -> str:
        """As a record's `solve.status` has it, where every failure is `failed`."""
        return "failed" if self.failed else str(self)


_VERDICT_COUNTS = tuple(f"{verdict}_cuts" for verdict in Verdict)
_HEADLINE = ("status", "verdict", "relaxation_bound", "bound", "gap_closed", "rounds", "seconds", "message")
_SOLVE_HEADLINE = ("status", "verdict", "objective", "bound", "nodes", "seconds", "message")
_ROUND_HEADLINE = ("round", "bound", "gap_closed", "separator_cuts", "seconds")


@dataclass(slots=True)
class Refutation:
    """A run's first refuted cut. With a wrong certificate there may be no point."""

    separator: str
    round: int
    #: Its place among the run's cuts, from 0; None if it was stopped before it entered the master.
    number: int | None
    reason: str
    cut: dict[str, Any]
    violation: float | None = None
    point: list[float] | None = None
    #: The point's own largest violation in the user's model, and of which constraint.
    point_violation: float | None = None
    point_violated_row: str | None = None

    def sentence(self) -> str:
        """What a user is told."""
        which = "" if self.number is None else f" (cut {self.number})"
        return f"{self.separator} gave an invalid cut in round {self.round}{which}: {self.reason}"


@dataclass(slots=True)
class ProofRecord:
    """What an exact proof, which the checker accepted, shows of a run's last bound."""

    #: Rounded outwards. None if nothing was proved, for the reason in `message`, or if it is `infeasible`.
    bound: float | None = None
    gap_closed: float | None = None
    infeasible: bool = False
    message: str = ""
    #: Whether it is about a problem that was converted or reformulated, and not about a file as written.
    #: If that is for a step which is not exact, the `message` of a bound's proof names the step.
    converted: bool = False
    #: The cuts that it uses, and those that were left out for want of an exact derivation.
    cuts: int = 0
    unproved_cuts: int = 0
    premises: int = 0
    steps: int = 0
    #: The bytes of its files, before any compression.
    size: int = 0
    seconds: float = 0.0
    check_seconds: float = 0.0
    #: In a proof of an optimum: the value of its solution, rounded outwards; the relative gap between that
    #: and the bound; whether that is within the gap that was asked for; and the leaves of its tree.
    objective: float | None = None
    gap: float | None = None
    optimal: bool = False
    leaves: int = 0

    @property
    def holds(self) -> bool:
        return self.infeasible or self.bound is not None


@dataclass(slots=True)
class RunRecord(Traced):
    """One method on one instance with one seed. Values are in the file's objective sense."""

    instance: str
    method: str
    status: Status = Status.RUNNING
    #: The cause, in a sentence, for any status that needs one.
    message: str = ""
    group: str = "other"
    #: Where the instance came from: cblib, rebuilt, generated, miplib, minlplib, pajarito or file.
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
    solve_without_cuts: WholeSolve | None = None
    solve_with_cuts: WholeSolve | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    #: What backs the bounds: `multipliers`, `independent solve`, `solver's word` or `a solution and a ray`.
    evidence: str | None = None
    #: The worst of those on its cuts and on its reformulation. None if it shows neither.
    verdict: Verdict | None = None
    refutation: Refutation | None = None
    audit_seconds: float = 0.0
    #: Whether some cut is only claimed to keep an optimum, as with symmetry.
    keeps_only_an_optimum: bool = False
    #: The tolerances that differ from the other methods', and the checks that are looser than by default.
    own_tolerances: dict[str, float] = field(default_factory=dict)
    #: The reformulation that it worked on, and the verdict on it. A built-in step may have none.
    formulation: str = ""
    formulation_verdict: Verdict | None = None
    proof: ProofRecord | None = None
    #: For a whole solve. The trace then has the rounds of our own root, if any, and one for all the rest.
    solve: WholeSolve | None = None
    #: If the run ended with a solution: its largest violation in the user's model, and of which constraint.
    violation: float | None = None
    violated_row: str | None = None
    #: False if a reformulation removed or reordered variables, so that the cuts' first are not the file's.
    keeps_variables: bool = True
    #: If unconfirmed cuts are declared valid by a theorem: the number of solutions that they were tested at.
    assumed_at_points: int | None = None
    #: Every candidate cut, if that was asked for.
    history: list[CutRecord] | None = None
    #: The bound of the reformulation's relaxation, before any cut, and the percent of the gap that it closes.
    formulation_bound: float | None = None
    formulation_gap_closed: float | None = None
    #: In a campaign, the two ends of the interval in which the catalogue has the optimum proved, if it has.
    proved_interval: list[float] = field(default_factory=list)
    #: How often each plugin of the rounds and of the nodes was called, by name, if that was counted.
    plugin_calls: dict[str, int] = field(default_factory=dict)
    #: Those of them that are not built in.
    users_plugins: list[str] = field(default_factory=list)

    def summary(self, rounds: int | None = None) -> dict[str, Any]:
        """The totals after `rounds` rounds, or at the end: the keys of `cutbench root --json`.

        For a whole solve they are those of `cutbench solve --json`.
        """
        if self.solve:
            return self._solve_summary(self.solve)

        total = partial(self.total, rounds=rounds)

        def last(name: str) -> Any:
            return self.column(name, rounds)[-1] if length else None

        length = len(self.column("round", rounds))
        proof = self.proof if length == len(self.column("round")) else None  # It is of the last bound.
        cuts = {kind: total(kind) for kind in ("split_cuts", "kstar_cuts", "other_cuts")}
        dense_cuts, separator_cuts = cuts["split_cuts"] + cuts["other_cuts"], total("separator_cuts")
        return {
            "status": str(self.status),
            "master": self.master,
            "cgcp_solver": self.cgcp_solver,
            "relaxation_bound": self.relaxation_bound,
            "bound": last("bound"),
            "gap_closed": last("gap_closed"),
            "rounds": last("round") or 0,
            "seconds": total("seconds"),
            "cpu_seconds": total("cpu_seconds"),
            "cgcp_solves": total("cgcp_solves"),
            "cgcp_seconds": total("cgcp_build_seconds") + total("cgcp_solve_seconds"),
            "cgcp_fallbacks": total("cgcp_fallbacks"),
            **(cuts if self.counts_cuts and length else dict.fromkeys(cuts)),
            "density": total("density_sum") / dense_cuts if dense_cuts else None,
            "invalid_cuts": total("invalid_cuts"),
            "message": self.message,
            "x_density": total("x_density_sum") / separator_cuts if separator_cuts else None,
            "evidence": self.evidence,
            "verdict": self.verdict and str(self.verdict),
            **self.verdict_counts(rounds),
            "audit_seconds": self.audit_seconds,
            "proved_bound": proof and proof.bound,
            "proved_gap_closed": proof and proof.gap_closed,
            "unproved_cuts": proof and proof.unproved_cuts,
            "formulation_bound": self.formulation_bound,
            "formulation_gap_closed": self.formulation_gap_closed,
            "formulation_verdict": self.formulation_verdict and str(self.formulation_verdict),
            "uncalled_plugins": ", ".join(self.uncalled_plugins(rounds)),
        }

    def uncalled_plugins(self, rounds: int | None = None) -> list[str]:
        """The plugins that had no call in the run, or in its first `rounds` rounds."""
        if rounds is None or self.solve or len(self.column("round")) <= rounds + 1:
            return [name for name, calls in self.plugin_calls.items() if not calls]
        timed = set[str]().union(*self.column("separator_seconds", rounds))
        return [
            name for name in self.plugin_calls if not (rounds if name.startswith(SELECTOR) else name in timed)
        ]

    def idle_plugins(self, rounds: int | None = None) -> list[str]:
        """Those of `uncalled_plugins` that are a user's. The run then earns its method no credit."""
        return [name for name in self.uncalled_plugins(rounds) if name in self.users_plugins]

    def headline(self) -> dict[str, Any]:
        """The few keys of `summary` that fit in one line of a table."""
        totals, keys = self.summary(), _SOLVE_HEADLINE if self.solve else _HEADLINE
        shown = [*keys, *filter(totals.get, ("ran", "why", "uncalled_plugins"))]
        return {"instance": self.instance, "method": self.method} | {key: totals[key] for key in shown}

    def _solve_summary(self, solve: WholeSolve) -> dict[str, Any]:
        return {
            "status": str(self.status),
            **{key: getattr(solve, key) for key in ("objective", "bound", "gap")},
            "evidence": self.evidence,
            **solve.summary(),
            **{key: getattr(solve, key) for key in ("first_solution_seconds", "work", "solvers_work")},
            "violation": self.violation,
            "violated_row": self.violated_row,
            "message": self.message,
            "verdict": self.verdict and str(self.verdict),
            **self.verdict_counts(),
            "audit_seconds": self.audit_seconds,
            "formulation_verdict": self.formulation_verdict and str(self.formulation_verdict),
            "uncalled_plugins": ", ".join(self.uncalled_plugins()),
        }

    def verdicts(self) -> dict[str, Verdict]:
        """`verdict` by what it is about: `cut` if there are cuts, and `formulation` if one was judged."""
        cuts = None if self._has_no_cuts else self.verdict
        if self.formulation_verdict:
            counts = self.verdict_counts()
            cuts = Verdict.overall(verdict for verdict in Verdict if counts[f"{verdict}_cuts"])
        return {about: v for about, v in (("cut", cuts), ("formulation", self.formulation_verdict)) if v}

    def standing_verdict(self) -> Verdict | None:
        """The worst of `verdicts`, for comparing runs. A certified reformulation alone earns none.

        It says nothing of a solver's own cuts.
        """
        verdicts = self.verdicts()
        if self.formulation_verdict is Verdict.CERTIFIED:
            return verdicts.get("cut")
        return Verdict.overall(verdicts.values())

    def labelled(self, totals: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Keys of `summary`, by default the `headline`, for people: each verdict says what it is about."""
        verdicts = {"cut_verdict": None} | {f"{key}_verdict": str(v) for key, v in self.verdicts().items()}
        shown: dict[str, Any] = {}
        for key, value in (totals or self.headline()).items():
            if key != "formulation_verdict":
                shown |= verdicts if key == "verdict" else {key: value}
        if "uncalled_plugins" in shown and len(self.uncalled_plugins()) == len(self.plugin_calls) > 1:
            shown["uncalled_plugins"] = "all"
        return shown

    @property
    def _has_no_cuts(self) -> bool:
        """Earlier releases call such a run certified."""
        kinds = ("refinement", "kstar", "split", "other", "certified", "uncertified", "invalid")
        is_known = (
            self.counts_cuts and bool(self.column("round")) and self.verdict in (None, Verdict.CERTIFIED)
        )
        return is_known and not any(any(self.column(f"{kind}_cuts")) for kind in kinds)

    def _repr_html_(self) -> str:
        if self.solve:
            return html_table([self.labelled()])
        rounds = [{key: getattr(entry, key) for key in _ROUND_HEADLINE} for entry in self.trace]
        return html_table([self.labelled()]) + html_table(rounds) * bool(rounds)

    def verdict_counts(self, rounds: int | None = None) -> dict[str, int | None]:
        """The cuts with each verdict. None where that is not known."""
        if self.verdict is None:
            return dict.fromkeys(_VERDICT_COUNTS, 0 if self._has_no_cuts else None)
        certified = self.column("certified_cuts", rounds)
        confirmed, uncertified, refuted = (
            self.total(name, rounds) for name in ("confirmed_cuts", "uncertified_cuts", "invalid_cuts")
        )
        known = certified.count(None) < len(certified)
        counts = (
            sum(filter(None, certified)) if known else None,
            confirmed,
            uncertified - confirmed,
            refuted,
        )
        return dict(zip(_VERDICT_COUNTS, counts, strict=True))


def never_called(plugins: Sequence[str]) -> str:
    return f"{' and '.join(plugins)} never ran, and so had no part in this result"


def verdicts_in_words(record: RunRecord) -> str:
    return ", ".join(f"{about} verdict {v}" for about, v in record.verdicts().items()) or "no cut verdict"


def run_label(record: RunRecord) -> str:
    """A run's name in messages."""
    return f"{record.method} on {record.instance}" + (f", seed {record.seed}" if record.seed else "")
