"""Some of a campaign's runs, with the methods in another order and under other names."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from harness.errors import InputError, suggest
from harness.records.record import RunRecord, Status
from harness.records.run_list import Runs


def select_runs(records: Iterable[RunRecord], methods: Sequence[str] = (), only: Sequence[str] = ()) -> Runs:
    """The runs of the `methods`, each `NAME` or `NAME=LABEL`, on the instances that `only` matches.

    `only` has groups, instances, and patterns such as `small-*`. An empty list selects everything.
    An invalid run stays whatever its instance, so that no selection hides a refutation.
    """
    runs = Runs.of(records)
    methods, only = ([given] if isinstance(given, str) else given for given in (methods, only))
    if not (methods or only):
        return runs
    labels = dict(_labelled(text, runs.methods) for text in methods or runs.methods)
    if len(set(labels.values())) < len(methods):
        raise InputError("a method or a label is given twice")
    for pattern in only:
        if not any(_matches(run, pattern) for run in runs):
            known = dict.fromkeys([*(run.group for run in runs), *(run.instance for run in runs)])
            raise InputError(f"no group or instance matches {pattern!r}; {suggest(pattern, known)}")
    chosen = [
        run if labels[run.method] == run.method else replace(run, method=labels[run.method])
        for run in runs
        if run.method in labels
        and (not only or run.status is Status.INVALID or any(_matches(run, pattern) for pattern in only))
    ]
    return Runs(chosen, runs.name, labels.values(), runs.missing)


def _labelled(text: str, names: Sequence[str]) -> tuple[str, str]:
    """The name of a sweep's method has an equals sign of its own."""
    if text in names:
        return text, text
    if name := max((name for name in names if text.startswith(f"{name}=")), key=len, default=None):
        return name, text[len(name) + 1 :].strip() or name
    raise InputError(f"the campaign has no method {text!r}; {suggest(text, names)}")


def _matches(run: RunRecord, pattern: str) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for name in (run.group, run.instance))
