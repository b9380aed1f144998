"""One candidate cut of a run."""

from dataclasses import dataclass, field

from harness.verdict import Verdict


@dataclass(slots=True)
class CutRecord:
    """The measures are those at the point that it was made for."""

    #: Its place among the run's candidates, which a selector sees as `cut.id`.
    id: int
    separator: str
    round: int
    #: A `Cut`'s kind; or `conic`, or `tangent` for a later tangent of a conic cut.
    kind: str
    rank: int
    #: The distance by which it removes the point.
    efficacy: float
    #: The percent of the variables that it has.
    density: float
    #: The cosine between it and the objective, without its sign.
    parallelism: float
    verdict: Verdict | None = None
    #: Its place among the cuts that entered the master, or None if it was not selected.
    number: int | None = None
    #: The rounds at whose end it had no slack.
    tight_rounds: list[int] = field(default_factory=list)
    #: Its multiplier in the last LP that was seen.
    last_dual: float | None = None
