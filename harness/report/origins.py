"""Where and how a campaign ran, gathered over its runs."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from harness.json_text import dump_json
from harness.records.record import RunRecord

_FACTS = {"cpu": "CPU", "workers": "Workers", "git_commit": "Git commit", "source_sha256": "Source SHA-256"}


def package_versions(run: RunRecord) -> dict[str, str]:
    """Older records give Numba's version under the name of the solver `batch`."""
    versions = run.provenance.get("versions") or {}
    return {"numba" if name == "batch" else name: version for name, version in versions.items()}


def machine_facts(runs: Iterable[RunRecord]) -> dict[str, Counter[str]]:
    """For the CPU, the workers, the commit and each package's version: how many runs had each value."""
    facts: dict[str, Counter[str]] = defaultdict(Counter)
    for run in runs:
        known = {title: run.provenance.get(key) for key, title in _FACTS.items()}
        for title, value in (known | package_versions(run)).items():
            if value is not None:
                facts[title][str(value)] += 1
    return dict(facts)


def configs(runs: Iterable[RunRecord]) -> dict[str, list[str]]:
    """Each distinct resolved config, as JSON, with the methods that ran under it."""
    users: dict[str, list[str]] = defaultdict(list)
    for run in runs:
        if config := run.provenance.get("config"):
            users[dump_json(config, indent=2).decode()].append(run.method)
    return dict(users)
