"""The choice of an exact solver."""

from collections.abc import Sequence

from harness.backends import REGISTRY, backend_class
from harness.errors import UnsupportedError
from harness.model import Problem


def able_exact_solvers(problem: Problem, first: str | None = None) -> list[str]:
    """Those that are installed, licensed and take the problem, in order of preference after `first`."""
    names = sorted(REGISTRY["exact solver"], key=lambda name: name != first)
    return [name for name in names if not backend_class("exact solver", name).refusal(problem)]


def choose_exact_solver(problem: Problem, choices: Sequence[str] = ()) -> str:
    """The first of the choices, or of all, that is installed, licensed and takes the problem."""
    reasons = []
    for name in choices or REGISTRY["exact solver"]:
        if (reason := backend_class("exact solver", name).refusal(problem)) is None:
            return name
        reasons.append(f"{name}: {reason}")
    raise UnsupportedError(f"no exact solver can take {problem.name} ({'; '.join(reasons)})")
