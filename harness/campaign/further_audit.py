"""Going on with the audit of a campaign's unconfirmed cuts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from threadpoolctl import threadpool_limits

from harness.audit.reformulation import WrongReformulation, audit_reformulation, extension_by_solver
from harness.audit.tally import audit_run, require_audit_time
from harness.campaign.store import Store
from harness.campaign.stored_cuts import StoredCuts
from harness.engine.outcome import Findings, conclude
from harness.errors import InputError
from harness.model.cut_json import packed_cuts
from harness.records import RunRecord
from harness.records.record import run_label
from harness.records.run_files import MANIFEST_FILE, load_runs
from harness.solvers.master import Ending
from harness.verdict import Verdict


@dataclass
class CampaignAudit:
    """The runs that this call audited, and all of the campaign's runs and cuts by verdict."""

    audited: int = 0
    runs: dict[str, int] = field(default_factory=dict)
    cuts: dict[str, int] = field(default_factory=dict)
    #: Each refuted run in words.
    refutations: list[str] = field(default_factory=list)
    #: Each unconfirmed run whose cuts could not be read, with the reason.
    skipped: list[str] = field(default_factory=list)


def audit_campaign(
    directory: str | Path, time_limit: float = 300.0, on_run: Callable[[RunRecord], None] | None = None
) -> CampaignAudit:
    """Audit each unconfirmed run for up to `time_limit` seconds, and store its new verdicts as it goes."""
    require_audit_time(time_limit)
    store, result = Store(Path(directory)), CampaignAudit()
    load_runs(directory)  # Before the lock, which would create a folder that is not there.
    if not (store.folder / MANIFEST_FILE).is_file():
        raise InputError(f"{directory} is a published folder, which has no cuts to audit")
    with store.locked(), threadpool_limits(1):
        records, stored = load_runs(directory), StoredCuts(store)
        try:
            for record in sorted(records, key=lambda record: record.instance):
                if record.verdict is Verdict.UNCONFIRMED:
                    try:
                        _audit(store, stored, record, time_limit)
                    except InputError as error:
                        result.skipped.append(f"{run_label(record)}: {error}")
                        continue
                    result.audited += 1
                    if on_run:
                        on_run(record)
        finally:
            if result.audited:
                store.withdraw_summaries()
                store.write_table(load_runs(directory))
    summaries = [record.summary() for record in records]
    for verdict in map(str, Verdict):
        result.runs[verdict] = sum(summary["verdict"] == verdict for summary in summaries)
        result.cuts[verdict] = sum(summary[f"{verdict}_cuts"] or 0 for summary in summaries)
    result.refutations = [
        f"{run_label(r)}: {r.message}{store.refutation_note(r)}"
        for r in records
        if r.verdict is Verdict.REFUTED
    ]
    return result


def _audit(store: Store, stored: StoredCuts, record: RunRecord, seconds: float) -> None:
    if "stored_cuts" not in record.provenance:
        raise InputError("its cuts were not stored; run it again")
    problem = stored.problem(record)
    cuts, failures = stored.judged(record, problem)
    if failures:
        raise InputError(f"its stored cuts do not pass cutbench verify ({failures[0]})")
    original = stored.original(record)
    findings = Findings(Ending(record.status, record.message))
    # Without its plugin, nothing can take a solution to a problem that has other variables.
    extend = extension_by_solver(original, problem, seconds) if record.keeps_variables else lambda _: None
    try:
        audit_reformulation(original, problem, extend, record, record.status, seconds)
    except WrongReformulation as error:
        findings.add_error(error)
    findings.faults = audit_run(
        problem, record, cuts, record.provenance.get("active_cuts", ()), seconds, original=(original, ())
    )
    conclude(record, findings, problem, original)
    store.update(record, packed_cuts(cuts))
