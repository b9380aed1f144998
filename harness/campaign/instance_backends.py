"""The back ends of a job, worked out the same way when it is planned and where it runs."""

from typing import NamedTuple

from harness.engine.backend_choice import choose_backends, solve_backends
from harness.engine.settings import RunSettings, SolveSettings
from harness.errors import UnsupportedError
from harness.model import Problem


class Choice(NamedTuple):
    """Without a master the run cannot be done, and `notes` say why."""

    master: str | None
    cgcp_solver: str | None
    notes: list[str]


def backends_for(problem: Problem, settings: RunSettings, rival: str | None) -> Choice:
    """`choose_backends`, with a refusal as a note, since in a campaign that is a row."""
    try:
        if isinstance(settings, SolveSettings):
            return Choice(*solve_backends(problem, settings))
        return Choice(*choose_backends(problem, settings, rival))
    except UnsupportedError as error:
        return Choice(None, None, [str(error)])
