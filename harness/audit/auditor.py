"""Settling cuts that their certificates do not: by feasible points, a search for a proof, or a solver."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from harness.arrays import Floats
from harness.audit.certify import certify, search_certificate
from harness.audit.enumeration import Space, extreme_points, space_for, suspect_values
from harness.audit.feasible_points import PointPool
from harness.audit.judge import Fault, inherited, parents, refuted_by
from harness.audit.small_relaxation import SmallRelaxations
from harness.clock import is_past, now, seconds_since, seconds_until
from harness.domain.bounds import propagated_bounds
from harness.model import Cut, Problem
from harness.model.cut import later_tangent
from harness.model.tolerances import Tolerances
from harness.reductions.scaling import natural_scaling
from harness.relaxation.polish import polish
from harness.settling.below import search_below
from harness.settling.choice import able_solvers
from harness.settling.driver import solve_to_optimality
from harness.validity.certificates import CertificateChecker
from harness.validity.claims import as_incumbent, confirming_bound, is_feasible
from harness.verdict import Verdict

#: The most of the budget that enumerating, filling the pool and searching for certificates may take.
_ENUMERATION_SHARE, _POINTS_SHARE, _SEARCH_SHARE = 0.25, 0.15, 0.25
#: A search for a certificate tries so many splits, since each costs a conic solve.
_MOST_SPLITS = 4
#: A cut's first solve gets this many seconds, and each later one this many times more.
_FIRST_SECONDS, _GROWTH = 0.5, 4.0
#: A bound beyond this many times a variable's size would only harm the numerics of a small relaxation.
_REACH = 1e6
#: No method or config loosens these.
_STRICT = Tolerances()


class Auditor:
    """Changes the verdicts of a run's cuts. `active` has the numbers of those that are tight at its end."""

    def __init__(self, problem: Problem, cuts: Sequence[Cut], active: Collection[int]) -> None:
        self._problem, self._cuts = problem.read_only(), cuts
        self._scaling = natural_scaling(self._problem)
        self._box = propagated_bounds(self._problem).within(_REACH * self._scaling.sizes)
        self._small = SmallRelaxations(self._problem, self._box)
        self._conic = [cut for cut in cuts if cut.conic is not None and not cut.given]
        #: How many solutions the cuts have been tested at.
        self.points_tested = 0
        self.faults: list[Fault] = []
        self._solutions: list[Floats] = []
        open_cuts = [
            cut for cut in cuts if cut.verdict in (Verdict.UNCONFIRMED, Verdict.CONFIRMED) and not cut.given
        ]
        wrong, inexact = CertificateChecker(self._problem, _STRICT.certificate).check(open_cuts, cuts)
        self._parents = {
            cut: parents(self._problem, cut, cuts)
            for position, cut in enumerate(open_cuts)
            if cut.certificate and not cut.certificate.disjunction.general and position not in wrong | inexact
        }
        rested_on = set(active)
        for cut in reversed(open_cuts):
            if cut.number in rested_on:
                rested_on.update(parent.number for parent in self._parents.get(cut, ()))
        self._order = sorted(open_cuts, key=lambda cut: (cut.number not in rested_on, cut.number))

    def run(self, seconds: float, solutions: Sequence[Floats] = ()) -> None:
        """Audit for about this long, from cheap to dear."""
        deadline, pool = now() + seconds, PointPool(self._problem)
        self._solutions = list(solutions)

        def after(share: float) -> float:
            return min(now() + share * seconds, deadline)

        for x in [*solutions, *pool.points]:
            self.refute_by(x)
        for cut in self._open():
            if cut.disjunction is not None and not is_past(deadline):
                self._certify_as_claimed(cut)
        self._enumerate(after(_ENUMERATION_SHARE), pool)
        if self._open() or self._conic:
            known = len(pool.points)
            pool.fill(after(_POINTS_SHARE))
            for x in pool.points[known:]:
                self.refute_by(x)
        self.points_tested = len({x.tobytes() for x in [*solutions, *pool.points]})
        end_of_search = after(_SEARCH_SHARE)
        for cut in self._open():
            if not is_past(end_of_search) and self._needs_own_proof(cut):
                self._search(cut, pool)
        for cut in self._open():
            if (left := seconds_until(deadline)) > 0 and self._needs_own_proof(cut):
                self._minimise_nearby(cut, min(_FIRST_SECONDS, left), pool)
        each, hopeless = _FIRST_SECONDS, set[Cut]()
        while not is_past(deadline) and (
            cuts := [cut for cut in self._open() if self._needs_own_proof(cut) and cut not in hopeless]
        ):
            for cut in cuts:
                if (left := seconds_until(deadline)) > 0 and cut.verdict is Verdict.UNCONFIRMED:
                    began = now()
                    self._minimise(cut, min(each, left), pool)
                    if seconds_since(began) < each / 2:  # Every solver gave up, so more time is no help.
                        hopeless.add(cut)
            each *= _GROWTH
        self._test_optimal_only(max(seconds_until(deadline), _POINTS_SHARE * seconds))
        self._inherit()

    def refute_by(self, x: Floats, optimal_only: bool = False) -> None:
        """Refute the cuts that a checked solution violates."""
        # The tangent that stands for a conic cut may be certified, and the cone still wrong.
        cuts = [cut for cut in dict.fromkeys(self._order + self._conic) if cut.optimal_only == optimal_only]
        self.faults += refuted_by(self._problem, cuts, [x])

    def _left_side(self, cut: Cut) -> Floats:
        alpha = np.zeros(self._problem.n)
        alpha[cut.index] = cut.value
        return alpha

    def _open(self) -> list[Cut]:
        self._inherit()
        return [cut for cut in self._order if cut.verdict is Verdict.UNCONFIRMED and not cut.optimal_only]

    def _inherit(self) -> None:
        for cut, cited in self._parents.items():  # In the order of their numbers, so parents come first.
            if (
                cut.verdict is not Verdict.REFUTED
                and (verdict := inherited(cited)) is not Verdict.UNCONFIRMED
            ):
                cut.verdict = verdict

    def _needs_own_proof(self, cut: Cut) -> bool:
        """A cut that follows from others waits for their verdicts, unless one of them is refuted."""
        waits = cut in self._parents and not any(
            parent.verdict is Verdict.REFUTED for parent in self._parents[cut]
        )
        return cut.verdict is Verdict.UNCONFIRMED and not waits and not cut.assumed

    def _certify_as_claimed(self, cut: Cut) -> None:
        proved = certify(self._problem, cut, cut.disjunction)
        # That other terms than splits hold every solution is a claim too, which the solver must test.
        if proved.certificate and not proved.certificate.disjunction.general and proved.rhs >= cut.rhs:
            cut.certificate, cut.verdict = proved.certificate, Verdict.CERTIFIED

    def _enumerate(self, deadline: float, pool: PointPool) -> None:
        """Settle the cuts whose small relaxations have few points, and refute at those that fail."""
        problem, known = self._problem, [*self._solutions, *pool.points]
        groups: dict[Space, list[Cut]] = defaultdict(list)
        for cut in self._open():
            is_due = not is_past(deadline) and cut not in self._parents
            if is_due and (space := space_for(problem, self._box, cut, self._small.rows_for(cut))):
                groups[space].append(cut)
        for space, cuts in sorted(groups.items(), key=lambda group: len(group[0].integers)):
            sides = np.array([confirming_bound(problem, cut, known) for cut in cuts])
            suspects = suspect_values(problem, self._box, space, cuts, sides, deadline)
            for cut, values in zip(cuts, suspects or (), strict=False):
                if cut.verdict is not Verdict.UNCONFIRMED:
                    continue
                if values is None:
                    cut.verdict = Verdict.CONFIRMED
                elif not is_past(deadline):
                    self._refute_at(cut, space, values, pool)
        for cut in self._conic:
            if cut.verdict is not Verdict.REFUTED and not is_past(deadline):
                self._enumerate_cone(cut, deadline, pool)

    def _enumerate_cone(self, first: Cut, deadline: float, pool: PointPool) -> None:
        """Look for a solution outside a conic cut, also where none of its tangents has been."""
        conic, problem = first.conic, self._problem
        assert conic is not None
        support = np.unique(conic.matrix.indices)
        central = (conic.cone.dual().interior_point() @ conic.matrix)[support]
        outline = Cut(support, np.where(central < 0, -1.0, 1.0), 0.0)
        if (space := space_for(problem, self._box, outline, self._small.rows_for(outline))) is None:
            return
        columns = [*space.integers, *([] if space.continuous is None else [space.continuous])]
        reach = _REACH * float(self._scaling.sizes[columns].max(initial=1.0))
        on_columns = conic.matrix[:, columns].toarray().T
        worst, x = 0.0, np.zeros(problem.n)
        for points in extreme_points(problem, self._box, space, reach, deadline):
            values = points[:, : len(columns)]
            violations = conic.cone.violation(values @ on_columns + conic.offset)
            if violations.max(initial=0.0) > worst:
                worst, x[columns] = violations.max(), values[violations.argmax()]
        if conic.violation(x) > _STRICT.solution and worst > 0:
            self._refute_at(later_tangent(first, x), space, x[list(space.integers)], pool)

    def _refute_at(self, cut: Cut, space: Space, values: Floats, pool: PointPool) -> None:
        """Minimise the cut with the space's integers at these values, and the others as in a solution."""
        problem = self._problem
        alpha = self._left_side(cut)
        known = [*self._solutions, *pool.points]
        start = known[0].copy() if known else np.clip(np.zeros(problem.n), *self._box)
        start[list(space.integers)] = values
        x = polish(problem.with_costs(alpha), start).x
        self._refute_by_found(cut, x, pool)

    def _minimise_nearby(self, cut: Cut, seconds: float, pool: PointPool) -> None:
        """Ask the solver about the cut's small relaxation, if that is much smaller or its author names it."""
        rows = self._small.rows_for(cut)
        whole = self._problem.rows
        if not len(cut.index) or (cut.rows is None and 2 * np.diff(whole.indptr)[rows].sum() > whole.nnz):
            return
        small, columns = self._small.problem_on(rows, cut.index)
        alpha = self._left_side(cut)[columns]
        wanted = confirming_bound(self._problem, cut, [*self._solutions, *pool.points])
        if search_below(small.with_costs(alpha), wanted, seconds).excluded:
            cut.verdict = Verdict.CONFIRMED

    def _search(self, cut: Cut, pool: PointPool) -> None:
        if (proved := search_certificate(self._problem, cut, _MOST_SPLITS)) is None:
            return
        if proved.rhs >= cut.rhs:
            cut.certificate, cut.verdict = proved.certificate, Verdict.CERTIFIED
            self._parents.pop(cut, None)
        elif proved.rhs >= confirming_bound(self._problem, cut, [*self._solutions, *pool.points]):
            cut.verdict = Verdict.CONFIRMED

    def _minimise(self, cut: Cut, seconds: float, pool: PointPool) -> None:
        alpha = self._left_side(cut)
        known = [*self._solutions, *pool.points]
        wanted = confirming_bound(self._problem, cut, known)
        nearest = [min(known, key=lambda x: float(alpha @ x))] if known else []
        found, excluded = search_below(self._problem.with_costs(alpha), wanted, seconds, nearest)
        if excluded:
            cut.verdict = Verdict.CONFIRMED
        self._refute_by_found(cut, found.x, pool)

    def _refute_by_found(self, cut: Cut, x: Floats | None, pool: PointPool) -> None:
        if x is not None and not is_feasible(self._problem, x):
            # An equation that defines the objective is an inequality in conic form, until that is minimised.
            x = polish(self._problem, x, kept=cut.index).x
        if x is not None:
            pool.add(x)
            self.refute_by(x)

    def _test_optimal_only(self, seconds: float) -> None:
        """Cuts that keep only some optimum are right or wrong together: with all, the optimum must stay."""
        cuts = [cut for cut in self._order if cut.optimal_only]
        if not any(cut.verdict is Verdict.UNCONFIRMED for cut in cuts):
            return
        problem, with_cuts = self._problem, self._problem.with_cuts(cuts)
        if not able_solvers(with_cuts) or seconds <= 0:
            return
        kept = solve_to_optimality(with_cuts, seconds / 2, confirm=False)
        if kept.x is None and kept.status != "infeasible":
            return
        optimum = as_incumbent(problem, kept.x)
        if kept.x is not None and optimum.x is None:
            return
        known = [] if kept.x is None else [kept.x]
        better = search_below(problem, optimum.cutoff, seconds / 2, known)
        if better.excluded:
            for cut in cuts:
                cut.verdict = Verdict.CONFIRMED if cut.verdict is Verdict.UNCONFIRMED else cut.verdict
        elif better.found.x is not None and kept.status in ("optimal", "infeasible"):
            count = len(self.faults)
            self.refute_by(better.found.x, optimal_only=True)
            note = ", and the separator's cuts leave none that is as good"
            self.faults[count:] = [
                fault._replace(reason=fault.reason + note) for fault in self.faults[count:]
            ]
