"""The tables of whole solves, laid out as in the reports on SCIP's releases."""

from collections import Counter
from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np

from harness.records.record import RunRecord, Status
from harness.records.whole_solve import WholeSolve
from harness.report.means import SHIFTED, Mean
from harness.report.notes import campaign_notes, reason_notes
from harness.report.samples import OVERALL, Results
from harness.report.significance import families, ratio_interval
from harness.report.solves.cases import (
    Case,
    Solved,
    Solves,
    figures_of,
    is_a_rival_cut_short,
    is_a_rivals_failed_answer,
)
from harness.report.table_layout import Cell, Column, Row, Table
from harness.report.verdicts import verdict_table
from harness.report.wording import counted, listed

#: The customary shift for nodes, which keeps tiny trees from deciding a mean.
_NODE_SHIFT = 100.0
#: The slower side's seconds that part easy cases from hard ones, and those at which the brackets begin.
_HARD, _BRACKETS = 10.0, (0, 1, 5, 10, 100, 1000)
#: In less time than this, a solve shows what a method costs more than what it gains.
_EASY = 5.0
#: Each figure's title and decimals, and its mean over some solves.
_FIGURES: dict[str, tuple[str, int, Callable[[list[Solved], Mean], float | None]]] = {
    "solved": ("Solved", 0, lambda solves, _: sum(s.finished for s in solves)),
    "seconds": ("Time", 2, lambda solves, mean: mean.of([s.seconds for s in solves])),
    "nodes": ("Nodes", 0, lambda solves, mean: mean.of([s.nodes for s in solves], _NODE_SHIFT)),
    "gap": ("Gap", 2, lambda solves, _: fmean(s.gap for s in solves)),
    "dual_integral": ("Integral", 2, lambda solves, mean: mean.of([s.integral for s in solves])),
    "cutting_seconds": ("Cutting", 2, lambda solves, mean: mean.of([s.cutting for s in solves])),
}
_MEASURES: dict[str, tuple[str, int, Callable[[Solved], float]]] = {
    "primal_integral": ("Primal integral", 3, lambda own: own.primal_integral or 0.0),
    "dual_integral": ("Dual integral", 3, lambda own: own.integral),
    "first_solution_seconds": ("First", 2, lambda own: own.first_solution or 0.0),
    "work": ("Work", 2, lambda own: own.work / 1e9),
    "solvers_work": ("Solver's work", 1, lambda own: own.solvers_work),
}
_BOTH_SOLVES = "Counted with the time of both solves"
_OWN_ANSWER = "Timed to the solver's own answer, which failed our check"
_NO_ANSWER = "Left out, since the solver gave no answer"
_COUNTS = ("solved", "seconds", "nodes")
_WITHOUT_AND_WITH = [
    *(
        Column(f"{key}_{side}", f"{_FIGURES[key][0]} {side}", _FIGURES[key][1])
        for key in ("nodes", "seconds")
        for side in ("without", "with")
    ),
    Column("root_seconds", "Cutting", 2),
    *(Column(key, key.replace("_", " ").capitalize()) for key in ("only_without", "only_with", "neither")),
]
_RATIOS = (("speed_up", "Speed-up"), ("speed_up_low", "From"), ("speed_up_high", "To"))


def solve_tables(solves: Solves) -> list[Table]:
    """Each method against the first, and then all by group. The campaign's notes come once, at the end."""
    first, *others = solves.methods or [""]
    pairs = [_pair_table(solves, first, other, position) for position, other in enumerate(others, 1)]
    verdicts = verdict_table(solves.runs, solves.labels)
    return [
        table
        for table in (*pairs, _parts_table(solves), _measures_table(solves), _group_table(solves), verdicts)
        if table
    ]


def without_and_with_table(results: Results) -> Table | None:
    """For runs at the root that ended with two solves, without and with their cuts: a row for each method."""
    rows, solvers = [], set()
    for method in results.methods:
        cases = []
        for run in results.compared_runs:
            if run.method == method and run.solve_without_cuts and run.solve_with_cuts:
                cases.append((figures_of(run.solve_without_cuts), figures_of(run.solve_with_cuts), run))
                solvers.add(run.solve_with_cuts.solver)
        both = [case for case in cases if case[0].finished and case[1].finished]
        sides = [case[0] for case in both], [case[1] for case in both]
        means = [_FIGURES[key][2](side, results.mean) for key in ("nodes", "seconds") for side in sides]
        cutting = results.mean.of([run.total("seconds") for *_, run in both])
        ends = Counter((plain.finished, cut.finished) for plain, cut, _ in cases)
        values = [*means, cutting, ends[True, False], ends[False, True], ends[False, False]]
        rows += [Row(method, len(both), [*map(Cell, values)])] if cases else []
    if not rows:
        return None
    notes = [
        f"Solves by {listed(sorted(solvers))}, without and with the cuts active at the run's end. "
        f"{_means(results.mean)}, over the n cases that both solves finished. A case is an instance with a "
        "seed. Times are wall seconds; Cutting is the time that making the cuts took, on top of Time with. "
        "The last three columns count the cases that only one solve finished, or neither.",
        *campaign_notes(results),
    ]
    title = "Solving to optimality"
    return Table("solves", title, _WITHOUT_AND_WITH, rows, notes, stub="Method", labels=results.labels)


def _columns(solves: Solves, method: str, keys: Sequence[str]) -> list[Column]:
    mark = solves.mixing.mark(method)
    return [Column(key, *_FIGURES[key][:2], method, mark * (key == "seconds")) for key in keys]


def _cells(solves: Solves, cases: list[Case], columns: list[Column]) -> list[Cell]:
    return [
        Cell(_FIGURES[column.key][2]([solves.solved[case, column.method] for case in cases], solves.mean))
        if cases
        else Cell()
        for column in columns
    ]


def _subsets(solves: Solves, methods: tuple[str, str]) -> dict[str, list[Case]]:
    sides = {case: [solves.solved[case, method] for method in methods] for case in solves.common(methods)}
    slower = {case: max(side.seconds for side in both) for case, both in sides.items()}
    finishers = {case: sum(side.finished for side in both) for case, both in sides.items()}
    subsets = {
        OVERALL: list(sides),
        f"under {_EASY:g} s": [case for case in sides if slower[case] < _EASY],
        f"up to {_HARD:g} s": [case for case in sides if slower[case] <= _HARD],
        f"over {_HARD:g} s": [case for case in sides if slower[case] > _HARD],
        **{f"[{low}, limit]": [c for c in sides if finishers[c] and slower[c] >= low] for low in _BRACKETS},
        "both solved": [case for case in sides if finishers[case] == 2],
        "one solved": [case for case in sides if finishers[case] == 1],
    }
    return {label: cases for label, cases in subsets.items() if cases or label == OVERALL}


def _pair_table(solves: Solves, first: str, other: str, position: int) -> Table:
    columns = [column for m in (first, other) for column in _columns(solves, m, _COUNTS)]
    rows = [
        Row(label, len(cases), [*_cells(solves, cases, columns), *speed_up(solves, cases, first, other)])
        for label, cases in _subsets(solves, (first, other)).items()
    ]
    notes = [
        "A case is an instance with a seed. Time: wall seconds, including the cutting. A solve that reached "
        f"the limit counts at the limit. {_means(solves.mean)}.",
        f"Speed-up: the time of {first} divided by that of {other}, with a 95% interval that allows for "
        "families of instances.",
        *solves.mixing.notes,
        *_idle_notes(solves, (first, other)),
        "Cases are grouped by the slower side's time. [t, limit] has those that took at least t seconds and "
        f"that at least one side solved. Over {_HARD:g} s also has those that neither side solved.",
    ]
    return Table(
        f"against-{position}",
        f"Time to optimality: {other} against {first}",
        [*columns, *(Column(key, title, 2, other) for key, title in _RATIOS)],
        rows,
        notes,
        stub="Subset",
        labels=solves.labels,
    )


def _means(mean: Mean) -> str:
    return mean.plural + f", with a shift of {_NODE_SHIFT:g} for nodes" * (mean is SHIFTED)


def _idle_notes(solves: Solves, methods: Sequence[str]) -> list[str]:
    note = (
        "A speed-up leaves out the cases in which a user's plugin never ran, and (k) marks one over k cases."
    )
    return [note] * any(solves.marks[method].has_idle_runs for method in methods)


def speed_up(solves: Solves, cases: list[Case], first: str, other: str) -> list[Cell]:
    """The ratio of the two mean times, and its interval, over the cases in which the user's plugins ran."""
    given = cases
    cases = [case for case in given if not any(solves.run_of[case, m].idle_plugins() for m in (first, other))]
    if given and not cases:
        return [Cell(excuse="never ran"), Cell(), Cell()]
    a, b = ([solves.solved[case, method].seconds for case in cases] for method in (first, other))
    ratio = (solves.mean.of(a) or 0.0) / theirs if (theirs := solves.mean.of(b)) else None
    family_of = families([instance for instance, _ in cases], solves.group_of)
    interval = ratio_interval(np.array(a), np.array(b), family_of, solves.mean)
    over = len(cases) if cases != given else None
    return [Cell(ratio, over), *map(Cell, interval or (None, None))]


def _parts_table(solves: Solves) -> Table | None:
    """What each part of a method is worth, if the campaign adds them one at a time."""
    steps = solves.steps()
    methods = [method for method, _ in steps]
    sides = {case: [solves.solved[case, method] for method in methods] for case in solves.common(methods)}
    cases = [
        case
        for case, own in sides.items()
        if any(side.finished for side in own) and max(side.seconds for side in own) >= _EASY
    ]
    if len(steps) < 3 or not cases:
        return None
    rows, notes = [], []
    for before, (method, part) in zip([None, *methods], steps, strict=False):
        ratios = speed_up(solves, cases, before, method) if before else [Cell()] * len(_RATIOS)
        figures = _cells(solves, cases, _columns(solves, method, _COUNTS))
        rows.append(Row(method, len(cases), [*figures, *ratios], part=part and f"(adds the {part})"))
        if before and (ratios[1].value or 0.0) <= 1:
            notes.append(f"No gain is shown for the {part}, since that interval does not lie above 1.")
    return Table(
        "parts",
        "Where the gain comes from",
        [*_columns(solves, "", _COUNTS), *(Column(key, title, 2) for key, title in _RATIOS)],
        rows,
        [
            "Each method adds one part to the one above it, and its speed-up is over that one. The cases are "
            f"those that one of them solved and on which one needs {_EASY:g} s or more.",
            *notes,
            *_idle_notes(solves, methods),
        ],
        stub="Method",
        labels=solves.labels,
    )


def _measures_table(solves: Solves) -> Table | None:
    """Records that do not have the times of their solutions get none."""
    cases = solves.common(solves.methods) if solves.methods else []
    figures = {method: [solves.solved[case, method] for case in cases] for method in solves.methods}
    every = [own for solved in figures.values() for own in solved]
    if not every or any(own.primal_integral is None for own in every):
        return None
    shown = {
        key: measure for key, measure in _MEASURES.items() if "work" not in key or any(map(measure[2], every))
    }
    rows = [
        Row(
            method,
            len(cases),
            [Cell(solves.mean.of([value(own) for own in solved])) for *_, value in shown.values()],
        )
        for method, solved in figures.items()
    ]
    notes = [
        "Integrals: seconds at a relative gap of 1 between the best value known and the best solution, or "
        "the bound. First: seconds to the first solution, or the whole time without one. Work is the same on "
        "any machine for a solve that finishes: our own tree's in 10^9 operations, and the solver's in "
        f"SCIP's simplex iterations, CPLEX's ticks or Gurobi's work units. {solves.mean.plural}."
    ]
    columns = [Column(key, title, digits) for key, (title, digits, _) in shown.items()]
    return Table("measures", "Solutions and work", columns, rows, notes, stub="Method", labels=solves.labels)


def _group_table(solves: Solves) -> Table:
    cases, columns = solves.common(solves.methods) if solves.methods else [], []
    for method in solves.methods:
        cuts = any(solves.solved[case, method].cutting for case in cases)
        columns += _columns(
            solves, method, ["solved", "seconds", "gap", "dual_integral", *["cutting_seconds"] * cuts]
        )
    groups = {
        group: [case for case in cases if solves.group_of[case[0]] == group]
        for group in sorted(set(solves.group_of.values()))
    }
    rows = [Row(group, len(own), _cells(solves, own, columns)) for group, own in groups.items() if own]
    columns = columns or _columns(solves, "", ["solved"])
    rows.append(Row(OVERALL, len(cases), _cells(solves, cases, columns), overall=True))
    notes = [
        "Gap: percent left between solution and bound, as an arithmetic mean, and 100 without one of them. "
        "Integral: the dual integral, in seconds at a relative gap of 1 between the bound and the best value "
        f"known. Cutting: the part of the time that the separators took. Times are {solves.mean.noun}s.",
        *solves.mixing.notes,
        *_notes_on_the_solves(solves),
    ]
    return Table("groups", "Whole solves by group", columns, rows, notes, labels=solves.labels)


def _how_it_is_timed(solve: WholeSolve) -> str:
    """The heading of the note on a solve that had to be repeated."""
    if is_a_rival_cut_short(solve):
        return _NO_ANSWER
    return _OWN_ANSWER if is_a_rivals_failed_answer(solve) else _BOTH_SOLVES


def _notes_on_the_solves(solves: Solves) -> list[str]:
    runs = solves.runs
    notes = [f"ERROR: {text}. That instance is in no figure." for text in solves.conflicts.values()]
    notes += [note for marks in solves.marks.values() for note in marks.notes]
    if runs.missing:
        notes.append(f"INCOMPLETE: {runs.missing} of {len(runs) + runs.missing} runs are not stored yet.")
    solvers = listed(run.solve.solver for run in runs if run.solve)
    limits = listed(f"{run.time_limit:g} s" for run in runs if run.time_limit)
    start = ", each from the best known solution" * any(run.solve and run.solve.from_best for run in runs)
    instances, seeds = len(solves.group_of), len({seed for _, seed in solves.cases})
    notes.append(
        f"Solved by {solvers} on one thread, for up to {limits}{start}: "
        f"{counted(instances, 'instance')} and {counted(seeds, 'seed')}."
    )
    if choices := Counter(run.solve.ran for run in runs if run.solve and run.solve.ran):
        counts = "; ".join(f"{ran} in {counted(count, 'solve')}" for ran, count in sorted(choices.items()))
        notes.append(f"auto chose {counts}.")
    if restarts := Counter(run.method for run in runs if run.solve and run.solve.restarted):
        counts = ", ".join(f"{method} {count}" for method, count in restarts.items())
        notes.append(f"Solves that started again with cuts: {counts}.")
    if rebuilt := {run.instance for run in runs if run.origin == "rebuilt"}:
        notes.append(
            f"Rebuilt from the original models, not CBLIB's own files: {counted(len(rebuilt), 'instance')}."
        )
    again: dict[str, list[tuple[RunRecord, str]]] = {_BOTH_SOLVES: [], _OWN_ANSWER: [], _NO_ANSWER: []}
    for run in runs:
        if run.status.finished and run.solve and run.solve.solved_again:
            again[_how_it_is_timed(run.solve)].append((run, run.message))
    lost = [run for run in runs if run.status.failed and not solves.marks[run.method].refuted]
    unsupported = [run for run in runs if run.status is Status.UNSUPPORTED]
    return [
        *notes,
        *(note for heading, reasons in again.items() for note in reason_notes(heading, reasons)),
        *reason_notes("Left out on every side", ((run, f"{run.status}: {run.message}") for run in lost)),
        *reason_notes("Not available", ((run, run.message) for run in unsupported)),
    ]
