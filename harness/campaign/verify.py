"""Rechecking a campaign's stored cuts against their certificates, with no solver."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from harness.campaign.store import Store
from harness.campaign.stored_cuts import StoredCuts
from harness.errors import InputError
from harness.records.record import run_label
from harness.records.run_files import load_runs
from harness.verdict import Verdict


@dataclass
class CampaignVerification:
    """The runs whose cuts were rechecked, and their cuts by result."""

    runs: int = 0
    runs_without_cuts: int = 0
    #: Cuts that are certified.
    verified: int = 0
    #: Cuts that nothing here proves or refutes.
    uncertified: int = 0
    failures: list[str] = field(default_factory=list)
    #: Those of the uncertified cuts that an audit confirmed. That took a solver, so it is not rechecked.
    confirmed: int = 0
    #: The worst of those on the cuts and on any reformulation that is not certified. None without either.
    verdict: Verdict | None = None


def verify_campaign(directory: str | Path) -> CampaignVerification:
    """Recheck every cut that a campaign stored. A refuted cut or a damaged file is a failure."""
    stored, total = StoredCuts(Store(Path(directory))), CampaignVerification()
    counts: Counter[Verdict | None] = Counter()
    formulations = set()
    for record in sorted(load_runs(directory), key=lambda record: record.instance):
        if "stored_cuts" not in record.provenance:
            total.runs_without_cuts += 1
            continue
        total.runs += 1
        try:
            cuts, failures = stored.judged(record, stored.problem(record))
        except InputError as error:
            cuts, failures = [], [str(error)]
        if record.verdict is Verdict.REFUTED and not failures:  # By a cut that never entered the master.
            failures = [record.message]
        counts.update(cut.verdict for cut in cuts)
        if record.formulation_verdict is not Verdict.CERTIFIED:  # Its certificates are not stored.
            formulations.add(record.formulation_verdict)
        total.failures += [f"{run_label(record)}: {failure}" for failure in failures]
    if not total.runs:
        raise InputError(f"{directory} holds no cuts: run the campaign with store_cuts: true or --store-cuts")
    total.verified, total.confirmed = counts[Verdict.CERTIFIED], counts[Verdict.CONFIRMED]
    total.uncertified = total.confirmed + counts[Verdict.UNCONFIRMED]
    total.verdict = Verdict.REFUTED if total.failures else Verdict.overall([*counts, *formulations])
    return total
