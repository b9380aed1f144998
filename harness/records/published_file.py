"""A whole campaign in one small file to commit: rounded, without local details, always the same bytes."""

import lzma
import re
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from harness.errors import InputError
from harness.json_text import dump_json
from harness.records.codec import StoredRun, parse_as, record_from_dict, record_to_dict
from harness.records.record import FORMAT_VERSION, RunRecord
from harness.records.run_list import Runs
from harness.records.storage import read_bytes, write_atomically

PUBLISHED_FILE = "records.json.xz"

#: Any other key, such as a host's name, stays private.
_PUBLIC_PROVENANCE = (
    "cpu",
    "workers",
    "versions",
    "git_commit",
    "source_sha256",
    "plugin_sha256",
    "instance_sha256",
    "config",
)
_PRIVATE_SETTINGS = {"cluster", "scheduler", "host", "hostname"}
_BOUND_DIGITS = 9
_DECIMALS = 4
_ADDRESS = re.compile(r"\b[a-z][a-z0-9+]*://[^\s'\"]+")
#: The folders of an absolute path. One that is a whole value or is quoted may have spaces in it.
_ROOT = r"(?:~?/|[A-Za-z]:[\\/]|\\\\)"
_FOLDERS = re.compile(rf"(?:^|(?<=['\"])){_ROOT}[^'\":\n]*[\\/]|(?<![\w.*)\]]){_ROOT}[^\s'\":]*[\\/]")


class _Published(TypedDict):
    format_version: Any
    name: str
    methods: list[str]
    missing: int
    provenance_values: list[Any]
    runs: list[StoredRun]


def write_published(runs: Runs, folder: Path) -> Path:
    """Write `folder/records.json.xz`."""
    shared: dict[bytes, int] = {}
    values: list[Any] = []

    def index_of(value: Any) -> int:
        index = shared.setdefault(dump_json(value), len(shared))
        if index == len(values):
            values.append(value)
        return index

    documents = []
    for record in runs:
        document = _public_form(record)
        document["provenance"] = {key: index_of(value) for key, value in document["provenance"].items()}
        documents.append(document)
    content = {
        "format_version": FORMAT_VERSION,
        "name": _without_locations(runs.name),
        "methods": [_without_locations(method) for method in runs.methods],
        "missing": runs.missing,
        "provenance_values": values,
        "runs": documents,
    }
    if len(set(content["methods"])) < len(runs.methods):
        raise InputError("two methods differ only by a local path: give them names in the config")
    path = folder / PUBLISHED_FILE
    write_atomically(path, lzma.compress(dump_json(content)))
    return path


def read_published(folder: Path) -> Runs:
    path = folder / PUBLISHED_FILE
    try:
        content = parse_as(TypeAdapter(_Published), lzma.decompress(read_bytes(path)), str(path))
        values, version = content["provenance_values"], content["format_version"]
        for run in content["runs"]:
            run["provenance"] = {key: values[index] for key, index in run["provenance"].items()}
        records = [record_from_dict(run, str(path), version) for run in content["runs"]]
        return Runs(records, content["name"], content["methods"], content["missing"])
    except (lzma.LZMAError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}") from error


def _public_form(record: RunRecord) -> dict[str, Any]:
    document = record_to_dict(record)
    trace = document.pop("trace")
    if document["refutation"]:
        document["refutation"] |= {"point": None, "cut": {}}  # As large as the instance.
    if solve := document["solve"]:
        solve["solution"] = None  # As large as the instance.
        solve["times"] = [_rounded("times", moment) for moment in solve["times"]]
        solve["bounds"] = [_rounded("bound", bound) for bound in solve["bounds"]]
    provenance = document["provenance"]
    document["provenance"] = {key: provenance[key] for key in _PUBLIC_PROVENANCE if key in provenance}
    document = _without_locations(document)
    document["trace"] = {name: [_rounded(name, value) for value in column] for name, column in trace.items()}
    return document


def _rounded(column: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(column, item) for key, item in value.items()}
    if not isinstance(value, float):
        return value
    return float(f"{value:.{_BOUND_DIGITS}g}") if column == "bound" else round(float(value), _DECIMALS)


def _without_locations(value: Any) -> Any:
    """`value` with every absolute path cut to its last part, and no network address."""
    if isinstance(value, str):
        return _FOLDERS.sub("", _ADDRESS.sub("(address)", value))
    if isinstance(value, list):
        return [_without_locations(item) for item in value]
    if isinstance(value, dict):
        return {
            _without_locations(key): _without_locations(value[key])
            for key in sorted(value)
            if key not in _PRIVATE_SETTINGS
        }
    return value
