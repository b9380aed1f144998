"""Run files, and the campaign folders that hold them."""

from pathlib import Path

from harness.collector import collector_paused
from harness.errors import InputError
from harness.records.codec import parse_json, record_from_json, record_to_json
from harness.records.published_file import PUBLISHED_FILE, read_published
from harness.records.record import RunRecord
from harness.records.run_list import Runs
from harness.records.storage import read_bytes, write_atomically

__all__ = ["load_runs", "read_record", "record_from_json", "record_to_json", "write_record"]

MANIFEST_FILE = "campaign.json"


def write_record(record: RunRecord, path: str | Path) -> None:
    """Store a record atomically and durably. A full disk raises OSError and leaves no partial file."""
    write_atomically(Path(path), record_to_json(record).encode() + b"\n")


def read_record(path: str | Path) -> RunRecord:
    """Read a run file. Raises InputError if it is absent, damaged or of a newer format."""
    return record_from_json(read_bytes(Path(path)), str(path))


def load_runs(directory: str | Path) -> Runs:
    """The current runs of a campaign's folder, or of a published one, in the methods' order.

    The result is a list of records. Its `missing` counts the runs that are listed but not stored yet.
    """
    folder = Path(directory)
    with collector_paused():
        if (folder / MANIFEST_FILE).is_file():
            return _read_campaign(folder)
        if (folder / PUBLISHED_FILE).is_file():
            return read_published(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    raise InputError(f"{folder} holds no campaign: it has neither {MANIFEST_FILE} nor {PUBLISHED_FILE}")


def _read_campaign(folder: Path) -> Runs:
    source = folder / MANIFEST_FILE
    manifest = parse_json(read_bytes(source), str(source))
    for key in ("methods", "runs"):
        names = manifest.get(key)
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError(f"{source} is damaged: '{key}' is not a list of names")
    paths = [folder / "runs" / f"{key}.json" for key in dict.fromkeys(manifest["runs"])]
    records = [read_record(path) for path in paths if path.exists()]
    name = str(manifest.get("name") or folder.resolve().name)
    return Runs(records, name, manifest["methods"], missing=len(paths) - len(records))
