"""A method's formulation for the proof of an optimum, without the changes that cannot be made exact."""

from functools import reduce
from pathlib import Path

from harness.checker.instance import Instance
from harness.checker.reductions import REDUCTIONS
from harness.engine.reformulated import Formulation
from harness.plugins.checked_step import ReformulationStep
from harness.plugins.interfaces import Reformulation
from harness.plugins.loading import load_plugin
from harness.proofs.exact_reductions import ExactReductions
from harness.proofs.proof_files import write_lines
from harness.reductions.chain import Chain
from harness.reductions.reduced import Reduced


class ExactFormulation:
    """`instance` is the problem of the `steps` in rationals. The `notes` say what was left out."""

    def __init__(self, instance: Instance, formulation: Formulation) -> None:
        self._exact = exact = ExactReductions(instance, formulation.original)
        self.steps, self.notes = Chain(formulation.original), list[str]()
        for step in formulation.steps:
            if self.notes:  # It was found for a problem that the proof does not have.
                plugin = load_plugin(step.spec.use, Reformulation)  # type: ignore[type-abstract]
                step = ReformulationStep(self.steps.problem, step.spec, plugin)
            assert step.reduced is not None
            if note := exact.follow(step.reduced):
                self.notes.append(f"{step.spec.label}: {note}")
            self.steps = self.steps.then(self._followed_part(step.reduced) if note else step.reduced)
        self.instance = exact.instance

    def _followed_part(self, reduced: Reduced) -> Reduced:
        count = sum(k for k, stage in enumerate(reduced.stages, 1) if stage.after is self._exact.problem)
        return reduce(Reduced.then, reduced.changes[:count], Reduced.of(reduced.original))

    def write(self, folder: Path, compress: bool) -> int:
        """Returns the bytes of the file, if one is needed."""
        lines = self._exact.lines()
        return write_lines(folder, REDUCTIONS, lines, compress) if lines else 0
