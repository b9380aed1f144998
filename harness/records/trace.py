"""A run's rounds, as objects or by column."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import TYPE_CHECKING, Any

Columns = dict[str, list[Any]]


@dataclass(slots=True)
class RoundRecord:
    """One round. Times and counts are this round's alone; round 0 is set-up and the first refinement.

    `bound` is the master's raw objective, in the file's sense, once the round's cuts are in and the
    approximation is refined. It is None when the round's cuts made the master infeasible.
    """

    round: int
    bound: float | None = None
    gap_closed: float | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    master_seconds: float = 0.0
    master_cpu_seconds: float = 0.0
    cgcp_build_seconds: float = 0.0
    cgcp_build_cpu_seconds: float = 0.0
    cgcp_solve_seconds: float = 0.0
    cgcp_solve_cpu_seconds: float = 0.0
    refinement_passes: int = 0
    refinement_cuts: int = 0
    kstar_cuts: int = 0
    split_cuts: int = 0
    other_cuts: int = 0
    #: The sum, over the split and other cuts, of their percent density.
    density_sum: float = 0.0
    max_rank: int = 0
    #: Cuts that are refuted.
    invalid_cuts: int = 0
    #: Cuts that are confirmed or unconfirmed.
    uncertified_cuts: int = 0
    cgcp_solves: int = 0
    cgcp_iterations: int = 0
    cgcp_fallbacks: int = 0
    master_iterations: int = 0
    #: Separation attempts by outcome: cut, kstar, none, skipped, unbounded, stalled, residual, ...
    outcomes: dict[str, int] = field(default_factory=dict)
    #: None in format version 1, whose check was weaker.
    certified_cuts: int | None = 0
    confirmed_cuts: int = 0
    #: The cuts of any kind that separators added, and the sum of their percent densities over x.
    separator_cuts: int = 0
    x_density_sum: float = 0.0
    #: The split and other cuts that came without a count of non-zeros in the paper's standard form.
    unsized_cuts: int = 0
    #: By the separator's name: its wall time with the check of its cuts, and those of them that were added.
    separator_seconds: dict[str, float] = field(default_factory=dict)
    cuts_by_separator: dict[str, int] = field(default_factory=dict)


BLANK_ROUND = RoundRecord(0)
_REAL = {column.name for column in fields(RoundRecord) if column.type is float}


def default_column(name: str, length: int) -> list[Any]:
    default = getattr(BLANK_ROUND, name)
    return [{} for _ in range(length)] if isinstance(default, dict) else [default] * length


class Traced:
    """Has a `trace`. A stored one stays in columns until it is first used, since tables need no more."""

    __slots__ = ("_columns",)
    trace: list[RoundRecord]
    _columns: dict[str, Sequence[Any]]

    def keep_columns(self, columns: Columns) -> None:
        """Replace the trace. A column that is absent holds its default."""
        # Packed, the times of long runs take a quarter of the memory.
        self._columns = {
            name: array("d", values) if name in _REAL else values for name, values in columns.items()
        }
        del self.trace

    def column(self, name: str, rounds: int | None = None) -> list[Any]:
        """A field of each round, up to round `rounds`."""
        return list(self._values(name, rounds))

    def total(self, name: str, rounds: int | None = None) -> Any:
        """The sum of a field up to round `rounds`."""
        return sum(self._values(name, rounds))

    def _values(self, name: str, rounds: int | None) -> Iterable[Any]:
        """A whole stored column is not copied, which would take as long as its sum."""
        end = None if rounds is None else rounds + 1
        try:
            trace = object.__getattribute__(self, "trace")
        except AttributeError:
            return self._stored(name) if end is None else self._stored(name)[:end]
        return map(attrgetter(name), trace[:end])

    def _stored(self, name: str) -> Sequence[Any]:
        return self._columns.get(name) or default_column(name, len(self._columns["round"]))

    if not TYPE_CHECKING:  # Or any misspelt attribute would pass.

        def __getattr__(self, name: str) -> Any:
            if name != "trace":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            self.trace = list(map(RoundRecord, *(self._stored(f.name) for f in fields(RoundRecord))))
            del self._columns
            return self.trace
