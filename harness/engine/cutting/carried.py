"""Separators that see the user's own problem, while the host has a reformulation of it.

Their cuts are judged in the user's problem, and then carried into the host's variables.
"""

from collections.abc import Sequence
from dataclasses import replace

from harness.arrays import Floats
from harness.audit.judge import GivenFault
from harness.engine.cutting.cutter import Cutter, Found
from harness.engine.settings import Method
from harness.model import ConicCut
from harness.model.cut_pool import CutPool
from harness.plugins.interfaces import Context
from harness.plugins.lp_view import LpsAtPoints
from harness.plugins.spec import PluginSpec
from harness.reductions.chain import Chain
from harness.reductions.scaling import natural_scaling
from harness.relaxation.checked import solve_relaxation


class Carried:
    """Runs all of the method's separators but those `left_out`. The context and the points are the host's."""

    def __init__(
        self,
        steps: Chain,
        method: Method,
        left_out: Sequence[PluginSpec],
        context: Context,
        calls: dict[str, int],
        solutions: Sequence[Floats],
    ) -> None:
        substitution, problem = steps.substitution, steps.original
        assert substitution is not None
        self._substitution, self._hosts = substitution, context
        scaling, relaxation = natural_scaling(problem), solve_relaxation(problem)
        self._context = replace(
            context,
            permutation=None,
            relaxation_point=relaxation.x,
            relaxation_multipliers=relaxation.multipliers,
            pool=CutPool(scaling.columns),
            scaling=scaling,
        )
        known = [steps.invert(x) for x in solutions]
        self._cutter = Cutter(problem, method, self._context, calls, known, left_out=left_out)
        self._lps = LpsAtPoints(scaling, self._context.pool)
        #: By a cut's number in the user's problem, its number in the host's.
        self._numbers: list[int] = []

    @property
    def has_conic_cuts(self) -> bool:
        return bool(self._cutter.conic_cuts)

    def refine(self, x: Floats, found: Found) -> None:
        """Add the tangents of their conic cuts."""
        self._carry(self._cutter.refine(self._point(x), own_cones=False), found)

    def separate(self, x: Floats, found: Found) -> None:
        """Add their cuts to those that the others have `found`."""
        point = self._point(x)
        self._carry(self._cutter.separate(point, lambda: self._lps.at(point), len(found.cuts)), found)

    def _point(self, x: Floats) -> Floats:
        own, hosts = self._context, self._hosts
        own.round, own.depth, own.bounds = hosts.round, hosts.depth, hosts.bounds
        own.cgcps_are_costly = hosts.cgcps_are_costly
        return self._cutter.cleaned(self._substitution.original_point(x))

    def _carry(self, own: Found, found: Found) -> None:
        for given, row in zip(own.cuts, self._substitution.cuts(own.cuts), strict=True):
            cut = replace(given, index=row.index, value=row.value, rhs=row.rhs, given=given)
            cut.certificate = cut.disjunction = cut.rows = cut.nonzeros = None
            cut.tangent_of = None if given.tangent_of is None else self._numbers[given.tangent_of]
            if conic := given.conic:
                cut.conic = ConicCut(*self._substitution.rows(conic.matrix, conic.offset), conic.cone)
            self._hosts.pool.add([cut])
            self._numbers.append(cut.number)
            found.cuts.append(cut)
            found.candidates.append(cut)
        found.faults += [GivenFault(*fault) for fault in own.faults]
        found.work += own.work
        found.seconds |= own.seconds
