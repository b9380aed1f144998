"""The problem that a method works on: the original, or what its reformulations make of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.audit.reformulation import WrongReformulation, audit_reformulation
from harness.errors import PluginError
from harness.model import Problem
from harness.model.claims import as_incumbent, is_feasible
from harness.model.source import user_model, with_source
from harness.records import RunRecord, Verdict
from harness.root.failures import record_error
from harness.root.guests import is_built_in, own_problem
from harness.root.plugins import blaming
from harness.root.settings import Method, PluginSpec
from harness.separators.base import Reformulation, Separator
from harness.separators.builtin import BUILT_IN
from harness.separators.loading import load_plugin
from harness.separators.options import plugin_options
from harness.solvers.repair import repaired

#: The tolerance for a plugin's extension of a solution, which is then repaired.
_EXTENSION_TOLERANCE = 1e-6


def _steps(method: Method) -> dict[type[Reformulation], PluginSpec]:
    """The method's own reformulations, and then those that its separators need, each once."""
    specs = [PluginSpec(use="extended")] * method.extended + [method.reformulation] * bool(
        method.reformulation
    )
    steps = {load_plugin(spec.use, Reformulation): spec for spec in specs if spec}  # type: ignore[type-abstract]
    names = {plugin: name for name, plugin in BUILT_IN["reformulation"].items()}
    for spec in method.separators:
        if needed := load_plugin(spec.use, Separator).reformulation:  # type: ignore[type-abstract]
            steps.setdefault(needed, PluginSpec(use=names.get(needed, needed.__name__)))
    return steps


class Formulation:
    """`problem` begins with the variables of `original`. `name` is empty if they are the same problem."""

    def __init__(self, original: Problem, method: Method) -> None:
        self.original = self.problem = original.read_only()
        self._applied: list[tuple[PluginSpec, Reformulation, Problem]] = []
        for plugin, spec in _steps(method).items():
            given = self.problem if is_built_in(plugin) else own_problem(self.problem)
            with blaming(spec):
                step = plugin(given, plugin_options(plugin, spec.use, spec.options))
                if (result := step.reformulate()) is not given:
                    self.problem = self._checked(result)
                    self._applied.append((spec, step, self.problem))
        self.name = ", ".join(spec.use for spec, _, _ in self._applied)
        if self._applied and (model := user_model(self.original)):
            self.problem = with_source(self.problem, model).read_only()

    def extend(self, x: Floats) -> Floats:
        """A solution of the original as one of `problem`."""
        if not self._applied:
            return x
        solution = as_incumbent(replace(self.original, source=None), x)
        for spec, step, problem in self._applied:
            with blaming(spec):
                extended = np.array(step.extend(x.copy()), dtype=float)
                if (point := _feasible_extension(problem, extended, type(step))) is None:
                    raise WrongReformulation("it does not extend a known solution to a feasible point")
                if not solution.meets(problem.sign * problem.objective(point)):
                    raise WrongReformulation("it changes the objective value of a known solution")
            x = point
        return x

    def audit(self, record: RunRecord, seconds: float, solutions: Sequence[Floats] = ()) -> list[Floats]:
        """Give the record its verdict on the reformulation. Returns the solutions, as far as they extend."""
        if self.is_claimed and record.formulation_verdict is None:
            record.formulation_verdict = Verdict.UNCONFIRMED
        try:
            extended = [self.extend(x) for x in solutions]
            audit_reformulation(self.original, self.problem, self.extend, record, seconds)
        except PluginError as error:
            record_error(record, error)
            return []
        return extended

    @property
    def is_claimed(self) -> bool:
        """Whether only a plugin's author vouches that every solution extends."""
        return not all(is_built_in(type(step)) for _, step, _ in self._applied)

    def _checked(self, result: object) -> Problem:
        before = self.problem
        if not isinstance(result, Problem):
            raise PluginError(f"returned {type(result).__name__}, not a Problem")
        if result.sense != before.sense or not np.array_equal(result.integer[: before.n], before.integer):
            raise PluginError("it must keep the sense, and begin with the problem's own variables")
        # Names that were only carried along may now stand on other rows.
        return own_problem(replace(result, row_names=()) if result.row_names is before.row_names else result)


def _feasible_extension(problem: Problem, x: Floats, plugin: type[Reformulation]) -> Floats | None:
    """The point, or its repair if it is only just outside."""
    if is_feasible(problem, x):
        return x
    return (
        repaired(problem, x) if is_built_in(plugin) or is_feasible(problem, x, _EXTENSION_TOLERANCE) else None
    )


def reformulated(problem: Problem, method: Method) -> Problem:
    """The problem that the method's cuts are for. Its first variables are the problem's own."""
    return Formulation(problem, method).problem
