"""Running a campaign: what is missing, failed or changed, and nothing else."""

import errno
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from harness.campaign.config import Config
from harness.campaign.config_file import load_config
from harness.campaign.job import Job, Outcome
from harness.campaign.plan import Plan, plan_campaign
from harness.campaign.store import State, Store
from harness.campaign.worker_pool import Outcomes, available_cores, run_locally
from harness.records import RunRecord, Status
from harness.records.contradictions import conflicts
from harness.records.display import html_table
from harness.records.record import verdicts_in_words
from harness.records.run_files import load_runs
from harness.verdict import Verdict

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
#: The wait before a full disk is tried again.
_RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class CampaignResult:
    """A campaign's folder and all its current runs, of which `executed` were done by this call."""

    folder: Path
    records: list[RunRecord]
    executed: int

    @property
    def failed(self) -> list[RunRecord]:
        """The runs that broke off or made an invalid cut."""
        return [record for record in self.records if record.status.failed]

    @property
    def conflicts(self) -> list[str]:
        """A sentence for each instance on which two whole solves contradict each other."""
        return list(conflicts(self.records).values())

    def _repr_html_(self) -> str:
        return html_table([record.labelled() | {"seed": record.seed or None} for record in self.records])


def run_campaign(
    config: str | Path | Mapping[str, Any] | Config,
    *,
    scheduler: str | None = None,
    progress: bool = True,
    **overrides: Any,
) -> CampaignResult:
    """Run or resume a campaign, and write `runs.csv` in its folder.

    `config` is a YAML file, a shipped config's name, or a mapping with the same keys. `overrides` replace
    its keys, as in `out="results/mine", workers=2`. `scheduler` is the address of a Dask scheduler.
    A failed run is a record, not an exception. Progress goes to standard error.
    """
    plan = plan_campaign(load_config(config, **overrides))
    store = Store(plan.config.folder)

    def say(message: str) -> None:
        if progress:
            tqdm.write(message, file=sys.stderr)

    with store.locked():
        states = store.states(plan)
        say(describe_work(plan, states, len(store.superseded(plan))))
        jobs = [job for job in plan.jobs if states[job.key] is not State.DONE]
        store.begin(plan, has_work=bool(jobs))
        with (
            closing(_execute(jobs, plan.config, scheduler, say)) as outcomes,
            tqdm(total=len(jobs), unit="run", disable=None if progress and jobs else True) as bar,
        ):
            for count, (job, outcome) in enumerate(outcomes, 1):
                _save(store, job, outcome)
                bar.update()
                record = outcome.record
                if record.status.failed:
                    where = store.refutation_note(record) or f" (log: {store.log_path(job.key)})"
                    say(f"{job.label}: {record.status}: {record.message}{where}")
                elif bar.disable:
                    say(f"[{count}/{len(jobs)}] {job.label}: {record.status}{_doubt(record)}")
        records = load_runs(store.folder)
        store.write_table(records)
    return CampaignResult(store.folder, records, len(jobs))


def _doubt(record: RunRecord) -> str:
    is_uncertified = record.verdict in (Verdict.CONFIRMED, Verdict.UNCONFIRMED)
    idle = "".join(f", {name} never ran" for name in record.idle_plugins())
    return f", {verdicts_in_words(record)}" * is_uncertified + idle


def describe_work(plan: Plan, states: Mapping[str, State], superseded: int) -> str:
    """A sentence or two on what is stored and what is left to do, and why."""
    counts = Counter(states.values())
    done = counts.pop(State.DONE, 0)
    reasons = f" ({', '.join(f'{count} {state}' for state, count in counts.items())})" if counts else ""
    text = f"{plan.config.name}: {len(states)} runs, {done} already done, {counts.total()} to do{reasons}."
    if superseded:
        text += (
            f" {superseded} other stored runs stay in {plan.config.folder} and are left out of the tables."
        )
    return text


def _execute(jobs: list[Job], config: Config, scheduler: str | None, say: Callable[[str], None]) -> Outcomes:
    yield from ((job, Outcome(job.blank)) for job in jobs if job.blank.status is Status.UNSUPPORTED)
    runnable = [job for job in jobs if job.blank.status is not Status.UNSUPPORTED]
    if runnable and (scheduler or config.cluster):
        from harness.campaign.cluster import run_on_cluster

        yield from run_on_cluster(runnable, scheduler, config.cluster, say)
    elif runnable:
        yield from run_locally(runnable, min(config.workers or available_cores(), len(runnable)))


def _save(store: Store, job: Job, outcome: Outcome) -> None:
    """Store the outcome. On a full disk, hold it and start no other run until there is room."""
    warned = False
    while True:
        try:
            return store.save(job, outcome)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            if not warned:
                warned = True
                advice = "Finished runs are held in memory: free some space and the campaign goes on."
                with suppress(OSError):  # Standard error may be a file on the same disk.
                    tqdm.write(f"cannot write to {store.folder}: {error.strerror}. {advice}", file=sys.stderr)
        time.sleep(_RETRY_SECONDS)
