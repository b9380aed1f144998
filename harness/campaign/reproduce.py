"""Running a bundle again, and comparing the results with its records."""

import hashlib
import math
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import from_json

from harness.campaign.bundle import BUNDLE_FILE, CONFIG_FILE, RECORDS, SOLUTIONS_FILE, WORK
from harness.campaign.config import Config
from harness.campaign.config_file import load_config
from harness.campaign.plugin_code import named_file
from harness.campaign.provenance import versions
from harness.campaign.runner import run_campaign
from harness.campaign.yaml_reader import read_yaml
from harness.errors import InputError
from harness.formats.reading import read_problem
from harness.instances.solutions import store_solution
from harness.records import RunRecord, Status
from harness.records.codec import parse_json
from harness.records.record import run_label, verdicts_in_words
from harness.records.run_files import load_runs
from harness.records.run_list import Runs
from harness.records.storage import read_bytes

#: Bounds agree within this share of the largest of them and the relaxation's. Solvers differ by far less.
DEFAULT_TOLERANCE = 1e-4
#: A bundle of version 0.1 may have these.
_FORMER_POLICY_KEYS = {"after", "after_iterations", "after_nodes", "min_gain", "beats_tree"}


@dataclass
class Reproduction:
    """The bundle is reproduced if there are no `differences`. `notes` may explain those that there are."""

    folder: Path
    runs: int
    tolerance: float
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def reproduce(
    directory: str | Path,
    out: str | Path | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    workers: int | None = None,
) -> Reproduction:
    """Run a bundle's campaign into `out`, by default `results/reproduced`. This runs the bundle's code."""
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be a number of 0 or more, not {tolerance}")
    source, target = Path(directory).absolute(), Path(out or "results/reproduced").absolute()
    if not (source / BUNDLE_FILE).is_file():
        raise InputError(f"{directory} is not a bundle: it has no {BUNDLE_FILE}")
    facts = parse_json(read_bytes(source / BUNDLE_FILE), str(source / BUNDLE_FILE))
    recorded = load_runs(source / RECORDS)
    edited = [
        f"{name} has changed since the bundle was written"
        for name, known in facts.get("sha256", {}).items()
        if hashlib.sha256(named_file(source / name) or b"").hexdigest() != known
    ]
    with chdir(source / WORK):
        given = read_yaml(file := source / WORK / CONFIG_FILE).data
        dropped = _drop_former_keys(given)
        config = load_config(given if dropped else file, out=target, workers=workers)
        _store_solutions(config, source / SOLUTIONS_FILE)
        again = Runs.of(run_campaign(config).records)
    notes = [f"the policies ran without {', '.join(dropped)}, which no longer exist"] if dropped else []
    notes += [
        f"{name} is {versions().get(name, 'not installed')} here, and was {version}"
        for name, version in facts.get("versions", {}).items()
        if versions().get(name) != version
    ]
    return Reproduction(
        target, len(recorded), tolerance, edited + _differences(recorded, again, tolerance), notes
    )


def _drop_former_keys(config: Any) -> list[str]:
    """Take them out of each method's policy, and return those that were there."""
    dropped = set()
    with suppress(TypeError, LookupError, AttributeError):  # `load_config` reports an edited file.
        for method in config["methods"]:
            for policy in filter(None, map(method.get, ("policy", "swept_policy"))):
                for key in _FORMER_POLICY_KEYS & policy.keys():
                    del policy[key]
                    dropped.add(key)
    return sorted(dropped)


def _store_solutions(config: Config, file: Path) -> None:
    """They go into the cache, where each is checked, as if `cutbench reference` had found them."""
    try:
        solutions = {name: np.array(points, float) for name, points in from_json(read_bytes(file)).items()}
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is damaged: {error}") from None
    for instance in config.resolved_instances():
        if instance.path and len(points := solutions.get(instance.name, ())):
            problem = read_problem(instance.path)
            for x in points:
                store_solution(problem, x, "bundle")


def _differences(recorded: Runs, again: Runs, tolerance: float) -> list[str]:
    """Methods are paired by their places, since the name of a swept one may hold a path that has moved."""
    if len(recorded.methods) != len(again.methods):
        return [f"the config has {len(again.methods)} methods, and the records have {len(recorded.methods)}"]
    old, new = (
        {(runs.methods.index(run.method), run.instance, run.seed): run for run in runs}
        for runs in (recorded, again)
    )
    differences = [
        f"{run_label(run)}: the bundle has no record" for key, run in new.items() if key not in old
    ]
    for key, run in old.items():
        if changes := _changes(run, new[key], tolerance) if key in new else ["it was not run"]:
            differences.append(f"{run_label(run)}: {'; '.join(changes)}")
    return differences


def _changes(old: RunRecord, new: RunRecord, tolerance: float) -> list[str]:
    changes = []
    if old.status is not new.status and not (old.status.finished and new.status.finished):
        changes.append(f"the status was {old.status}, and is {new.status}")
    if old.standing_verdict() is not new.standing_verdict():
        changes.append(f"it had {verdicts_in_words(old)}, and has {verdicts_in_words(new)}")
    before, after = old.summary()["bound"], new.summary()["bound"]
    if before is None or after is None:
        agree = before is after and old.status.is_infeasible == new.status.is_infeasible
    else:
        agree = abs(before - after) <= tolerance * max(
            abs(before), abs(after), abs(old.relaxation_bound or 0)
        )
    if not agree:
        was, now = ("none" if bound is None else f"{bound:.9g}" for bound in (before, after))
        changes.append(f"the bound was {was}, and is {now}")
    if changes and Status.TIME_LIMIT in (old.status, new.status):
        changes.append("a time limit stopped it, so the machine's speed matters")
    if changes and (old.master, old.cgcp_solver) != (new.master, new.cgcp_solver):
        changes.append(
            f"it had {old.master} and {old.cgcp_solver}, and has {new.master} and {new.cgcp_solver}"
        )
    return changes
