"""A reformulation plugin as a step of a chain, whose maps are checked each time that they are used."""

from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.audit.reformulation import WrongReformulation
from harness.errors import PluginError
from harness.model import Problem
from harness.model.source import user_model, with_source
from harness.model.tolerances import Tolerances
from harness.plugins.built_in import is_built_in
from harness.plugins.calling import blaming
from harness.plugins.copies import own_problem
from harness.plugins.interfaces import Reformulation, SubstitutingReformulation
from harness.plugins.option_values import plugin_options
from harness.plugins.spec import PluginSpec
from harness.reductions.scaling import natural_scaling
from harness.reductions.substitution import Substitution
from harness.relaxation.repair import repaired
from harness.validity.claims import Incumbent, is_feasible, rounded, valued


class ReformulationStep:
    """`problem` is the `original` itself if the plugin found nothing to change."""

    def __init__(self, original: Problem, spec: PluginSpec, plugin: type[Reformulation]) -> None:
        self.original = original
        self.spec = spec
        self.is_built_in = is_built_in(plugin)
        #: Whether the new problem begins with the original's variables.
        self.keeps_variables = plugin.original_point is Reformulation.original_point
        given = original if self.is_built_in else own_problem(original)
        with blaming(spec):
            self._plugin = plugin(given, plugin_options(plugin, spec.use, spec.options))
            result = self._plugin.reformulate()
            self.problem = self._conic_problem = original if result is given else self._checked(result)
        if result is not given and self.keeps_variables and (model := user_model(original)):
            self.problem = with_source(self.problem, model).read_only()

    @property
    def substitution(self) -> Substitution | None:
        """The original's variables as affine functions of the new ones, if they are known to be that."""
        if isinstance(self._plugin, SubstitutingReformulation):
            return self._plugin.substitution
        return Substitution.of_the_first(self.original.n, self.problem.n) if self.keeps_variables else None

    def apply(self, x: Floats) -> Floats:
        """A solution of the original as one of `problem`. Raises WrongReformulation if it is not one."""
        original = replace(self.original, source=None).read_only()
        solution = valued(original, x)
        with blaming(self.spec):
            extended = np.array(self._plugin.extend(x.copy()), dtype=float)
            duty = "extend a known solution to a feasible point"
            point = self._as_good_as(solution, self._conic_problem, extended, duty)
        if not self.keeps_variables:
            back = self.invert(point)
            with blaming(self.spec):
                self._as_good_as(solution, original, back, "take a known solution back to a feasible point")
        return point

    def invert(self, x: Floats) -> Floats:
        """A point of `problem` as one of the original. Whoever takes it for a solution checks it."""
        with blaming(self.spec):
            point = np.array(self._plugin.original_point(x.copy()), dtype=float)
            if point.shape != (self.original.n,):
                raise PluginError(f"original_point must return {self.original.n} numbers, not {point.size}")
        return point

    def _as_good_as(self, solution: Incumbent, problem: Problem, x: Floats, duty: str) -> Floats:
        """The point, or its repair if it is only just outside. It must have the solution's value."""
        point = x if is_feasible(problem, x) else None
        if point is None and (self.is_built_in or is_feasible(problem, x, Tolerances.NEAR_FEASIBILITY)):
            point = repaired(problem, x)
        candidates = [
            own for own in (point, x if _holds_up_to_rounding(problem, x) else None) if own is not None
        ]
        if not candidates:
            raise WrongReformulation(f"it does not {duty}")
        for own in candidates:
            if solution.meets(problem.sign * problem.objective(own)):
                return own
        raise WrongReformulation("it changes the objective value of a known solution")

    def _checked(self, result: object) -> Problem:
        original = self.original
        if not isinstance(result, Problem):
            raise PluginError(f"returned {type(result).__name__}, not a Problem")
        begins_alike = np.array_equal(result.integer[: original.n], original.integer)
        if result.sense != original.sense or (self.keeps_variables and not begins_alike):
            raise PluginError(
                "it must keep the sense, and begin with the problem's own variables or define original_point"
            )
        # Names that were only carried along may now stand on other rows or variables.
        if result.row_names is original.row_names:
            result = replace(result, row_names=())
        if result.names is original.names and not self.keeps_variables:
            result = replace(result, names=())
        return own_problem(result)


def _holds_up_to_rounding(problem: Problem, x: Floats) -> bool:
    """At a close fit, a cone's rows are as small as the rounding of the coefficients that a step computed."""
    if x.shape != (problem.n,) or not np.isfinite(x).all() or (x != rounded(problem, x)).any():
        return False
    scaling = natural_scaling(problem)
    return scaling.problem.infeasibility(scaling.apply(x)) <= Tolerances.FEASIBILITY
