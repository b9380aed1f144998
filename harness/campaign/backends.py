"""The back ends of a job, worked out the same way when it is planned and where it runs."""

from typing import NamedTuple

from harness.errors import UnsupportedError
from harness.model import Problem
from harness.root.backends import choose_backends
from harness.root.settings import RunSettings
from harness.solvers import cplex_model


class Choice(NamedTuple):
    """Without a master the run cannot be done, and `notes` say why."""

    master: str | None
    cgcp_solver: str | None
    notes: list[str]


def backends_for(problem: Problem, settings: RunSettings, baseline: bool) -> Choice:
    """The baseline needs CPLEX and nothing else. All other methods share the instance's choice."""
    if baseline:
        reason = cplex_model.refusal(problem)
        return Choice(None, None, [f"cplex: {reason}"]) if reason else Choice("cplex", None, [])
    try:
        return Choice(*choose_backends(problem, settings))
    except UnsupportedError as error:
        return Choice(None, None, [str(error)])
