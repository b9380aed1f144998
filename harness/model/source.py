"""The model as the user gave it, kept beside the problem that it was converted to."""

from dataclasses import replace
from typing import NamedTuple, Protocol

from harness.arrays import Floats
from harness.model.fingerprint import fingerprint
from harness.model.problem import Problem, per_problem
from harness.model.residuals import Residuals


class UserModel(Protocol):
    """Evaluates the user's own expressions. A point begins with the model's variables."""

    def residuals(self, x: Floats, tolerance: float) -> Residuals:
        """Those of every row and bound."""

    def objective(self, x: Floats) -> float:
        """The objective, in the model's sense."""


class Source(NamedTuple):
    """A model, and the fingerprint of its conic form."""

    model: UserModel
    fingerprint: str


def with_source(problem: Problem, model: UserModel) -> Problem:
    """The problem, marked as the conic form of the model."""
    return replace(problem, source=Source(model, fingerprint(problem)))


def user_model(problem: Problem) -> UserModel | None:
    """The model that the problem was converted from. A problem that was changed since stands for itself."""
    return problem.source.model if problem.source and _is_unchanged(problem) else None


@per_problem
def _is_unchanged(problem: Problem) -> bool:
    return problem.source is not None and problem.source.fingerprint == fingerprint(problem)
