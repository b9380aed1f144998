"""Our own tree at work on what is known: it gives its solutions and bound, and takes the best solution."""

import math
from array import array
from bisect import bisect
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from itertools import compress
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Mask
from harness.clock import check_time
from harness.domain.bounds import Box, bound_cuts
from harness.errors import PluginError
from harness.model import Cut, Problem
from harness.model.fingerprint import pattern_of
from harness.model.gates import with_gates_filled
from harness.reductions.changes import AddRows
from harness.reductions.reduced import Reduced
from harness.reductions.scaling import natural_scaling
from harness.reductions.steps.elementary_cones import elementary_cones
from harness.reductions.steps.merged_squares import with_merged_squares
from harness.reductions.steps.presolve import presolved
from harness.reductions.substitution import Substitution
from harness.relaxation.estimates import relaxed_optimum
from harness.relaxation.evidence import NO_BOUND, Bound
from harness.settling.careful_nodes import CarefulNodes
from harness.settling.frame import Frame
from harness.settling.knowledge import Knowledge
from harness.tree.balancing import has_poor_units
from harness.tree.journal import Keeping
from harness.tree.search import Adviser, TreeSearch
from harness.validity.claims import is_feasible

#: The work between two looks at the clock.
_STEP_WORK = 3e7
#: What one of Clarabel's solves of a node counts as.
_CAREFUL_WORK, _CAREFUL_WORK_AN_ENTRY = 2e7, 2e4
#: A new solution is seldom the last, so it is checked after this much work and this share of all so far.
_CHECK_WORK, _CHECK_SHARE = 2e8, 0.3
#: The lanes are given up once they have left over this many nodes, and those are most of their nodes.
_MOST_LEFT_OVER = 4
#: A search starts again once this share of its integer variables is fixed, unless it has closed so much gap.
_RESTART_SHARE, _NEARLY_DONE = 0.3, 0.7
#: With less work than this, or than so many times its root's, it would lose more by presolving than it gains.
_RESTART_WORK, _RESTART_ROOTS = 1e8, 5
#: The cutoff stays this share of the wanted gap above the aim, for what rounding takes off the bound.
_SPARE_GAP = 0.02
#: A model's solves remember the pseudocosts of so many trees.
_MOST_REMEMBERED = 8


class Hooks(NamedTuple):
    """A method's code in a search."""

    #: The variables of the frame's problem that it sees, whose values must then be their own.
    seen: Mask | None = None
    #: It is called at the first root and at each restart, and may plant the search with cuts.
    at_a_root: Callable[["Search"], None] | None = None
    #: It makes the adviser for each of the search's trees.
    adviser: Callable[["Search"], Adviser] | None = None


class Search:
    """It can go on after it was stopped. Without a `frame`, it works on the problem exactly as given.

    With one it also presolves and restarts, and its bound allows for the rounding in those steps.
    """

    tree: TreeSearch
    keeping = Keeping.NOTHING
    #: Whether the tree has the units that the data suggest, and not those of a point.
    _may_refit: bool

    def __init__(
        self,
        knowledge: Knowledge,
        frame: Frame | None = None,
        seed: int = 0,
        hooks: Hooks = Hooks(),  # noqa: B008
        threads: int = 1,
        presolve: Callable[[Reduced], Reduced] = presolved,
    ) -> None:
        self._knowledge, self._frame, self._seed, self._hooks = knowledge, frame, seed, hooks
        self._threads, self._presolve = threads, presolve
        self._reduced = Reduced.of(knowledge.problem if frame is None else frame.scaling.original)
        self._trusts_solutions = (
            knowledge.target is None and self.keeping is Keeping.NOTHING and knowledge.solutions.wanted == 1
        )
        self._error = 0.0
        self._earlier_nodes, self._earlier_work, self._checked_at = 0, 0.0, 0.0
        #: The bound of the trees before a restart, and the cutoff above which that may have lost solutions.
        self._bound, self._ceiling = NO_BOUND, math.inf
        self._careful: CarefulNodes | None = None
        self.restarts = 0
        #: The bound that the first root has proved, and the work up to then.
        self.roots_bound, self.roots_work = -math.inf, 0.0
        #: Its work and its bound, after each step.
        self._works, self._bounds = array("d"), array("d")
        #: The value of the tree's last solution that was checked, and the best solution that it has had.
        self._checked_value = math.inf
        self._guide: Floats | None = None
        #: The tree has these as further rows of `problem`.
        self.cuts: list[Cut] = []
        if frame:
            self._reduced = self._presolve(elementary_cones(with_merged_squares(self._reduced, hooks.seen)))
        self._plant()
        self.work_with(hooks)

    @property
    def problem(self) -> Problem:
        """What is left of the frame's, without the cuts."""
        return self._reduced.problem

    @property
    def substitution(self) -> Substitution:
        """The frame's variables in terms of those of `problem`."""
        return self._reduced.substitution

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + self.tree.nodes + (self._careful.nodes if self._careful else 0)

    @property
    def work(self) -> float:
        careful = self._careful.solves if self._careful else 0
        return (
            self._earlier_work
            + self.tree.work
            + careful * (_CAREFUL_WORK + _CAREFUL_WORK_AN_ENTRY * self.tree.problem.rows.nnz)
        )

    @property
    def bound(self) -> Bound:
        return max(self._bound, self.tree.bound).at_most(self._ceiling).less(self._error)

    @property
    def value(self) -> float:
        """That of the best solution, which may not be checked yet."""
        return min(self._knowledge.best.value, self.tree.found_value)

    @property
    def closed_share(self) -> float:
        """Of the gap between the first root's bound and the best solution. Without either, it is zero."""
        gap = self.value - self.roots_bound
        return max((self.bound.value - self.roots_bound) / gap, 0.0) if 0 < gap < math.inf else 0.0

    @property
    def lately_closed_share(self) -> float:
        """The same for the gap that was left after half of its work."""
        before = self.bound_after(self.work / 2)
        return (
            (self.bound.value - before) / (self.value - before) if 0 < self.value - before < math.inf else 0.0
        )

    def bound_after(self, work: float) -> float:
        return self._bounds[max(bisect(self._works, work) - 1, 0)]

    @property
    def is_over(self) -> bool:
        """Whether it has nothing more to give. The problem need not be settled by that."""
        knowledge, gives_up = self._knowledge, self._careful is not None and self._careful.gives_up
        is_too_rough = self._error > knowledge.best.margin / 3 > 0
        return (
            knowledge.beats_the_target
            or knowledge.is_void
            or knowledge.is_unbounded
            or knowledge.is_stopped
            or self.tree.is_over
            or gives_up
            or is_too_rough
        )

    @property
    def defeats_the_lanes(self) -> bool:
        """Whether a node waits for Clarabel after many have failed."""
        tree = self.tree.tree
        return bool(tree.has_root and tree.frontier.unsolved.size and 4 * tree.failures > tree.solved)

    @property
    def is_root_proved(self) -> bool:
        return self.tree.tree.is_root_proved

    @property
    def aim(self) -> float:
        knowledge = self._knowledge
        spare = _SPARE_GAP * (knowledge.best.value - knowledge.aim) if knowledge.best.x is not None else 0.0
        return knowledge.aim + (spare + self._error if knowledge.target is None else 2 * self._error)

    @property
    def wanted(self) -> float:
        return min(self._knowledge.wanted + 2 * self._error, self.aim)

    def offer(self, x: Floats) -> None:
        self._allow_for_rounding(x)
        self._knowledge.solutions.offer(self._inverted(x))
        self._guide = self._knowledge.best.x

    def follow_a_ray(self, node: Problem) -> Bound:
        knowledge = self._knowledge
        level = Knowledge(node.with_cuts(node.objective_cuts(knowledge.cutoff)).with_costs(0 * node.c))
        Search(level, seed=self._seed).finish()
        if level.best.x is None:
            return level.proved.at_most(knowledge.cutoff) if level.is_settled else NO_BOUND
        x = with_gates_filled(knowledge.problem, self._inverted(level.best.x))
        knowledge.solutions.keep(x)
        knowledge.is_unbounded = knowledge.target is None and is_feasible(knowledge.problem, x)
        return NO_BOUND

    def _inverted(self, x: Floats) -> Floats:
        x = self._reduced.invert(x)
        return self._frame.steps.invert(x) if self._frame else x

    def solve_root(self) -> Floats | None:
        """The relaxation's optimum, if the lanes find it. `is_root_proved` tells if its value is proved."""
        tree = self.tree.tree
        while tree.has_lanes and not (tree.solved or tree.frontier.unsolved.size or self.tree.is_over):
            check_time()
            self.tree.run(_STEP_WORK, more_nodes=1)
        self._note_the_bound()
        if not tree.has_point:
            return None
        self._allow_for_rounding(tree.roots_point)
        return tree.roots_point.copy()

    def step(self, work: float = _STEP_WORK) -> None:
        """Solve nodes for about so much work, or one node with care."""
        check_time()
        self._take_the_best_solution()
        if node := self.tree.unsolved():
            self.check_solution()
            self._solve_with_care(*node)
        else:
            self.tree.run(work, self._knowledge.nodes_left)
            is_due = self.work - self._checked_at > _CHECK_WORK + _CHECK_SHARE * self._checked_at
            if is_due or self.tree.is_over or self.tree.found_value < self.tree.cutoff:
                self.check_solution()
        self._note_the_bound()
        if self._is_worth_balancing():
            self._plant(self.tree.tree.roots_point)
        elif self.tree.cutoff < self.wanted - self._error and self._is_checked and self._trusts_solutions:
            # A solution that cut nodes off has not passed its check.
            self._trusts_solutions = False
            self._plant()
        elif self._frame and self._is_worth_a_restart():
            self._restart()

    def finish(self) -> None:
        while not self.is_over:
            self.step()
        self.check_solution()

    def _note_the_bound(self) -> None:
        self._knowledge.proofs[self] = bound = self.bound
        self._knowledge.nodes[self] = self.nodes
        self._works.append(self.work)
        self._bounds.append(bound.value)
        if self.roots_bound == -math.inf:
            self.roots_bound, self.roots_work = bound.value, self.work

    @property
    def _is_checked(self) -> bool:
        return self.tree.found_value >= self._checked_value

    def check_solution(self) -> None:
        if not self._is_checked:
            self._checked_value, self._checked_at = self.tree.found_value, self.work
            self.offer(self.tree.tree.found.copy())
            if self._knowledge.best.value > self._checked_value + self._knowledge.best.margin:
                self.tree.tree.found_value = self._checked_value = math.inf

    def _take_the_best_solution(self) -> None:
        best = self._knowledge.best
        self.tree.cut_off(self.aim, self.wanted)
        if (
            best.x is not None
            and best.x is not self._guide
            and best.cutoff < self.tree.found_value - 2 * best.margin
            and self.work > _CHECK_WORK
        ):
            self._guide = best.x
            # It only guides the heuristics, so a step that cannot take it along does no harm here.
            with suppress(PluginError):
                self.tree.guide(
                    self._reduced.apply(self._frame.steps.apply(best.x) if self._frame else best.x)
                )

    def _allow_for_rounding(self, x: Floats) -> None:
        if self._frame and (
            self._frame.steps.problem is not self._knowledge.problem or self._reduced.changes or self.cuts
        ):
            error = self._frame.solver_error(self._frame.scaling.apply(self._reduced.invert(x)))
            self._error = max(self._error, error)

    def _solve_with_care(self, box: Box, bound: Bound) -> None:
        tree, knowledge = self.tree.tree, self._knowledge
        centre = None if self._frame else knowledge.centre
        if tree.has_lanes and not tree.has_root and self._may_refit and centre is None:
            # The data alone have given poor units.
            self._may_refit = False
            if (x := tree.roots_point if tree.has_point else relaxed_optimum(self.tree.problem)) is not None:
                self._plant(x)
                return
        self._careful = careful = self._careful or self._careful_nodes(centre)
        self.tree.replace_unsolved(*careful.solve(box, bound))
        tree.failures -= careful.has_a_ray and tree.failures > 0  # No solve could have found an optimum.
        knowledge.is_ill_posed |= careful.has_failed_on_a_leaf and not self._frame
        if careful.nodes >= _MOST_LEFT_OVER and 2 * tree.failures > tree.solved:
            tree.has_lanes = False

    def _careful_nodes(self, centre: Floats | None) -> CarefulNodes:
        return CarefulNodes(self.tree.problem, self, centre)

    def _plant(self, near: Floats | None = None) -> None:
        """A new tree for the present problem, in units that suit points `near` this one."""
        if old := getattr(self, "tree", None):
            self._earlier_nodes, self._earlier_work = self.nodes, self.work
            self._bound = max(self._bound, old.bound)
        self._may_refit = near is None
        if near is None and self._frame and self._frame.centre is not None:
            near = self._reduced.apply(self._frame.centre)
        scaling = natural_scaling(self.problem).with_cuts(self.cuts)
        scaling = scaling if near is None else scaling.refitted(near)
        self.tree = TreeSearch(
            scaling,
            self._seed,
            self._knowledge.gap,
            self._trusts_solutions,
            near,
            self._threads,
            self.keeping,
        )
        if self._hooks.adviser:
            self.tree.listen_to(self._hooks.adviser(self))
        self.tree.tree.absolute_gap = self._knowledge.absolute_gap / scaling.objective
        self._careful, self._checked_value, self._guide = None, math.inf, None
        if (memory := self._knowledge.memory) is not None and not self._earlier_nodes:
            if (key := pattern_of(self.tree.problem)) in memory:
                self.tree.learn_from(memory[key], np.arange(self.tree.problem.n))
            memory[key] = self.tree.pseudocosts
            if len(memory) > _MOST_REMEMBERED:
                del memory[next(iter(memory))]
        box = self.tree.root_box
        self._free_at_first = int((self.tree.problem.integer & (box.lower < box.upper)).sum())

    def _is_worth_balancing(self) -> bool:
        """Only the root's point tells the sizes in an exponential cone, and it is looked at once."""
        tree, is_due = self.tree, self._may_refit and self.tree.tree.has_root
        self._may_refit &= not is_due
        return is_due and not self.is_over and has_poor_units(tree.scaling, tree.tree.roots_point)

    def _is_worth_a_restart(self) -> bool:
        tree, box = self.tree, self.tree.root_box
        free = (tree.problem.integer & (box.lower < box.upper)).sum()
        if (
            self.is_over
            or tree.work < max(_RESTART_WORK, _RESTART_ROOTS * self.roots_work)
            or free >= (1 - _RESTART_SHARE) * self._free_at_first
        ):
            return False
        root = tree.scaling.original_value(tree.tree.roots_value)
        return bool(free and tree.bound.value - root < _NEARLY_DONE * (tree.cutoff - root) < math.inf)

    def _restart(self) -> None:
        """On what is left of the problem within the root's bounds, which keep all under the cutoff."""
        self.check_solution()
        old, problem = self.tree, self._reduced.problem
        if old.cutoff < self.wanted - self._error:
            return
        rows = AddRows(
            "no better solution is outside them", bound_cuts(problem, old.root_box, problem.integer)
        )
        smaller = self._presolve(Reduced.of(problem).then(rows))
        self._reduced = self._reduced.followed_by(smaller)
        self._ceiling = min(self._ceiling, old.cutoff)
        used = compress(self.cuts, old.binding_rows()[len(problem.h) :])
        self.plant_with(smaller.substitution.cuts(list(used)))
        self.tree.learn_from(old.pseudocosts, smaller.substitution.kept)
        self.restarts += 1
        self.work_with(self._hooks)

    def work_with(self, hooks: Hooks) -> None:
        self._hooks = hooks
        if hooks.at_a_root:
            hooks.at_a_root(self)

    def plant_with(self, cuts: list[Cut]) -> None:
        self.cuts = cuts
        self._plant()

    def fork(self, cuts: list[Cut]) -> "Search":
        """A new search of the same problem, with these cuts. Only the root's gap carries over."""
        new = copy(self)
        del new.tree
        new._earlier_nodes, new._earlier_work, new._checked_at, new._bound = 0, 0.0, 0.0, NO_BOUND
        new._works, new._bounds = array("d"), array("d")
        new.plant_with(cuts)
        return new
