"""The best checked solution among the points that solvers have offered."""

import numpy as np

from harness.arrays import Floats
from harness.model import Problem
from harness.relaxation.polish import polish
from harness.settling.narrowing import switched_on
from harness.validity.claims import Incumbent, as_incumbent, rounded

#: A point changes by no more than this on its way to a solver and back.
_SAME = 1e-12


class Solutions:
    """Keeps the `best` solution of a problem, and each that was the best in its time."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best = Incumbent()
        self.found: list[Floats] = []
        #: How many are wanted, and the best with each choice of the integers.
        self.wanted = 1
        self._by_integers: dict[bytes, Incumbent] = {}

    @property
    def pool(self) -> list[Incumbent]:
        """The best that are wanted, from the best on."""
        return sorted(self._by_integers.values(), key=lambda own: own.value)[: self.wanted]

    def offer(self, rough: Floats) -> None:
        """Keep a solver's point, once polished, if it is feasible and the best so far."""
        self._consider(polish(self.problem, rough))
        # Under a big-M, a binary that a solver takes for 0 may be carrying all of its row's flow.
        if self.problem.c @ rough + self.problem.c0 < self.best.cutoff:
            repaired = switched_on(self.problem, rough)
            if not np.array_equal(repaired, rounded(self.problem, rough)):
                self.offer_rounding(repaired)

    def is_the_best(self, x: Floats) -> bool:
        """Whether a solver has only given back its start, which it can take seconds to polish again."""
        return self.best.x is not None and np.allclose(x, self.best.x, rtol=_SAME, atol=_SAME)

    def offer_rounding(self, x: Floats) -> None:
        """Round the integers, and solve for the rest. It is only a guess, so it gets one solve."""
        self._consider(polish(self.problem, x, solves=1))

    def keep(self, x: Floats) -> None:
        """Keep a point as it is, if it is feasible and the best so far."""
        self._consider(as_incumbent(self.problem, x))

    def _consider(self, found: Incumbent) -> None:
        if found.x is None:
            return
        key = (found.x[self.problem.integer] + 0.0).tobytes()
        self._by_integers[key] = min(self._by_integers.get(key, found), found, key=lambda own: own.value)
        if found.value < self.best.value:
            self.best = found
            self.found.append(found.x)
