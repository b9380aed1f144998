"""A reformulation plugin as a step of a chain, whose certificates and maps are checked."""

from dataclasses import replace
from typing import Any

import numpy as np

from harness.arrays import Floats
from harness.audit.reductions.refusal import NearMiss, Refusal
from harness.audit.reductions.stages import is_certified
from harness.audit.reformulation import WrongReformulation
from harness.errors import PluginError
from harness.model import Problem
from harness.model.source import user_model, with_source
from harness.model.tolerances import Tolerances
from harness.plugins.built_in import is_built_in
from harness.plugins.calling import blaming
from harness.plugins.copies import own_problem
from harness.plugins.interfaces import Reduction, Reformulation
from harness.plugins.option_values import plugin_options
from harness.plugins.reported_changes import reported_changes
from harness.plugins.spec import PluginSpec
from harness.reductions.reduced import Reduced
from harness.reductions.scaling import natural_scaling
from harness.reductions.step import Step
from harness.reductions.substitution import Substitution
from harness.relaxation.checked import rough_optimum
from harness.relaxation.repair import repaired
from harness.tree.probes import RayFinder
from harness.validity.claims import Incumbent, is_feasible, rounded, valued


class ReformulationStep:
    """`problem` is the `original` itself if the plugin found nothing to change, or if it is left out.

    Certificates are checked here, so that no bound ever rests on a step before that. One that is wrong raises
    WrongReformulation.
    """

    def __init__(self, original: Problem, spec: PluginSpec, plugin: type[Any]) -> None:
        self.original = original
        self.spec = spec
        self.is_built_in = is_built_in(plugin)
        self.is_certified = False
        #: What a user should know of a certificate that just failed.
        self.note = ""
        with blaming(spec):
            options = plugin_options(plugin, spec.use, spec.options)
            self._map: Reduced | _UsersMap
            if issubclass(plugin, Step):
                self._map = plugin(_Relaxations(), options).reduce(Reduced.of(original))
            elif issubclass(plugin, Reduction):
                self._map = reported_changes(original, plugin, options)
            else:
                self._map = _UsersMap(original, plugin, options)
            if isinstance(self._map, Reduced):
                self._map = self._audited(self._map)
        #: The original's variables as affine functions of the new ones, if they are known to be that.
        self.substitution = own = self._map.substitution
        #: Whether the new problem begins with the original's variables.
        self.keeps_variables = own is not None and len(own.kept) == original.n
        self.problem = self._map.problem
        #: The changes with their certificates, unless the plugin only returns a new problem.
        self.reduced = self._map if isinstance(self._map, Reduced) else None
        if self.problem is not original and self.keeps_variables and (model := user_model(original)):
            self.problem = with_source(self.problem, model).read_only()

    def _audited(self, reduced: Reduced) -> Reduced:
        """A user's step is kept after a near miss, since a separator may need it. It is then only a claim."""
        try:
            self.is_certified = is_certified(self.original, reduced)
        except NearMiss as miss:
            fate = "was left out" if self.is_built_in else "is not certified"
            self.note = f"{self.spec.label} {fate}, since its certificate is inexact: {miss}"
            return Reduced.of(self.original) if self.is_built_in else reduced
        except Refusal as refusal:
            raise WrongReformulation(f"its certificate is wrong: {refusal}") from None
        return reduced

    def apply(self, x: Floats) -> Floats:
        """A solution of the original as one of `problem`. Raises WrongReformulation if it is not one."""
        original = replace(self.original, source=None).read_only()
        solution = valued(original, x)
        with blaming(self.spec):
            extended = np.array(self._map.apply(x.copy()), dtype=float)
            duty = "extend a known solution to a feasible point"
            point = self._as_good_as(solution, self._map.problem, extended, duty)
        if not self.keeps_variables:
            back = self.invert(point)
            with blaming(self.spec):
                self._as_good_as(solution, original, back, "take a known solution back to a feasible point")
        return point

    def invert(self, x: Floats) -> Floats:
        """A point of `problem` as one of the original. Whoever takes it for a solution checks it."""
        with blaming(self.spec):
            point = np.array(self._map.invert(x.copy()), dtype=float)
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


class _Relaxations:
    rough_optimum, ray_finder = staticmethod(rough_optimum), staticmethod(RayFinder)


class _UsersMap:
    """A reformulation that returns a whole new problem, and does not say how it came about."""

    def __init__(self, original: Problem, plugin: type[Reformulation], options: Any) -> None:
        given = own_problem(original)
        instance = plugin(given, options)
        result = instance.reformulate()
        self.apply, self.invert = instance.extend, instance.original_point
        keeps_variables = plugin.original_point is Reformulation.original_point
        self.problem = original if result is given else _checked(result, original, keeps_variables)
        self.substitution = Substitution.of_the_first(original.n, self.problem.n) if keeps_variables else None


def _checked(result: object, original: Problem, keeps_variables: bool) -> Problem:
    if not isinstance(result, Problem):
        raise PluginError(f"returned {type(result).__name__}, not a Problem")
    begins_alike = np.array_equal(result.integer[: original.n], original.integer)
    if result.sense != original.sense or (keeps_variables and not begins_alike):
        raise PluginError(
            "it must keep the sense, and begin with the problem's own variables or define original_point"
        )
    # Names that were only carried along may now stand on other rows or variables.
    if result.row_names is original.row_names:
        result = replace(result, row_names=())
    if result.names is original.names and not keeps_variables:
        result = replace(result, names=())
    return own_problem(result)


def _holds_up_to_rounding(problem: Problem, x: Floats) -> bool:
    """At a close fit, a cone's rows are as small as the rounding of the coefficients that a step computed."""
    if x.shape != (problem.n,) or not np.isfinite(x).all() or (x != rounded(problem, x)).any():
        return False
    scaling = natural_scaling(problem)
    return scaling.problem.infeasibility(scaling.apply(x)) <= Tolerances.FEASIBILITY
