"""The root's rounds of cuts, late in a solve that will not finish, for the sake of its bound alone."""

from bisect import bisect
from contextlib import suppress

from harness.clock import OutOfTime, current, cut_off_at, is_past, now, seconds_since, seconds_until
from harness.engine.backend_choice import OWN_MASTER, choose_backends, once_warm, warm_up
from harness.engine.cutting.recorder import Recorder
from harness.engine.policy import Policy
from harness.engine.reformulated import formulate
from harness.engine.root.support import bound_by_duals
from harness.engine.run import Run
from harness.engine.settings import Method
from harness.engine.solve.tree_host import TreeHost
from harness.errors import PluginError, SolverError, UnsupportedError
from harness.records import RunRecord
from harness.reductions.chain import Chain
from harness.reductions.ranges import has_fine_digits
from harness.relaxation.evidence import NO_BOUND, Bound
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.verdict import Verdict

#: They end with this share of the time limit left, in which their bound is proved.
_LAST_SHARE = 0.05
#: A search will not finish if its gap is so many times what its recent pace would close in the time left.
_OUT_OF_REACH = 2.0
#: They need at least so many times the seconds that the search took for its first bound.
_FIRST_BOUNDS = 3.0
#: The pace of the rounds is that of the last so many. It is uneven, so they get this share of their time
#: whatever it is.
_RECENT_ROUNDS, _PATIENCE = 2, 0.4


class LateRounds:
    """They run at most once, and their cuts enter no tree. So the search takes the path that it would have.

    `method` is the run's before its policy left anything out.
    """

    def __init__(self, run: Run, method: Method, knowledge: Knowledge, frame: Frame) -> None:
        assert run.record.solve is not None
        self._run, self._solve, self._knowledge, self._frame = run, run.record.solve, knowledge, frame
        # A user's code would see another problem here than in the tree.
        separators = tuple(spec for spec in method.separators if spec.is_built_in)
        # The frame has had the other steps, and each only once.
        every = method.reformulations
        steps = [s for k, s in enumerate(every) if s.use in method.policy.without_steps or s in every[:k]]
        self._method = method.model_copy(
            update={
                "separators": separators,
                "selector": method.selector if method.selector and method.selector.is_built_in else None,
                "reformulation": tuple(step for step in steps if step.is_built_in),
                "extended": False,
                "heuristics": (),
                "branching": None,
                "policy": Policy(time_share=1),
            }
        )
        self._is_waiting = bool(method.policy.late_share and separators and frame.problem.integer.any())

    def settle_if_due(self, elapsed: float, incumbent: float) -> bool:
        """For a search that has run so long, with a solution of this value. True if that is now optimal."""
        knowledge, limit, times = self._knowledge, self._run.settings.time_limit, self._solve.times
        left = seconds_until(current().limit)
        seconds, most = left - _LAST_SHARE * limit, self._run.method.policy.late_share * limit
        if not (self._is_waiting and times and _FIRST_BOUNDS * times[0] < seconds <= most):
            return False
        bounds = [knowledge.problem.sign * bound for bound in self._solve.bounds]
        if may_finish(times, bounds, elapsed, left, incumbent, knowledge.gap):
            return False
        self._is_waiting, start = False, now()
        try:
            with suppress(OutOfTime), cut_off_at(current().limit):
                # The reformulation could lose such digits.
                if not has_fine_digits(knowledge.problem, knowledge.point):
                    knowledge.proofs[self] = self.bound(seconds, bounds[-1])
        except (PluginError, SolverError, UnsupportedError) as error:
            self._run.findings.notes.append(f"the late rounds gave no bound: {error}")
        self._solve.late_seconds = seconds_since(start)
        return knowledge.is_settled

    def bound(self, seconds: float, to_beat: float) -> Bound:
        """From the multipliers of the last LP, over the rows and certified cuts. It may be none."""
        end, patience, method = now() + seconds, now() + _PATIENCE * seconds, self._method
        formulation = formulate(self._frame.steps.problem, method)
        frame, problem = Frame.natural(self._frame.steps.then(formulation)), formulation.problem
        settings = self._run.settings.model_copy(update={"master": (OWN_MASTER,), "history": False})
        backends = choose_backends(problem, settings)
        warm_up(method, OWN_MASTER, backends.cgcp_solver)
        run = Run.begin(problem, method, settings.model_copy(update={"time_limit": seconds_until(end)}))
        run.use(once_warm(backends))

        def end_if_behind(_: RunRecord) -> None:
            if is_past(patience) and not may_overtake(run.context.bounds, settings.rounds, to_beat):
                current().limit = now()

        recorder = Recorder(problem, run.record, run.findings, float("inf"), end_if_behind)
        last = TreeHost(run, Chain(problem), [], recorder, has_pool=False).run_own_root()
        if run.findings.is_invalid:
            raise PluginError(run.findings.outcome().message)
        # A solver's bound may yet fail its checks, so this one is of use even if it is lower.
        proved = self._knowledge.proved.value
        if last is None or last.duals is None or last.objective <= proved:
            return NO_BOUND
        duals, cuts = last.duals(), run.context.pool.cuts
        if any(cuts[number].verdict is not Verdict.CERTIFIED for number in duals.cuts):
            return NO_BOUND
        error = frame.solver_error(frame.scaling.apply(last.x))
        return bound_by_duals(frame.scaling, duals, cuts, last.objective - error).less(error)


def may_finish(
    times: list[float], bounds: list[float], elapsed: float, left: float, incumbent: float, gap: float
) -> bool:
    """By the pace of the bound in the latter half of the time so far. It seldom gets faster."""
    before = bounds[max(bisect(times, elapsed / 2) - 1, 0)]
    reach = _OUT_OF_REACH * (bounds[-1] - before) * left / (elapsed / 2)
    return incumbent < float("inf") and bounds[-1] + reach >= incumbent - gap * abs(incumbent)


def may_overtake(bounds: list[float], rounds: int, to_beat: float) -> bool:
    """Whether so many rounds in all would pass a bound, at their recent pace."""
    if len(bounds) <= _RECENT_ROUNDS:
        return True
    pace = (bounds[-1] - bounds[-1 - _RECENT_ROUNDS]) / _RECENT_ROUNDS
    return bounds[-1] + pace * (rounds + 1 - len(bounds)) > to_beat
