"""The problem that a method works on: the original, or what its reformulations make of it."""

from collections.abc import Sequence

from harness.engine.settings import Method
from harness.model import Problem
from harness.plugins.built_in import built_in_name
from harness.plugins.checked_step import ReformulationStep
from harness.plugins.interfaces import Reduction, Reformulation, Separator
from harness.plugins.loading import load_plugin
from harness.plugins.spec import PluginSpec
from harness.reductions.chain import Chain
from harness.reductions.reduced import Reduced
from harness.reductions.steps.presolve import Presolve
from harness.verdict import Verdict


class Formulation(Chain):
    """The chain of those reformulations that changed the problem."""

    steps: tuple[ReformulationStep, ...]

    def __init__(
        self, original: Problem, steps: Sequence[ReformulationStep] = (), notes: Sequence[str] = ()
    ) -> None:
        super().__init__(original, steps)
        #: On the steps whose certificates just failed.
        self.notes = notes

    @property
    def name(self) -> str:
        """It is empty if `problem` is the original."""
        return ", ".join(step.spec.label for step in self.steps)

    @property
    def keeps_variables(self) -> bool:
        """Whether `problem` begins with the original's variables."""
        return all(step.keeps_variables for step in self.steps)

    @property
    def is_built_in(self) -> bool:
        return all(step.is_built_in for step in self.steps)

    @property
    def verdict(self) -> Verdict | None:
        """What its certificates show. None if it has no step, or only a built-in one lacks a certificate."""
        if any(not (step.is_certified or step.is_built_in) for step in self.steps):
            return Verdict.UNCONFIRMED
        return Verdict.CERTIFIED if self.steps and all(step.is_certified for step in self.steps) else None


def formulate(original: Problem, method: Method) -> Formulation:
    """Apply the method's reformulations in turn, each once its certificates are checked."""
    problem = original = original.read_only()
    steps, notes = [], []
    for plugin, spec in _reformulations(method):
        step = ReformulationStep(problem, spec, plugin)
        notes.append(step.note)
        if step.problem is not problem:
            steps.append(step)
            problem = step.problem
    return Formulation(original, steps, list(dict.fromkeys(filter(None, notes))))


def audited_presolve(reduced: Reduced) -> Reduced:
    """For a tree's own presolve: `reduced`, and then that step if its certificates hold."""
    step = ReformulationStep(reduced.problem.read_only(), PluginSpec(use="presolve"), Presolve)
    assert step.reduced is not None
    return reduced.followed_by(step.reduced) if step.reduced.stages else reduced


def may_reformulate(method: Method) -> bool:
    return bool(_reformulations(method))


def see_the_original(method: Method) -> list[PluginSpec]:
    """The user's separators from which the method hides its reformulation.

    It hides nothing once a plugin or the option `extended` has a part in that.
    """
    if not method.hides_reformulation or method.extended:
        return []
    plugins = [load_plugin(spec.use, Separator) for spec in method.separators]  # type: ignore[type-abstract]
    if any(plugin.reformulation for plugin in plugins) or not all(
        s.is_built_in for s in method.reformulations
    ):
        return []
    pairs = zip(method.separators, plugins, strict=True)
    return [spec for spec, plugin in pairs if not (spec.is_built_in or plugin.rewritten)]


def _reformulations(method: Method) -> list[tuple[type[Reformulation | Reduction], PluginSpec]]:
    """The method's own, and then those that its separators need and that it does not have."""
    specs = list(method.reformulations)
    if method.extended and not any(spec.use == "extended" for spec in specs):
        specs.insert(0, PluginSpec(use="extended"))
    found: list[tuple[type[Reformulation | Reduction], PluginSpec]]
    found = [(load_plugin(spec.use, Reformulation), spec) for spec in specs]  # type: ignore[type-abstract]
    for spec in method.separators:
        needed = load_plugin(spec.use, Separator).reformulation  # type: ignore[type-abstract]
        if needed and all(plugin is not needed for plugin, _ in found):
            found.append((needed, PluginSpec(use=built_in_name(needed) or needed.__name__)))
    return found


def reformulated(problem: Problem, method: Method) -> Problem:
    """The problem that the method's cuts are for.

    Its first variables are the problem's own, unless a reformulation such as `presolve` removes some.
    """
    return formulate(problem, method).problem
