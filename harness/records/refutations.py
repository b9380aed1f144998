"""A run's refutation as a file of its own, for the separator's author."""

from dataclasses import asdict
from pathlib import Path

from harness.json_text import dump_json
from harness.records.record import RunRecord
from harness.records.storage import write_atomically


def write_refutation(record: RunRecord, path: Path) -> None:
    """One JSON object: the run, and the fields of its `refutation`."""
    assert record.refutation is not None
    run = {
        "instance": record.instance,
        "method": record.method,
        "seed": record.seed,
        "formulation": record.formulation,
    }
    write_atomically(path, dump_json(run | asdict(record.refutation)) + b"\n")
