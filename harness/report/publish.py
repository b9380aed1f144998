"""A campaign in a form to commit: compact records, and the tables that they give."""

from pathlib import Path

from harness.errors import InputError
from harness.ownership import require_own
from harness.records.published_file import PUBLISHED_FILE, write_published
from harness.records.run_files import MANIFEST_FILE, load_runs
from harness.records.run_list import Runs
from harness.records.storage import write_atomically
from harness.report.formats.markdown import escape, to_markdown
from harness.report.samples import Results
from harness.report.solves.cases import Solves, are_whole_solves
from harness.report.solves.solve_tables import solve_tables
from harness.report.tables import all_tables

TABLES_FILE = "tables.md"


def publish(directory: str | Path, out: str | Path) -> list[Path]:
    """Write the campaign in `directory` to the folder `out`, and return the files written."""
    folder = Path(out)
    if (folder / MANIFEST_FILE).exists():
        raise InputError(f"{folder} holds a campaign: publish to another folder")
    runs = load_runs(directory)
    require_own([folder / PUBLISHED_FILE, folder / TABLES_FILE])
    _samples(runs)  # What has no tables is refused before anything is written.
    try:
        records = write_published(runs, folder)
        # From the rounded records, so that anyone can rebuild the tables to the last digit.
        write_atomically(folder / TABLES_FILE, published_tables(load_runs(folder)).encode())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    return [records, folder / TABLES_FILE]


def published_tables(runs: Runs) -> str:
    """The text of `tables.md`."""
    introduction = "Written by `cutbench publish` from the records in this folder."
    samples = _samples(runs)
    tables = solve_tables(samples) if isinstance(samples, Solves) else all_tables(samples)
    return f"# {escape(runs.name)}\n\n{introduction}\n\n{to_markdown(tables)}"


def _samples(runs: Runs) -> Solves | Results:
    return Solves(runs) if are_whole_solves(runs) else Results(runs)
