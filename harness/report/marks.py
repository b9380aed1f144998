"""What a reader must know of a method before comparing it: its verdict, its set-up, and what never ran."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from harness.records.record import RunRecord, Status
from harness.report.wording import counted, listed
from harness.verdict import Verdict

#: The commas between a formulation's steps, and not those among a step's options in brackets.
_BETWEEN_STEPS = re.compile(r", (?![^[]*])")
UNUSED = "‡"


@dataclass(frozen=True)
class Marks:
    """`label` is the method's name as every table and figure shows it, and `notes` explain its marks."""

    label: str
    notes: list[str]
    verdict: Verdict | None
    #: Whether its set-up differs from the others', which a star shows.
    differs: bool = False
    #: Whether a user's plugin had no call in some run.
    has_idle_runs: bool = False

    @property
    def refuted(self) -> bool:
        return self.verdict is Verdict.REFUTED


def is_refuted(run: RunRecord) -> bool:
    """A bound beyond the best known value counts too, unless the cuts are right and so the value is not."""
    return run.verdict is Verdict.REFUTED or (
        run.status is Status.INVALID and run.verdict is Verdict.UNCONFIRMED
    )


def method_marks(method: str, runs: Sequence[RunRecord], rounds: int | None = None) -> Marks:
    """The marks that a method's runs earn it, in a table of their first `rounds` rounds."""
    if refuted := [run for run in runs if is_refuted(run)]:
        note = (
            f"REFUTED: {method} made an invalid cut or bound on {listed(run.instance for run in refuted)}, "
            f"so none of its figures is shown. On {refuted[0].instance}: {refuted[0].message.strip(' .')}."
        )
        return Marks(f"{method} (refuted)", [note], Verdict.REFUTED)
    words, notes, differences = [], [], []
    if unconfirmed := [run for run in runs if run.verdict is Verdict.UNCONFIRMED]:
        uncertified, confirmed, *kinds = (
            sum(run.total(f"{kind}_cuts") for run in runs)
            for kind in ("uncertified", "confirmed", "split", "kstar", "other")
        )
        count = uncertified - confirmed
        total = max(sum(kinds), count, 1)
        share = "<1%" if 100 * count < total else f"{100 * count / total:.0f}%"
        words.append(f"{share} unconfirmed" if count else "unconfirmed")
        what = f"{count} of the {total} cuts" if count else "the bound on the reformulation"
        notes.append(
            f"UNCONFIRMED: neither a certificate nor a solver backs {what} of {method}, in "
            f"{counted(len(unconfirmed), 'run')}, so its figures may be too high. "
            "The command cutbench audit goes on checking."
        )
        if points := [run.assumed_at_points for run in unconfirmed if run.assumed_at_points is not None]:
            notes.append(
                f"The author of {method} declares its cuts valid by a theorem. They are assumed, tested at "
                f"{counted(sum(points), 'point')} in {counted(len(points), 'run')}."
            )
    if tolerances := sorted({item for run in runs for item in run.own_tolerances.items()}):
        differences.append(
            f"has tolerances of its own ({', '.join(f'{name} {value:g}' for name, value in tolerances)})"
        )
    if steps := sorted({step for run in runs for step in _BETWEEN_STEPS.split(run.formulation)} - {""}):
        differences.append(f"works on another formulation ({', '.join(steps)})")
    if any(run.keeps_only_an_optimum for run in runs):
        differences.append("keeps only an optimal solution, not every one")
    if differences:
        notes.append(f"{method}* {' and '.join(differences)}.")
    finished = [run for run in runs if run.status.finished]
    if idle := [run for run in finished if run.idle_plugins(rounds)]:
        share = f"{len(idle)} of {counted(len(finished), 'run')}"
        words.append("plugin never ran" if len(idle) == len(finished) else f"plugin idle in {share}")
        names = listed(name for run in idle for name in run.idle_plugins(rounds))
        notes.append(
            f"NEVER RAN: {method} did not call {names} in {share}, on {listed(r.instance for r in idle)}. "
            "Its figures there are those of the rest of the method, and earn it no speed-up and no win."
        )
    if unused := _unused_built_ins(finished, rounds):
        is_all = not any(any(run.plugin_calls.values()) for run in finished)
        notes.append(f"No run of {method}{UNUSED} called {'any separator' if is_all else listed(unused)}.")
    label = method + "*" * bool(differences) + UNUSED * bool(unused) + "".join(f" ({word})" for word in words)
    verdict = Verdict.overall(run.standing_verdict() for run in runs)
    return Marks(label, notes, verdict, bool(differences), bool(idle))


def _unused_built_ins(runs: Sequence[RunRecord], rounds: int | None) -> list[str]:
    """They are meant to wait until they are needed, so only one that no run called is worth a mark."""
    built_in = dict.fromkeys(
        name for run in runs for name in run.plugin_calls if name not in run.users_plugins
    )
    called = {name for run in runs for name in run.plugin_calls.keys() - run.uncalled_plugins(rounds)}
    return [name for name in built_in if name not in called]
