"""A pool of varied feasible points of a problem, kept in the cache. None is believed without a check."""

from contextlib import suppress

import numpy as np
from pydantic_core import from_json

from harness.arrays import Floats
from harness.clock import seconds_until
from harness.errors import InputError
from harness.instances.folders import cache_folder
from harness.json_text import dump_json
from harness.model import Problem
from harness.model.fingerprint import fingerprint
from harness.reductions.scaling import natural_scaling
from harness.relaxation.repair import as_solution
from harness.settling.choice import able_solvers
from harness.settling.driver import solve_to_optimality
from harness.text import replacing
from harness.validity.claims import is_feasible

#: A pool is filled to the first number, and keeps the newest up to the second.
_WANTED, _KEPT = 8, 64
#: Any feasible point will do, and solvers find one early.
_SECONDS_A_POINT = 0.5


class PointPool:
    """`points` are solutions of the problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._name = problem, f"{fingerprint(problem)}.json"
        try:
            stored = [
                np.array(x, dtype=float)
                for x in from_json((cache_folder("points") / self._name).read_bytes())
            ]
        except (OSError, ValueError, TypeError):
            stored = []  # A missing or damaged cache entry is no entry.
        self.points: list[Floats] = [x for point in stored if (x := as_solution(problem, point)) is not None]

    def add(self, x: Floats) -> None:
        """Keep a checked solution."""
        if not any(np.array_equal(x, other) for other in self.points):
            self.points = [*self.points, x][-_KEPT:]
            # The audit's verdicts do not depend on a cache that cannot be written.
            with (
                suppress(OSError, InputError),
                replacing(cache_folder("points", create=True) / self._name) as file,
            ):
                file.write(dump_json(self.points))

    def fill(self, deadline: float) -> None:
        """Solve briefly for the objective itself, and then with ever more random costs on the integers."""
        problem, solvers = self._problem, able_solvers(self._problem)
        scaling, random = natural_scaling(problem), np.random.default_rng(len(self.points))
        for attempt in range(len(self.points), _WANTED if solvers else 0):
            if (seconds := min(seconds_until(deadline), _SECONDS_A_POINT)) <= 0:
                break
            noise = attempt * 2.0**attempt / _WANTED * scaling.objective * random.normal(size=problem.n)
            costs = problem.c + noise * problem.integer
            x = solve_to_optimality(problem.with_costs(costs), seconds, seed=attempt, confirm=False).x
            if x is not None and is_feasible(problem, x):
                self.add(x)
