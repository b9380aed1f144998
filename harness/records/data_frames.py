"""Records as pandas frames, and as a spreadsheet."""

from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.records.display import spreadsheet_text
from harness.records.history import CutRecord
from harness.records.record import RoundRecord, RunRecord
from harness.records.storage import write_atomically
from harness.verdict import Verdict

_IDENTITY = ["instance", "group", "method", "seed"]
#: Each key of these has a column of its own, with this prefix.
_PREFIXES = {"outcomes": "outcome_", "cuts_by_separator": "cuts_of_", "separator_seconds": "seconds_of_"}
_ROUND_COLUMNS = [column.name for column in fields(RoundRecord) if column.name not in _PREFIXES]
_COUNTS = ["split_cuts", "kstar_cuts", "other_cuts", "unproved_cuts", *(f"{v}_cuts" for v in Verdict)]
_NUMBERS = (
    "relaxation_bound bound gap_closed density x_density proved_bound proved_gap_closed objective gap "
    "formulation_bound formulation_gap_closed"
)
#: Without these, a count with an absent entry would turn float, and a wholly absent number object.
_TYPES: dict[str, Any] = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys(_NUMBERS.split(), float)


def _identity(record: RunRecord) -> dict[str, Any]:
    return {name: getattr(record, name) for name in _IDENTITY}


def runs_frame(records: Iterable[RunRecord], rounds: int | None = None) -> pd.DataFrame:
    """A row per run: instance, group, method, seed, and its totals after `rounds` rounds or at its end."""
    rows = [_identity(record) | record.summary(rounds) for record in records]
    frame = pd.DataFrame(rows or None, columns=None if rows else [*_IDENTITY, *RunRecord("", "").summary()])
    return frame.astype({name: kind for name, kind in _TYPES.items() if name in frame})


def rounds_frame(records: Iterable[RunRecord]) -> pd.DataFrame:
    """A row per round of each run, with its own times and counts, also by outcome and by separator."""
    rows = [
        _identity(record)
        | {name: getattr(entry, name) for name in _ROUND_COLUMNS}
        | {prefix + key: v for name, prefix in _PREFIXES.items() for key, v in getattr(entry, name).items()}
        for record in records
        for entry in record.trace
    ]
    keyed = sorted({name for row in rows for name in row} - {*_IDENTITY, *_ROUND_COLUMNS})
    frame = pd.DataFrame(rows, columns=[*_IDENTITY, *_ROUND_COLUMNS, *keyed])
    frame[keyed] = frame[keyed].fillna(0)
    counts = {name: int for name in keyed if not name.startswith(_PREFIXES["separator_seconds"])}
    return frame.astype({"bound": float, "gap_closed": float} | counts)


def cuts_frame(records: Iterable[RunRecord] | RunRecord) -> pd.DataFrame:
    """A row per candidate cut, `selected` or not, of the runs that kept their `history`."""
    runs = [records] if isinstance(records, RunRecord) else list(records)
    if runs and all(run.history is None for run in runs):
        raise InputError("these runs have no history of their cuts; run them with history set to true")
    rows = [_identity(run) | asdict(entry) for run in runs for entry in run.history or ()]
    frame = pd.DataFrame(rows, columns=[*_IDENTITY, *(column.name for column in fields(CutRecord))])
    frame = frame.astype({"number": "Int64", "last_dual": float})
    return frame.assign(selected=frame["number"].notna())


def write_runs_csv(records: Iterable[RunRecord], path: str | Path) -> None:
    """Write `runs_frame` atomically. An absent value is an empty cell."""
    frame = runs_frame(records)
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = frame[name].map(spreadsheet_text)
    write_atomically(Path(path), frame.to_csv(index=False, lineterminator="\r\n").encode())
