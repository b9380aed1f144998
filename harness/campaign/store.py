"""A campaign's folder. A run is stored under its key, so no result ever replaces a different one."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path

from filelock import FileLock, Timeout

from harness.campaign.job import Job, Outcome
from harness.campaign.plan import Plan
from harness.errors import InputError
from harness.json_text import dump_json
from harness.ownership import is_own, require_own
from harness.plugins.source_files import digest
from harness.records import FORMAT_VERSION, RunRecord
from harness.records.codec import parse_json
from harness.records.refutations import write_refutation
from harness.records.run_files import MANIFEST_FILE, read_record, write_record
from harness.records.storage import write_atomically
from harness.report.file_names import PAGE
from harness.verdict import Verdict

TABLE_FILE, _LOCK_FILE = "runs.csv", ".lock"


class State(StrEnum):
    """What the folder holds of a run. Every state but the first is a reason to do it."""

    DONE = "done"
    NEW = "new"
    CHANGED = "changed"
    FAILED = "failed before"
    DAMAGED = "damaged"
    CUTS_MISSING = "cuts not stored"
    PROOF_MISSING = "not proved"


class Store:
    """The files of one campaign."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def record_path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"

    def log_path(self, key: str) -> Path:
        return self.folder / "logs" / f"{key}.log"

    def cuts_path(self, key: str) -> Path:
        return self.folder / "cuts" / f"{key}.jsonl.gz"

    def problem_path(self, key: str) -> Path:
        """The reformulated problem that a run's stored cuts are for."""
        return self.folder / "problems" / f"{key}.json.gz"

    def proof_path(self, key: str) -> Path:
        """The folder of a run's proof."""
        return self.folder / "proofs" / key

    def refutation_path(self, key: str) -> Path:
        return self.folder / "refutations" / f"{key}.json"

    def refutation_note(self, record: RunRecord) -> str:
        """The end of a message about a run: where its refutation is, if it has one."""
        return f" (refutation: {self.refutation_path(record.provenance['key'])})" if record.refutation else ""

    def instance_path(self, sha256: str) -> Path:
        """The copy of an instance that stored cuts refer to, byte for byte, so perhaps gzipped."""
        return self.folder / "instances" / f"{sha256}.cbf"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only writer. The system frees the lock however its holder ends."""
        require_own(self.folder / name for name in (_LOCK_FILE, MANIFEST_FILE, TABLE_FILE))
        lock = FileLock(self.folder / _LOCK_FILE, timeout=0)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another campaign is running in {self.folder}; wait, or choose another"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write results to {self.folder}: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    def states(self, plan: Plan) -> dict[str, State]:
        """The state of each of the plan's runs, by key."""
        states = {job.key: self._state(job) for job in plan.jobs}
        if State.NEW in states.values():
            earlier = set()
            for path in self.superseded(plan):
                try:
                    record = read_record(path)
                except InputError:
                    continue
                earlier.add((record.instance, record.method, record.seed))
            for job in plan.jobs:
                if (
                    states[job.key] is State.NEW
                    and (job.blank.instance, job.blank.method, job.blank.seed) in earlier
                ):
                    states[job.key] = State.CHANGED
        return states

    def superseded(self, plan: Plan) -> list[Path]:
        """The stored runs that are no part of this plan."""
        keys = {job.key for job in plan.jobs}
        return [path for path in (self.folder / "runs").glob("*.json") if path.stem not in keys]

    def begin(self, plan: Plan, has_work: bool) -> None:
        """Make the plan the folder's current campaign."""
        manifest = {
            "format_version": FORMAT_VERSION,
            "name": plan.config.name,
            "methods": plan.methods,
            "runs": sorted(job.key for job in plan.jobs),
            "config": plan.config.model_dump(mode="json", fallback=repr),
            # What `bundle` needs to plan the same campaign again.
            "given": plan.config.model_dump(mode="json", exclude_unset=True, fallback=repr),
            "directory": str(Path.cwd()),
        }
        content, path = dump_json(manifest, indent=1), self.folder / MANIFEST_FILE
        earlier = path.read_bytes() if path.exists() else None
        if earlier is not None:
            try:
                parse_json(earlier, str(path))
            except InputError as error:
                raise InputError(f"{error}; remove it, or choose another folder") from None
        if earlier != content:
            write_atomically(path, content)
        if earlier is not None and (has_work or earlier != content):
            self.withdraw_summaries()  # This campaign may stop before it writes its own.

    def withdraw_summaries(self) -> None:
        """Remove the table of runs and the report, which are out of date."""
        for path in filter(is_own, (self.folder / TABLE_FILE, self.folder / PAGE)):
            path.unlink()

    def write_table(self, records: Iterable[RunRecord]) -> None:
        from harness.records.data_frames import write_runs_csv  # Imported late: pandas is slow to load.

        require_own([self.folder / TABLE_FILE])
        write_runs_csv(records, self.folder / TABLE_FILE)

    def save(self, job: Job, outcome: Outcome) -> None:
        """Store an outcome. The record goes last, so a run that has one has everything."""
        # What is left of a proof would be checked together with the new one.
        if self.record_path(job.key).exists() or self.proof_path(job.key).exists():
            self._set_aside(job.key)
        instance = self.instance_path(job.blank.provenance["instance_sha256"])
        if (outcome.cuts is not None or outcome.proof) and not instance.exists():
            write_atomically(instance, job.content)
        for name, content in outcome.proof.items():
            write_atomically(self.proof_path(job.key) / name, content)
        if outcome.cuts is not None:
            write_atomically(self.cuts_path(job.key), outcome.cuts)
        if outcome.problem is not None:
            write_atomically(self.problem_path(job.key), outcome.problem)
        if outcome.log or outcome.record.status.failed:
            ending = f"{job.label}: {outcome.record.status}. {outcome.record.message}\n"
            write_atomically(self.log_path(job.key), outcome.log + ending.encode(errors="replace"))
        self._write(outcome.record, job.key)

    def update(self, record: RunRecord, cuts: bytes) -> None:
        """Store the verdicts of a further audit. A refutation is safe first, since it must not be lost."""
        self._write(record, record.provenance["key"])
        write_atomically(self.cuts_path(record.provenance["key"]), cuts)

    def _write(self, record: RunRecord, key: str) -> None:
        if record.refutation:
            write_refutation(record, self.refutation_path(key))
        write_record(record, self.record_path(key))

    def _state(self, job: Job) -> State:
        if not self.record_path(job.key).exists():
            return State.NEW
        try:
            record = read_record(self.record_path(job.key))
        except InputError:
            return State.DAMAGED
        imports = record.provenance.get("imported_sha256", {})
        if not all(Path(file).is_file() and digest([Path(file)]) == known for file, known in imports.items()):
            return State.CHANGED
        # Another try could only lose a refutation, which may have taken a long audit to find.
        if record.status.failed and record.verdict is not Verdict.REFUTED:
            return State.FAILED
        has_proof = record.proof and (not record.proof.holds or self.proof_path(job.key).is_dir())
        if job.prove and record.status.finished and record.counts_cuts and not has_proof:
            return State.PROOF_MISSING
        has_cuts = "stored_cuts" in record.provenance and self.cuts_path(job.key).exists()
        return (
            State.CUTS_MISSING if job.store_cuts and record.status.finished and not has_cuts else State.DONE
        )

    def _set_aside(self, key: str) -> None:
        """Move an earlier attempt at the same run to `attempts/`."""
        attempts = (self.folder / "attempts" / f"{key}-{number}" for number in itertools.count(1))
        attempt = next(path for path in attempts if not path.exists())
        attempt.mkdir(parents=True)
        for path in (self.record_path(key), self.log_path(key), self.cuts_path(key), self.problem_path(key)):
            if path.exists():
                path.rename(attempt / path.name)
        if self.refutation_path(key).exists():
            self.refutation_path(key).rename(attempt / "refutation.json")
        if self.proof_path(key).exists():
            self.proof_path(key).rename(attempt / "proof")
