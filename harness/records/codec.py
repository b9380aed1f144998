"""A record as JSON. The trace is stored by column, which is smaller and faster to read than by round."""

from dataclasses import fields
from typing import Any, Required

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_jsonable_python
from typing_extensions import TypedDict

from harness.errors import InputError
from harness.json_text import dump_json, plain
from harness.records.migration import bring_up_to_date
from harness.records.record import FORMAT_VERSION, RunRecord
from harness.records.trace import BLANK_ROUND, RoundRecord

_COLUMNS = {f.name: list[f.type] for f in fields(RoundRecord)}  # type: ignore[name-defined]
_FIELDS = {f.name: f.type for f in fields(RunRecord)} | {
    "instance": Required[str],
    "method": Required[str],
    "trace": TypedDict("Trace", _COLUMNS, total=False) | None,  # type: ignore[operator]
}
StoredRun: Any = TypedDict("StoredRun", _FIELDS | {"format_version": Any}, total=False)  # type: ignore[misc]
_RUN_FILE = TypeAdapter(StoredRun)


def parse_json(text: str | bytes, source: str) -> dict[str, Any]:
    """A JSON object of a format version that this release reads."""
    try:
        document = from_json(text)
    except ValueError as error:
        raise InputError(f"{source} is damaged: it is not JSON ({error})") from error
    return _of_a_known_version(document, source)


def parse_as(layout: TypeAdapter[Any], text: str | bytes, source: str) -> dict[str, Any]:
    """`parse_json`, with the types checked in the same pass, which is much faster than afterwards."""
    try:
        return _of_a_known_version(layout.validate_json(text), source)
    except ValidationError as error:
        parse_json(text, source)  # A newer version is no damage.
        first = error.errors()[0]
        raise InputError(f"{source} is damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def _of_a_known_version(document: Any, source: str) -> dict[str, Any]:
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{source} is damaged or was not written by cutbench: it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this cutbench reads up to "
            f"{FORMAT_VERSION}: upgrade cutbench"
        )
    return document


def record_to_dict(record: RunRecord) -> dict[str, Any]:
    """The record's fields. A trace column that only holds its default is left out."""
    values = {f.name: getattr(record, f.name) for f in fields(RunRecord) if f.name != "trace"}
    columns = {name: record.column(name) for name in _COLUMNS}
    trace = {
        name: column
        for name, column in columns.items()
        if name == "round" or any(value != getattr(BLANK_ROUND, name) for value in column)
    }
    return to_jsonable_python(values, fallback=plain) | {"trace": trace}


def record_from_dict(stored: dict[str, Any], source: str, version: int) -> RunRecord:
    """The record of a `StoredRun`. Unknown fields are ignored, and absent ones take their default."""
    stored.pop("format_version", None)
    record, columns = RunRecord(**stored), stored.get("trace") or {}
    if "round" not in columns:
        raise InputError(f"{source} is damaged: it has no trace")
    rounds = len(columns["round"])
    for name, column in columns.items():
        if len(column) != rounds:
            raise InputError(f"{source} is damaged: trace.{name} has {len(column)} of {rounds} rounds")
    bring_up_to_date(record, columns, version)
    record.keep_columns(columns)
    return record


def record_to_json(record: RunRecord) -> str:
    """The record as one line of JSON text, with the format version."""
    return dump_json({"format_version": FORMAT_VERSION, **record_to_dict(record)}).decode()


def record_from_json(text: str | bytes, source: str = "the record") -> RunRecord:
    """The inverse of `record_to_json`. `source` names the text in an error."""
    document = parse_as(_RUN_FILE, text, source)
    return record_from_dict(document, source, document["format_version"])
