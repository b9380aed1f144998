"""Solving a problem to optimality, with evidence for the answer. Every whole solve goes through `settle`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from harness.arrays import Floats
from harness.clock import (
    OutOfTime,
    after_share,
    check_time,
    cut_off_at,
    is_past,
    now,
    off_the_clock,
    seconds_since,
    seconds_until,
    stage,
)
from harness.domain.gate_rules import needs_branching
from harness.errors import InputError
from harness.model import Problem
from harness.model.tolerances import Tolerances
from harness.relaxation.estimates import ACCURACY, Estimate, estimates
from harness.relaxation.evidence import Evidence
from harness.settling.checked_solve import CheckedSolve
from harness.settling.choice import able_solvers, choose_solver
from harness.settling.doubt import doubt_about
from harness.settling.frame import largest_big_m
from harness.settling.growth import appears_unbounded
from harness.settling.knowledge import Knowledge, Report
from harness.settling.own_search import Search
from harness.settling.vendor import later_solve, plain_solve
from harness.solvers.branch_and_cut import SolverAnswer, SolverSettings
from harness.solvers.registry import AUTO, CONIC
from harness.tree.backend import Conic
from harness.validity.claims import is_feasible

#: Runs a solver until a deadline.
Solve = Callable[[Knowledge, float], Report]
#: Runs our own tree until it has ended or hands over. It keeps the list of its searches current.
OwnSolve = Callable[[Knowledge, list[Search]], None]

APPEARS_UNBOUNDED = "the problem appears to be unbounded, although no ray shows it"
_NO_BOUND_HELD = "the numerics failed: no bound that meets a solution held up against the data"
#: The time for the second solve that tests an answer, and the least for the relaxation.
_BRIEF_SECONDS = 1.0
#: The relaxation gets at most this share of the time.
_RELAXATION_SHARE = 0.25
#: A relaxation that has no answer after so many solves counts as ill-posed, unless a later one has.
_SOLVES_FOR_AN_ANSWER = 4
_CAREFUL_SOLVES = 2
#: On a larger problem, our tree does not wait for the relaxation, which it seldom needs.
_MANY_NONZEROS = 2000
#: Unless the time limit is under this. It could then end during the reformulation, and leave no bound.
_SECONDS_A_NONZERO = 3e-4
#: Our own search tests a solver's claim for so many nodes and so much work, but not for longer.
_TEST_NODES, _TEST_WORK, _TEST_SECONDS = 24, 3e7, 0.4
_FEW_INTEGERS = 12
#: A problem is tiny if it is settled with this work. That is tried if it is so many times the root's.
_TINY_WORK, _TINY_ROOTS = 2e7, 10
#: Under a short time limit, each test gets this share of it, but at least so many seconds.
_TEST_SHARE, _LEAST_TEST_SECONDS = 0.25, 0.25


def solve_to_optimality(
    problem: Problem,
    time_limit: float,
    solver: str = AUTO,
    seed: int = 0,
    confirm: bool = True,
    known: Sequence[Floats] = (),
    target: float | None = None,
) -> CheckedSolve:
    """`settle` with a solver alone, from the best of the `known` solutions.

    With `auto`, our own tree has a short try, and then the first default solver that fits. With a `target`,
    it ends as soon as it has a solution under that value, or a bound that reaches it.
    """
    if not time_limit > 0:
        raise InputError(f"the time limit must be positive, not {time_limit}")
    knowledge = Knowledge(problem, target=target)
    for x in known:
        knowledge.solutions.keep(x)
    name = choose_solver(problem, () if solver == AUTO else [solver])
    Conic.warm_up()
    deadline = now() + time_limit
    result = settle(knowledge, deadline, name, seed, confirm=confirm, searches_first=solver == AUTO)
    if solver == AUTO and not knowledge.claims:
        result.solver = CONIC
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def settle(
    knowledge: Knowledge,
    deadline: float,
    solver: str,
    seed: int = 0,
    method: Solve | None = None,
    confirm: bool = True,
    own: OwnSolve | None = None,
    searches_first: bool = False,
    side_by_side: bool = False,
    tries_plainly: bool = False,
) -> CheckedSolve:
    """Solve until the problem is settled: by our `own` tree, by the `method` in the solver, then with care.

    With `confirm`, a solver's word is tested. If the two run `side_by_side`, `own` starts the solver too, and
    `method` waits for its report.
    If it `tries_plainly`, a tiny problem may be settled as it is given, and then neither runs.
    A failure of the solvers is a status, and so are the end of the time and a Ctrl-C.
    """
    driver = _Driver(knowledge, deadline, solver, seed, confirm)
    result = driver.result
    try:
        driver.run(own, method, searches_first, side_by_side, tries_plainly)
    except OutOfTime as error:
        result.message = str(error)
    except KeyboardInterrupt:
        result.interrupted = True
    result.nodes += sum(search.nodes for search in driver.counted)
    result.work = sum(search.work for search in driver.counted)
    if knowledge.is_unbounded:
        result.status, result.message = "unbounded", ""
    if result.status != "unbounded":
        with suppress(OutOfTime):
            for search in driver.searches:
                if search.value < knowledge.best.cutoff or search in driver.counted:
                    search.check_solution()
        with off_the_clock():
            result.best, result.least, result.found = (
                knowledge.best,
                knowledge.bound,
                knowledge.solutions.found,
            )
            if knowledge.is_settled:
                result.status, result.message = "infeasible" if result.x is None else "optimal", ""
            elif knowledge.is_stopped:
                result.status = "solver_limit" if knowledge.is_at_a_solvers_limit else "node_limit"
    return result


class _Driver:
    def __init__(self, knowledge: Knowledge, deadline: float, solver: str, seed: int, confirm: bool) -> None:
        self._knowledge = knowledge
        self._deadline = deadline
        self._seed = seed
        self._confirm = confirm
        self._plain: Search | None = None
        #: Those that reached the answer, and did not only test it.
        self.counted: list[Search] = []
        self._test_seconds = max(_TEST_SHARE * seconds_until(deadline), _LEAST_TEST_SECONDS)
        self.result = CheckedSolve(
            CONIC if needs_branching(knowledge.problem) else solver, knowledge.problem.sign
        )

    @property
    def searches(self) -> list[Search]:
        return [*self.counted, *filter(None, [self._plain])]

    def run(
        self,
        own: OwnSolve | None,
        method: Solve | None,
        searches_first: bool,
        side_by_side: bool,
        tries_plainly: bool,
    ) -> None:
        knowledge, result = self._knowledge, self.result
        nonzeros = knowledge.problem.rows.nnz
        if (
            own
            and not side_by_side
            and nonzeros > _MANY_NONZEROS
            and nonzeros * _SECONDS_A_NONZERO < seconds_until(self._deadline)
        ):
            self._solve_in_our_tree(own)
            if self._is_over:
                return
            own = None
        if self._relax().is_unbounded:
            self._look_for_any_solution()
            return
        if result.message == APPEARS_UNBOUNDED:
            return

        is_off_centre = knowledge.centre is not None
        if tries_plainly and not is_off_centre and self._is_settled_at_once():
            return
        if is_off_centre or searches_first:
            # A solver can stall on a problem that is off centre, even where a few nodes are enough.
            self._search_briefly()
        # A method runs even if nothing is left for it to do, since it is there to be measured.
        is_due = not is_off_centre and not self.counted and (own or method) is not None
        if own and (is_due or not knowledge.is_settled) and not knowledge.is_stopped:
            self._solve_in_our_tree(own)
        has_a_report = side_by_side and not (knowledge.is_settled or knowledge.is_void)
        if result.solver != CONIC and (not self._is_over or (is_due and not own) or has_a_report):
            self._solve_in_the_solver(method or partial(plain_solve, result.solver, self._seed))
        if not self._is_over:
            self._search_to_the_end()

    def _is_settled_at_once(self) -> bool:
        """By the search that has solved the relaxation, in less time than a reformulation would take."""
        search = self._search
        with self._counting_the_time():
            if search.is_root_proved and search.work < _TINY_WORK / _TINY_ROOTS:
                while not (search.is_over or search.tree.unsolved()) and search.work < _TINY_WORK:
                    search.step(_TINY_WORK - search.work)
        if is_over := self._knowledge.is_settled or self._knowledge.is_stopped:
            self.counted.append(search)
        self._knowledge.plain_seconds = self.result.seconds
        return is_over

    @contextmanager
    def _counting_the_time(self) -> Iterator[None]:
        start = now()
        try:
            yield
        finally:
            self.result.seconds += seconds_since(start)

    def _solve_in_our_tree(self, own: OwnSolve) -> None:
        with self._counting_the_time():
            own(self._knowledge, self.counted)

    def _solve_in_the_solver(self, first: Solve) -> None:
        knowledge = self._knowledge
        answer = self._solve(first)
        self._test()
        if not self._is_over or not knowledge.trusts_solvers:
            self.result.doubt = doubt_about(knowledge, answer)
        # A better solution gives a better frame and smaller big-Ms, so it is worth one more solve.
        for _ in range(_CAREFUL_SOLVES):
            before = knowledge.best.cutoff
            if knowledge.trusts_solvers and not self._is_over:
                self._solve_with_care()
                self._test()
            if knowledge.best.value >= before:
                break

    @property
    def _is_over(self) -> bool:
        return (
            self.result.interrupted
            or self._knowledge.is_void
            or self._knowledge.is_settled
            or self._knowledge.is_stopped
            or is_past(self._deadline)
        )

    def _relax(self) -> Estimate:
        """The first bound, the point to centre at, and a first solution by rounding."""
        knowledge, estimate = self._knowledge, Estimate()
        problem = knowledge.problem
        enough = after_share(_RELAXATION_SHARE, self._deadline, _BRIEF_SECONDS)
        with suppress(OutOfTime), cut_off_at(enough), stage("solving the conic relaxation"):
            # With gates, the relaxation may be unbounded although the problem is not.
            if self._relax_in_the_lanes() or needs_branching(problem):
                return estimate
            # A harmful big-M explains a failure, and has conditions of its own.
            is_excused = largest_big_m(problem, None) > Tolerances.HARMFUL_BIG_M
            for count, estimate in enumerate(estimates(problem), 1):
                knowledge.proofs[self], knowledge.relaxed_point = estimate.bound, estimate.x
                is_done = estimate.is_accurate(problem, ACCURACY) or estimate.is_cut_short
                knowledge.is_ill_posed = not (is_done or is_excused) and count >= _SOLVES_FOR_AN_ANSWER
                may_grow = (
                    count == _SOLVES_FOR_AN_ANSWER
                    and not estimate.bound.evidence
                    and knowledge.target is None
                )
                if may_grow and appears_unbounded(knowledge.solutions):
                    self.result.status, self.result.message = "failed", APPEARS_UNBOUNDED
                    return estimate
                if is_done or is_excused:
                    break
            if estimate.x is not None:
                knowledge.solutions.offer_rounding(estimate.x)
        return estimate

    def _relax_in_the_lanes(self) -> bool:
        """Whether our tree's first node has given the relaxation's answer."""
        knowledge = self._knowledge
        self._plain = search = Search(knowledge, seed=self._seed)
        knowledge.relaxed_point = search.solve_root()
        return search.is_root_proved and knowledge.centre is None

    def _look_for_any_solution(self) -> None:
        """With an improving ray, a problem that has a solution under the target is unbounded."""
        knowledge, result = self._knowledge, self.result
        problem, target = knowledge.problem, knowledge.cutoff
        level = Knowledge(problem.with_cuts(problem.objective_cuts(target)).with_costs(0 * problem.c))
        found = settle(level, self._deadline, result.solver, self._seed, confirm=self._confirm)
        result.nodes, result.seconds, result.interrupted = found.nodes, found.seconds, found.interrupted
        result.status, result.message = "failed" if found.x is not None else found.status, found.message
        if found.status == "infeasible":
            knowledge.proofs[self] = found.least.at_most(target)
        elif found.x is not None and knowledge.target is not None:
            knowledge.solutions.keep(found.x)
        elif found.x is not None and is_feasible(problem, found.x):
            result.status = "unbounded"

    def _solve(self, solve: Solve, deadline: float | None = None) -> SolverAnswer:
        """A solve with a `deadline` of its own only tests the answer, and is not counted."""
        knowledge, result, start = self._knowledge, self.result, now()
        # Where no solver's bound could count, a solver only looks for a solution.
        is_brief = knowledge.proved.value == math.inf or knowledge.is_ill_posed
        end = min(self._deadline, start + _BRIEF_SECONDS) if is_brief else self._deadline
        report = solve(knowledge, deadline or end)
        result.interrupted |= report.answer.interrupted
        if deadline is None:
            result.nodes += report.answer.nodes
            result.solvers_work += report.answer.work
            knowledge.nodes[self] = result.nodes
            result.seconds += seconds_since(start)
        with stage("checking the answer"):
            knowledge.hear(report)
        return report.answer

    def _solve_with_care(self) -> None:
        """If no claim meets the best solution, the cutoff lets the solver find that solution again."""
        knowledge, best = self._knowledge, self._knowledge.best
        cutoff = knowledge.wanted if self._is_claimed else min(best.value + 2 * best.margin, knowledge.cutoff)
        solver = self._fit_solvers()[0]
        settings = SolverSettings(self._seed + len(knowledge.claims), careful=True)
        self._solve(partial(later_solve, solver, settings, cutoff))

    def _fit_solvers(self) -> list[str]:
        knowledge = self._knowledge
        return [
            name for name in able_solvers(knowledge.problem, self.result.solver) if not knowledge.unfit(name)
        ]

    @property
    def _is_claimed(self) -> bool:
        knowledge = self._knowledge
        return any(
            not claim.risk and claim.less_its_error(knowledge.best) >= knowledge.wanted
            for claim in knowledge.claims
        )

    def _test(self) -> None:
        """Try to refute the solver, finished or not: by a few nodes of our own, and a brief second solve."""
        knowledge = self._knowledge
        if knowledge.is_void or (knowledge.is_settled and not self._confirm):
            return
        with suppress(OutOfTime), stage("checking the answer"):
            if not self.counted and self._is_worth_a_few_nodes:
                self._search_briefly()
            bound = knowledge.bound
            if self._confirm and bound.evidence is Evidence.ONE_SOLVE and self._is_over:
                first, solvers = self.result.solver, self._fit_solvers()
                solver = next((name for name in solvers if name != first), first)
                settings = SolverSettings(self._seed + len(knowledge.claims), careful=solver == first)
                solve = partial(later_solve, solver, settings, min(knowledge.wanted, bound.value))
                self._solve(solve, now() + min(_BRIEF_SECONDS, self._test_seconds))

    @property
    def _is_worth_a_few_nodes(self) -> bool:
        """Clarabel's nodes are dear, and among many integers a few do not improve on a solver's solution."""
        is_small = self._knowledge.problem.integer.sum() <= _FEW_INTEGERS
        return bool(self._search.tree.tree.has_lanes or is_small or self._knowledge.best.x is None)

    @property
    def _search(self) -> Search:
        """That of the problem as it was given."""
        self._plain = self._plain or Search(self._knowledge, seed=self._seed)
        return self._plain

    def _search_briefly(self) -> None:
        with suppress(OutOfTime), cut_off_at(now() + min(_TEST_SECONDS, self._test_seconds)):
            search = self._search
            nodes, work = search.nodes + _TEST_NODES, search.work + _TEST_WORK
            while not search.is_over and (search.nodes < nodes or search.work < work):
                search.step(_TEST_WORK / 2)
            search.check_solution()

    def _search_to_the_end(self) -> None:
        """Go on with a search that was handed over, and last with the problem as it was given."""
        knowledge, result = self._knowledge, self.result
        with self._counting_the_time(), suppress(OutOfTime), stage("searching"), cut_off_at(self._deadline):
            unfinished = [search for search in self.counted if not search.is_over]
            if unfinished:
                max(unfinished, key=lambda search: search.bound).finish()
            if not self._is_over:
                self.counted.append(self._search)
                self._search.finish()
            check_time()
            if knowledge.is_stopped:
                return
            # With gates, the relaxation has not been looked at for this.
            may_grow = needs_branching(knowledge.problem) and knowledge.bound.value == -math.inf
            grows = may_grow and knowledge.target is None and appears_unbounded(knowledge.solutions)
            result.status, result.message = "failed", APPEARS_UNBOUNDED if grows else _NO_BOUND_HELD
