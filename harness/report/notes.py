"""What a reader must know to trust a table: the sentences under it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from harness.records.record import RETRIED, RunRecord, Status
from harness.report.samples import Results
from harness.report.wording import counted, listed

_REASONS_SHOWN = 8


def campaign_notes(results: Results) -> list[str]:
    """Marks, counts, back ends, limits, origins and what was left out. They hold for every table."""
    used = results.compared_runs
    lost = [run for run in results.runs if run.status.failed and run.method not in results.refuted]
    unsupported = [run for run in results.runs if run.status is Status.UNSUPPORTED]
    return [
        *mark_notes(results, results.runs.methods),
        *tree_notes(results),
        *missing_notes(results),
        *_count_notes(results, used),
        *_backend_notes(used),
        *_time_limit_notes(used, results.rounds),
        *rebuilt_notes(results),
        *reason_notes("Left out", ((run, f"{run.status}: {run.message}") for run in lost)),
        *reason_notes("Not available (n/a)", ((run, run.message) for run in unsupported)),
    ]


def mark_notes(results: Results, methods: Sequence[str]) -> list[str]:
    """What the marks on these methods mean, and on any that is refuted."""
    return [
        note
        for method, marks in results.marks.items()
        if method in methods or marks.refuted
        for note in marks.notes
    ]


def runs_with_trees(results: Results) -> Counter[str]:
    """For each method that has any, the runs in which a search tree gave a cut."""
    samples = results.samples.items()
    return Counter(m for (i, m), sample in samples if i in results.compared for _ in sample.first_trees)


def tree_notes(results: Results) -> list[str]:
    return [
        f"In {counted(count, 'run')}, the gap of {method} {results.when} includes a cut from a search tree, "
        "which is branching written as a cut. The figures at equal time also give the gap before it."
        for method, count in runs_with_trees(results).items()
    ]


def reached_time_limit(run: RunRecord, rounds: int | None) -> bool:
    """Whether the time limit ended the run within the rounds that a table shows."""
    return run.status is Status.TIME_LIMIT and (rounds is None or len(run.column("round")) <= rounds + 1)


def missing_notes(results: Results) -> list[str]:
    notes = []
    if results.runs.missing:
        total = len(results.runs) + results.runs.missing
        notes.append(f"INCOMPLETE: {results.runs.missing} of the campaign's {total} runs are not stored yet.")
    by_method = defaultdict(list)
    for instance, method in sorted(results.incomplete):
        by_method[method].append(instance)
    return notes + [
        f"A run of {method} is missing on {listed(names)}." for method, names in by_method.items()
    ]


def rebuilt_notes(results: Results) -> list[str]:
    rebuilt = results.rebuilt
    if not rebuilt:
        return []
    groups = sorted(Counter(results.group_of[instance] for instance in rebuilt).items())
    return [
        f"Rebuilt from the original models, not CBLIB's own files: {counted(len(rebuilt), 'instance')} "
        f"({', '.join(f'{count} of {group}' for group, count in groups)})."
    ]


def _count_notes(results: Results, used: list[RunRecord]) -> list[str]:
    note = f"Instances: {len(results.compared)} of {len(results.instances)} compared"
    if dropped := [instance for instance in results.instances if instance not in results.compared]:
        note += f". These are left out, since not every method finished them: {listed(dropped)}"
    if (seeds := len({run.seed for run in used})) > 1:
        note += f". Each instance is the mean of its seeds ({seeds})"
    notes = [f"{note}."]
    if results.shown_rounds is None and results.round_limits:
        notes.append(f"The runs have different round limits: {listed(map(str, results.round_limits))}.")
    return notes


def _backend_notes(used: list[RunRecord]) -> list[str]:
    parts = []
    for role, attribute in (("master", "master"), ("CGCP solver", "cgcp_solver")):
        choices = {(getattr(run, attribute), run.instance) for run in used}
        counts = Counter(name for name, _ in choices if name)
        if counts:
            uses = (f"{name} on {counted(count, 'instance')}" for name, count in sorted(counts.items()))
            parts.append(f"{role} {', '.join(uses)}")
    notes = [f"Solvers: {'; '.join(parts)}."] if parts else []
    if retried := [run.instance for run in used if any(RETRIED in note for note in run.backend_notes)]:
        notes.append(
            f"The master failed and was run again on {listed(retried)}. The times include both attempts."
        )
    return notes


def _time_limit_notes(used: list[RunRecord], rounds: int | None) -> list[str]:
    stopped = [run for run in used if reached_time_limit(run, rounds)]
    if not stopped:
        return []
    limits = listed(f"{run.time_limit:g} s" for run in stopped if run.time_limit is not None)
    counts = ", ".join(f"{method} {count}" for method, count in Counter(r.method for r in stopped).items())
    when = "" if rounds is None else f" within {counted(rounds, 'round')}"
    return [
        f"Stopped by the time limit{f' ({limits})' if limits else ''}{when}, and counted with what they had "
        f"by then: {counted(len(stopped), 'run')} ({counts})."
    ]


def reason_notes(heading: str, reasons: Iterable[tuple[RunRecord, str]]) -> list[str]:
    """A sentence for each kind of reason, with the runs that it concerns."""
    kinds: dict[str, list[tuple[RunRecord, str]]] = defaultdict(list)
    for run, reason in reasons:
        kinds[_pattern(reason.replace(run.instance, ""))].append((run, reason))
    notes = []
    for cases in list(kinds.values())[:_REASONS_SHOWN]:
        by_method = defaultdict(list)
        for run, _ in cases:
            by_method[run.method].append(run.instance)
        by_instances = defaultdict(list)
        for method, instances in by_method.items():
            by_instances[listed(instances)].append(method)
        where = "; ".join(f"{listed(methods)} on {names}" for names, methods in by_instances.items())
        example = _example({run.instance: reason for run, reason in cases})
        notes.append(f"{heading}, {counted(len(cases), 'run')} ({where}){example}")
    if rest := sum(map(len, list(kinds.values())[_REASONS_SHOWN:])):
        notes.append(f"{heading} for other reasons: {counted(rest, 'run')}. The HTML report lists each.")
    return notes


def _pattern(reason: str) -> str:
    """Reasons that differ only in their numbers, such as a model's size, are of one kind."""
    return re.sub(r"\d[\d,.]*", "#", reason)


def _example(reasons: dict[str, str]) -> str:
    instance, reason = next(iter(reasons.items()))
    reason = reason.strip(" .:\n") or "no reason was recorded"
    return f": {reason}." if len(set(reasons.values())) == 1 else f", such as {instance}: {reason}."
