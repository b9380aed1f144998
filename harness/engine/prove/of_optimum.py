"""`prove --optimal`: a good solution, the formulation made exact, and our own tree with its reasons."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gmpy2 import mpq
from threadpoolctl import threadpool_limits

from harness.checker.folder import check_folder
from harness.checker.instance import Instance
from harness.checker.proof import Proved
from harness.clock import (
    OutOfTime,
    current,
    now,
    off_the_clock,
    seconds_since,
    seconds_until,
    stage,
    time_limit,
)
from harness.engine.prove.exact_formulation import ExactFormulation
from harness.engine.prove.first_solve import FirstSolve, first_solve, method_for_a_proof
from harness.engine.prove.of_bound import proof_seconds
from harness.engine.root.run_root import RootResult, carry_out
from harness.engine.run import Run
from harness.engine.settings import Method, RunSettings
from harness.errors import InputError
from harness.formats.cbf import format_cbf
from harness.instances.loading import Loaded
from harness.proofs.best_solution import BestSolution
from harness.proofs.from_run import record_check
from harness.proofs.optimum_proof import OptimumProof
from harness.proofs.proof_files import converted_file, write_proof, writing_to
from harness.proofs.proof_search import ProofSearch
from harness.records import ProofRecord, RunRecord
from harness.temporary import scratch_folder

#: A conic optimum may be irrational, so it is proved up to this relative gap by default.
_DEFAULT_GAP = 1e-4
#: The share of the time that is left for the root's rounds.
_ROOT_SHARE = 0.25
#: Writing and checking may go on for this share of the time limit beyond it.
_OVERTIME = 0.25
#: The search gets this time at least, which is mostly enough for a bound.
_LEAST_SECONDS = 1.0
INTERRUPTED, _OUT_OF_TIME = "it was interrupted", "the time limit was reached"


class Request(NamedTuple):
    """What is to be proved, and how it is to be written."""

    gap: float = _DEFAULT_GAP
    compress: bool = False
    vipr: bool = False
    proof_time_limit: float | None = None


class Watchers(NamedTuple):
    on_round: Callable[[RunRecord], None] | None = None
    #: It is told the nodes so far, and the bound and the best value in the problem's sense.
    on_nodes: Callable[[int, float, float], None] = lambda nodes, bound, value: None


def checked_gap(gap: object, optimal: bool) -> float:
    """The gap that a user gave, or the default."""
    if gap is None:
        return _DEFAULT_GAP
    if not optimal:
        raise InputError("a gap is only for the proof of an optimum; add --optimal, or optimal=True")
    if isinstance(gap, bool) or not (isinstance(gap, int | float) and 0 <= gap < 1):
        raise InputError(f"the gap must be a fraction from 0 up to 1, such as 0.01 for 1%, not {gap!r:.40}")
    return gap


def prove_optimum(
    loaded: Loaded,
    cbf: str | None,
    folder: Path,
    method: Method,
    settings: RunSettings,
    request: Request,
    watchers: Watchers = Watchers(),  # noqa: B008
) -> RootResult:
    """The root's result, whose record's `proof` is the outcome. `cbf` is the instance as it was written."""
    with threadpool_limits(1), time_limit(settings.time_limit):
        job = _Job(loaded, cbf, method, settings, request, watchers)
        deadline = current().limit
    seconds = max(seconds_until(deadline), 0.0) + proof_seconds(request.proof_time_limit, settings.time_limit)
    try:
        with threadpool_limits(1), off_the_clock(), time_limit(seconds):
            job.prove(folder, deadline)
    except OutOfTime as error:
        job.root.record.proof = ProofRecord(message=f"{error}; --proof-time-limit gives it more")
    return job.root


class _Job:
    """It begins with a first solve and the root's run, and then fills in that run's `ProofRecord`."""

    def __init__(
        self,
        loaded: Loaded,
        cbf: str | None,
        method: Method,
        settings: RunSettings,
        request: Request,
        watchers: Watchers,
    ) -> None:
        self._problem = problem = loaded.problem.read_only()
        self._settings, self._request, self._watchers, self._start = settings, request, watchers, now()
        method_for_a_proof(problem, method, request.vipr, FirstSolve())
        self._first = first = first_solve(problem, settings, request.gap)
        self._stop = INTERRUPTED * first.is_interrupted
        self._method = method_for_a_proof(problem, method, request.vipr, first)
        self._solutions = sorted([*loaded.solutions, *first.solutions], key=lambda x: float(problem.c @ x))
        own = {
            "time_limit": max(_ROOT_SHARE * seconds_until(current().limit), 1e-3),
            "rounds": settings.rounds * bool(self._method.separators) * (not self._stop),
        }
        run = Run.begin(
            problem, self._method, settings.model_copy(update=own), loaded.best_known, self._solutions
        )
        self.root, self._formulation = carry_out(run, watchers.on_round)
        self.root.record.time_limit = settings.time_limit
        self.root.record.proof = self._record = ProofRecord(converted=cbf is None)
        self._cbf = cbf or format_cbf(problem)

    def prove(self, folder: Path, deadline: float) -> None:
        problem, request, root = self._problem, self._request, self.root
        with stage("reading the instance exactly"):
            instance = Instance(problem.name, self._cbf)
        self._best = best = BestSolution(instance, problem, request.gap)
        with stage("making the solution exact"):
            for x in self._solutions:
                best.offer(x)
        with stage("making the reformulation exact"):
            self._exact = exact = ExactFormulation(instance, self._formulation)
        root.record.backend_notes = [*root.record.backend_notes, *exact.notes]
        with closing(OptimumProof(exact.instance, exact.steps, best, self._record, request.vipr)) as proof:
            if root.record.status.finished and not exact.notes and any(cut.rank for cut in root.cuts):
                proof.take_the_cuts(*root)
            if not proof.is_over:
                self._last_moment = deadline + _OVERTIME * self._settings.time_limit
                with self._stopping_at_ctrl_c():
                    end = max(deadline, now() + _LEAST_SECONDS)
                    has_ended = proof.search(best.rough.x, self._settings.seed, end, self._may_go_on)
                self._stop = self._stop or _OUT_OF_TIME * (not has_ended)
            self._write(proof, folder)
            if not self._record.holds and root.record.status.finished and not exact.notes:
                self._stop, self._record.leaves = self._record.message, 0
                proof.take_the_cuts(*root)
                self._write(proof, folder)

    def _may_go_on(self, search: ProofSearch, checked_at: float) -> bool:
        sign = self._problem.sign
        self._watchers.on_nodes(search.nodes, sign * search.bound.value, sign * self._best.value)
        return not self._stop and checked_at < self._last_moment

    @contextmanager
    def _stopping_at_ctrl_c(self) -> Iterator[None]:
        """The search ends after its present step. A second Ctrl-C is an ordinary one."""

        def stop(*_: object) -> None:
            self._stop = INTERRUPTED
            signal.signal(signal.SIGINT, signal.default_int_handler)

        is_main = threading.current_thread() is threading.main_thread()
        if is_ours := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            if is_ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _write(self, proof: OptimumProof, folder: Path) -> None:
        """The folder gets the files only once the checker has accepted them."""
        record, run, compress = self._record, self.root.record, self._request.compress
        with writing_to(folder), scratch_folder() as scratch:
            with stage("writing the proof"):
                size = proof.write(scratch, compress)
            if not size:
                record.message = self._stop or f"the relaxation has no bound; its run ended as {run.status}"
                return
            size += self._exact.write(scratch, compress)
            record.seconds = seconds_since(self._start)
            with stage("checking the proof"):
                proved = record_check(
                    record, run, size, lambda: check_folder(run.instance, self._cbf, scratch)
                )
            if proved:
                self._judge(proved)
                converted = converted_file(self._cbf if record.converted else None)
                write_proof(folder, {path.name: path for path in sorted(scratch.iterdir())} | converted)

    def _judge(self, proved: Proved) -> None:
        record, best = self._record, self._best
        if proved.bound is not None and proved.objective is not None:
            gap = abs(proved.objective - proved.bound) / (
                mpq(best.size) if best.is_zero else abs(proved.objective)
            )
            record.gap = float(gap)
            record.optimal = bool(gap <= mpq(best.gap))
        if record.optimal or record.infeasible:
            return
        if best.point is None and best.rough.x is not None and self._stop != INTERRUPTED:
            record.message = (
                f"no rational solution was found: once it is made exact, {best.obstacle}. The file's "
                "decimals may contradict each other there, or leave only irrational points"
            )
        elif self._stop:
            record.message = self._stop + " with no solution" * (best.point is None)
        else:
            record.message = "some leaves could not be proved up to the gap, for numerical reasons"
