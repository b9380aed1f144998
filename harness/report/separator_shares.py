"""Within one run: which separators took the time, and which cuts carry the bound."""

from collections import Counter
from typing import NamedTuple

from harness.records.history import CutRecord
from harness.records.record import RunRecord

_CUTS_SHOWN = 8


class SeparatorShare(NamedTuple):
    name: str
    seconds: float
    #: The percent of the run's wall time.
    share: float
    cuts: int
    #: How many of those have a multiplier in the last LP. None without the run's history.
    carrying: int | None


def separator_shares(run: RunRecord) -> list[SeparatorShare]:
    """The slowest first."""
    seconds: dict[str, float] = {}
    for times in run.column("separator_seconds"):
        seconds |= {name: seconds.get(name, 0.0) + spent for name, spent in times.items()}
    cuts = sum(map(Counter, run.column("cuts_by_separator")), Counter[str]())
    carrying = Counter(entry.separator for entry in run.history or () if entry.last_dual)
    whole = run.total("seconds") or 1.0
    return [
        SeparatorShare(
            name, spent, 100 * spent / whole, cuts[name], None if run.history is None else carrying[name]
        )
        for name, spent in sorted(seconds.items(), key=lambda item: -item[1])
    ]


def carrying_cuts(run: RunRecord) -> list[CutRecord]:
    """Of the separators' cuts with a multiplier in the last LP, those that were tight most often."""
    carrying = [entry for entry in run.history or () if entry.last_dual and entry.kind != "refinement"]
    return sorted(carrying, key=lambda entry: -len(entry.tight_rounds))[:_CUTS_SHOWN]
