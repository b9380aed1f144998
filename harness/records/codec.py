"""A record as JSON. The trace is stored by column, which is smaller and faster to read than by round."""

from dataclasses import MISSING, fields
from typing import Any, TypedDict

import msgspec
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json, to_jsonable_python

from harness.errors import InputError
from harness.records.migration import from_version_1
from harness.records.record import FORMAT_VERSION, RoundRecord, RunRecord
from harness.records.trace import Columns

_RECORD = TypeAdapter(RunRecord)
_COLUMNS: dict[str, TypeAdapter[list[Any]]] = {
    column.name: TypeAdapter(list[column.type])  # type: ignore[name-defined]
    for column in fields(RoundRecord)
}
_ALWAYS_STORED = {
    column.name
    for column in fields(RoundRecord)
    if column.default is MISSING and column.default_factory is MISSING
}

_Trace = TypedDict("_Trace", {f.name: list[f.type] for f in fields(RoundRecord)}, total=False)  # type: ignore[misc,name-defined]
_FIELDS = {field.name: Any for field in fields(RunRecord)} | {"format_version": Any, "trace": _Trace}
#: Parses a run's file and checks its trace in one pass, which is much faster than one after the other.
_RUN_FILE = msgspec.json.Decoder(TypedDict("_RunFile", _FIELDS, total=False))  # type: ignore[operator]


def _plain(value: Any) -> Any:
    """What JSON has no form for: numpy's scalars and arrays become Python's, the rest text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def dump_json(document: Any) -> bytes:
    """Standard JSON: it has no infinity, so that is spelt as a string, which a record's numbers accept."""
    return to_json(document, inf_nan_mode="strings", fallback=_plain)


def parse_json(text: str | bytes, source: str) -> dict[str, Any]:
    """A JSON object of a format version that this release reads."""
    try:
        document = from_json(text)
    except ValueError as error:
        raise InputError(f"{source} is damaged: it is not JSON ({error})") from error
    return _of_a_known_version(document, source)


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
    document = {
        field.name: to_jsonable_python(getattr(record, field.name), fallback=_plain)
        for field in fields(RunRecord)
        if field.name != "trace"
    }
    blank = RoundRecord(0)
    columns = {name: record.column(name) for name in _COLUMNS}
    document["trace"] = {
        name: values
        for name, values in columns.items()
        if name in _ALWAYS_STORED or any(value != getattr(blank, name) for value in values)
    }
    return document


def record_from_dict(document: dict[str, Any], source: str, version: int, typed: bool = False) -> RunRecord:
    """The inverse of `record_to_dict`. Unknown fields are ignored, and absent ones take their default.

    With `typed`, the values of the trace are known to have their types.
    """
    try:
        record = _RECORD.validate_python({**document, "trace": []})
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{source} is damaged: {where}: {first['msg']}") from error
    columns = _checked_columns(document.get("trace"), source, typed)
    if version == 1:
        from_version_1(record, columns)
    record.keep_columns(columns)
    return record


def _checked_columns(stored: Any, source: str, typed: bool) -> Columns:
    if not isinstance(stored, dict) or not isinstance(stored.get("round"), list):
        raise InputError(f"{source} is damaged: it has no trace")
    length, columns = len(stored["round"]), {}
    for name in filter(stored.__contains__, _COLUMNS):
        try:
            columns[name] = stored[name] if typed else _COLUMNS[name].validate_python(stored[name])
        except ValidationError as error:
            raise InputError(f"{source} is damaged: trace.{name}: {error.errors()[0]['msg']}") from error
        if len(columns[name]) != length:
            raise InputError(f"{source} is damaged: trace.{name} has {len(columns[name])} of {length} rounds")
    return columns


def record_to_json(record: RunRecord) -> str:
    """The record as one line of JSON text, with the format version."""
    return dump_json({"format_version": FORMAT_VERSION, **record_to_dict(record)}).decode()


def record_from_json(text: str | bytes, source: str = "the record") -> RunRecord:
    """The inverse of `record_to_json`. `source` names the text in an error."""
    try:
        document, typed = _of_a_known_version(_RUN_FILE.decode(text), source), True
    except (msgspec.DecodeError, UnicodeError):
        # The other parser takes an infinity, and names a fault better.
        document, typed = parse_json(text, source), False
    return record_from_dict(document, source, document["format_version"], typed)
