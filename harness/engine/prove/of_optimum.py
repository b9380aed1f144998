"""`prove --optimal`: a good solution, the root's cuts, and a search that is proved as it goes."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from gmpy2 import mpq
from threadpoolctl import threadpool_limits

from harness.arrays import Floats
from harness.checker.folder import check_folder
from harness.checker.instance import Instance
from harness.checker.proof import FILES, SOLUTION, Proved
from harness.clock import (
    OutOfTime,
    current,
    now,
    off_the_clock,
    seconds_since,
    seconds_until,
    stage,
    time_limit,
    within_share,
)
from harness.engine.methods import resolve_method
from harness.engine.prove.of_bound import proof_seconds
from harness.engine.reformulated import formulate
from harness.engine.root.run_root import RootResult, run_method
from harness.engine.settings import Method, RunSettings, SolveSettings
from harness.engine.solve.with_method import solve_method
from harness.errors import InputError
from harness.formats.cbf import format_cbf
from harness.instances.loading import Loaded
from harness.model import Problem
from harness.proofs.derived_cuts import Deriver
from harness.proofs.from_run import claims, finish, record_check, root_step
from harness.proofs.leaf_search import BestSolution, TreeProof
from harness.proofs.ledger import Finished
from harness.proofs.proof_files import converted_file, write_lines, write_proof, writing_to
from harness.proofs.proof_steps import Step
from harness.records import ProofRecord, RunRecord
from harness.reductions.scaling import natural_scaling
from harness.temporary import scratch_folder

#: A conic optimum may be irrational, so it is proved up to this relative gap by default.
_DEFAULT_GAP = 1e-4
#: The shares of the time that is left for finding a good solution, and then for the root's rounds.
_SOLVE_SHARE, _ROOT_SHARE = 0.15, 0.25
#: That first solve ends within this share of the gap.
_SOLVE_GAP = 0.5

OnLeaves = Callable[[int, int], None]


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
    gap: float,
    compress: bool,
    proof_time_limit: float | None,
    on_round: Callable[[RunRecord], None] | None = None,
    on_leaves: OnLeaves = lambda closed, waiting: None,
) -> RootResult:
    """The root's result, whose record's `proof` is the outcome. `cbf` is the instance as it was written."""
    problem = loaded.problem.read_only()
    with threadpool_limits(1), time_limit(settings.time_limit):
        if method.baseline or formulate(problem, method).name:
            raise InputError(
                f"an optimum is proved for the problem as it is written, from cuts that can be seen; "
                f"{method.name} does not give those, so choose a method such as strong"
            )
        start = now()
        solutions = [*loaded.solutions] or _solved(problem, settings, gap)
        seconds = max(_ROOT_SHARE * seconds_until(current().limit), 1e-3)
        # CPLEX as a master tightens bounds by itself, which no proof could follow.
        own = settings.model_copy(update={"master": ("highs",), "time_limit": seconds})
        result = run_method(problem, method, own, loaded.best_known, solutions, on_round)[0]
        deadline = current().limit
    result.record.time_limit = settings.time_limit
    result.record.proof = ProofRecord(converted=cbf is None)
    seconds = max(seconds_until(deadline), 0.0) + proof_seconds(proof_time_limit, settings.time_limit)
    try:
        with threadpool_limits(1), off_the_clock(), time_limit(seconds):
            proof = _Proof(problem, cbf or format_cbf(problem), result, gap)
            with closing(proof.deriver.ledger):
                if finished := proof.search(solutions, deadline, on_leaves):
                    proof.write(finished, folder, compress, start)
    except OutOfTime as error:
        result.record.proof = ProofRecord(message=f"{error}; --proof-time-limit gives it more")
    return result


def _solved(problem: Problem, settings: RunSettings, gap: float) -> list[Floats]:
    """The best solution of a short whole solve, if it finds one."""
    seconds = max(_SOLVE_SHARE * seconds_until(current().limit), 1e-3)
    own = SolveSettings(time_limit=seconds, seed=settings.seed, gap=_SOLVE_GAP * gap, audit_time_limit=0)
    x = solve_method(problem, resolve_method("tight"), own)[0].x
    return [] if x is None else [x]


class _Proof:
    """Fills in the run's `ProofRecord`."""

    def __init__(self, problem: Problem, cbf: str, root: RootResult, gap: float) -> None:
        assert root.record.proof is not None
        self._cbf, self._root, self._record = cbf, root, root.record.proof
        self._scaling = natural_scaling(problem)
        with stage("reading the instance exactly"):
            instance = Instance(problem.name, cbf)
            self.deriver = Deriver(instance, problem, self._scaling.sizes, root.cuts)
        self._best = BestSolution(instance, problem, gap)
        self._ran_out_of_time = False

    def search(self, solutions: Sequence[Floats], deadline: float, on_leaves: OnLeaves) -> Finished | None:
        """The root's own proof serves where it is enough, or is better than an unfinished tree's."""
        problem, best = self._scaling.original, self._best
        with stage("making the solution exact"), within_share(_ROOT_SHARE):
            for x in sorted(solutions, key=lambda x: float(problem.c @ x)):
                best.offer(x)
        goals = claims(self._root.record) if self._root.record.status.finished else []
        claimed = max(
            (math.inf if goal is None else problem.sign * goal for goal in goals), default=-math.inf
        )
        is_enough = claimed >= best.wanted_bound
        step = self._root_step() if is_enough else None
        if self._value(step) < best.wanted_bound:
            with stage("searching"):
                tree = TreeProof(self.deriver, self._scaling, best, deadline, on_leaves)
                step = max(step, tree.run(self._root.cuts), key=self._value)
                self._record.leaves = tree.leaves
            self._ran_out_of_time = tree.ran_out_of_time
        if not is_enough and self._value(step) < min(claimed, best.wanted_bound):
            step = max(step, self._root_step(), key=self._value)
        finished = finish(self.deriver, step, self._record)
        if finished is None and not goals:
            self._record.message = (
                f"the relaxation has no bound, since its run ended as {self._root.record.status}"
            )
        return finished

    def write(self, finished: Finished, folder: Path, compress: bool, start: float) -> None:
        """The folder gets the files only once the checker has accepted them."""
        record, point = self._record, self._best.point
        solution = None if point is None else "".join(f"{value}\n" for value in point).encode()
        with writing_to(folder), scratch_folder() as scratch:
            with stage("writing the proof"):
                size = write_lines(scratch, FILES[0], finished.vipr(), compress)
                size += write_lines(scratch, FILES[1], finished.multipliers(solution), compress)
                size += 0 if solution is None else (scratch / SOLUTION).write_bytes(solution)
            record.seconds = seconds_since(start)
            with stage("checking the proof"):
                instance = self._root.record.instance
                proved = record_check(
                    record, self._root.record, size, lambda: check_folder(instance, self._cbf, scratch)
                )
            if proved:
                self._judge(proved)
                converted = converted_file(self._cbf if record.converted else None)
                write_proof(folder, {path.name: path for path in sorted(scratch.iterdir())} | converted)

    def _root_step(self) -> Step | None:
        with stage("proving the root's bound"):
            return root_step(self.deriver, self._scaling, *self._root)

    def _value(self, step: Step | None) -> float:
        ledger = self.deriver.ledger
        if step is None:
            return -math.inf
        return math.inf if ledger.is_absurd(step) else float(step.right + ledger.constant)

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
        if best.point is None and best.rough.x is not None:
            record.message = (
                f"no rational solution was found: once it is made exact, {best.obstacle}. The file's "
                "decimals may contradict each other there, or leave only irrational points"
            )
        elif self._ran_out_of_time:
            record.message = "the time limit was reached" + " with no solution" * (best.point is None)
        else:
            record.message = "some leaves could not be proved up to the gap, for numerical reasons"
