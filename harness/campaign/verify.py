"""Rechecking a campaign's stored cuts against their certificates, with no solver."""

import gzip
import hashlib
import json
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from harness.campaign.job import run_label
from harness.campaign.store import Store
from harness.errors import InputError
from harness.model import Cut, Problem
from harness.model.cbf import read_cbf
from harness.model.cut_json import cut_from_json
from harness.model.extended import extend
from harness.model.tolerances import Tolerances
from harness.records import RunRecord
from harness.records.files import load_runs
from harness.records.storage import read_bytes
from harness.root.verify import verify_cuts


@dataclass
class CampaignVerification:
    """The runs whose cuts were rechecked, and their cuts by result."""

    runs: int = 0
    runs_without_cuts: int = 0
    verified: int = 0
    #: Cuts that came without a certificate, so that nothing here proves them.
    uncertified: int = 0
    failures: list[str] = field(default_factory=list)


def verify_campaign(directory: str | Path) -> CampaignVerification:
    """Recheck every cut stored by a campaign with `store_cuts: true`. A damaged file is a failure."""
    store, total = Store(Path(directory)), CampaignVerification()
    problem_at = lru_cache(maxsize=1)(_stored_problem)
    for record in sorted(load_runs(directory), key=lambda record: record.instance):
        if "stored_cuts" not in record.provenance:
            total.runs_without_cuts += 1
            continue
        total.runs += 1
        try:
            problem = problem_at(store.instance_path(record.provenance["instance_sha256"]))
            if record.provenance["config"]["method"].get("extended"):
                problem = extend(problem)
            result = verify_cuts(problem, _stored_cuts(store, record), _tolerances(record))
        except InputError as error:
            total.failures.append(f"{run_label(record)}: {error}")
            continue
        total.verified += result.verified
        total.uncertified += result.uncertified
        total.failures += [f"{run_label(record)}: {failure}" for failure in result.failures]
    if not total.runs:
        raise InputError(f"{directory} holds no cuts: run the campaign with store_cuts: true or --store-cuts")
    return total


def _tolerances(record: RunRecord) -> Tolerances:
    config = record.provenance["config"]
    return Tolerances(**config["settings"]["tolerances"] | config["method"]["tolerances"])


def _stored_problem(path: Path) -> Problem:
    if hashlib.sha256(read_bytes(path)).hexdigest() != path.stem:
        raise InputError(f"{path} is not the instance that the run had")
    return read_cbf(path)


def _stored_cuts(store: Store, record: RunRecord) -> list[Cut]:
    path, expected = store.cuts_path(record.provenance["key"]), record.provenance["stored_cuts"]
    try:
        with gzip.open(path) as lines:
            cuts = [cut_from_json(json.loads(line)) for line in lines]
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    if len(cuts) != expected:
        raise InputError(f"{path} has {len(cuts)} cuts, but the run made {expected}")
    return cuts
