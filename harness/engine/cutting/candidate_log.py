"""What becomes of each candidate cut, for a run that is asked to keep that."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from harness.arrays import Floats
from harness.model import Cut, Problem
from harness.model.cut_pool import CutPool
from harness.plugins.lp_view import LpView
from harness.records.history import CutRecord
from harness.solvers.highs.reconstruction import NoLp


class History:
    """Fills in `entries`. Its measures are Euclidean, in the problem's own units."""

    def __init__(self, problem: Problem, pool: CutPool, entries: list[CutRecord]) -> None:
        self._problem = problem
        self._pool = pool
        self._entries = entries
        self._by_number: dict[int, CutRecord] = {}
        self._direction = problem.c / (np.linalg.norm(problem.c) or 1.0)
        entries.clear()  # A master may be run a second time.

    def add(self, candidates: Sequence[Cut], point: Floats) -> None:
        """The candidates at a point, once those that are selected have their numbers."""
        for cut in candidates:
            length = float(np.linalg.norm(cut.value)) or 1.0
            entry = CutRecord(
                id=cut.id,
                separator=cut.source,
                round=cut.round,
                kind="conic" if cut.conic else "tangent" if cut.tangent_of is not None else cut.kind,
                rank=cut.rank,
                efficacy=cut.violation(point) / length,
                density=100 * int(np.count_nonzero(cut.value)) / self._problem.n,
                parallelism=abs(float(cut.value @ self._direction[cut.index])) / length,
                verdict=cut.verdict,
            )
            self._entries.append(entry)
            if cut.number >= 0:
                entry.number = cut.number
                self._by_number[cut.number] = entry

    def observe(self, round_number: int, point: Floats, lp: Callable[[], LpView]) -> None:
        """The LP's optimum at the end of a round. A conic cut is tight when one of its tangents is."""
        tight = {number for cut in self._pool.tight(point) for number in (cut.number, cut.tangent_of)}
        for number in tight:
            if number is not None and round_number not in self._by_number[number].tight_rounds[-1:]:
                self._by_number[number].tight_rounds.append(round_number)
        with suppress(NoLp):
            duals = lp().cut_duals
            for number, entry in self._by_number.items():
                entry.last_dual = duals.get(number, 0.0)
