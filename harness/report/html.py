"""The report: one HTML file that needs no network, and its figures and tables as files beside it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from harness.errors import InputError
from harness.ownership import write_own
from harness.records.record import Status
from harness.records.run_files import load_runs
from harness.records.run_list import Runs
from harness.records.subset import select_runs
from harness.report import wording
from harness.report.colours import method_styles
from harness.report.drawing import figure_files
from harness.report.figure_layout import Figure
from harness.report.file_names import PAGE
from harness.report.formats.latex import latex_document, to_latex
from harness.report.interactive import library_source, plot
from harness.report.means import mean_named
from harness.report.notes import mark_notes, tree_notes
from harness.report.origins import configs, machine_facts
from harness.report.root_figures import campaign_figures, instance_figure, outcome_counts
from harness.report.samples import Results
from harness.report.separator_shares import carrying_cuts, separator_shares
from harness.report.solves.cases import Solves, are_whole_solves
from harness.report.solves.solve_figures import profile_figure, scatter_figure
from harness.report.solves.solve_tables import solve_tables
from harness.report.standings import lead, standings
from harness.report.sweep_results import root_sweep_figure, solve_sweep_figure
from harness.report.table_layout import Table, notes_once, paper_text
from harness.report.tables import all_tables


def write_report(
    directory: str | Path,
    out: str | Path | None = None,
    instances: Iterable[str] = (),
    mean: str = "shifted",
    methods: Sequence[str] = (),
    only: Sequence[str] = (),
) -> Path:
    """Write `report.html`, `figures/` and `tables/` into `out`, or else `directory`; return the page's path.

    Each of `instances` also gets its convergence figure as files. `mean` is shifted, arithmetic or median.
    `methods` and `only` are as for `select_runs`.
    """
    chosen, names = mean_named(mean), list(instances)
    runs = select_runs(load_runs(directory), methods, only)
    if are_whole_solves(runs):
        if names:
            raise InputError("--instance draws the rounds at the root, and these are whole solves")
        solves, requested = Solves(runs, chosen), []
        drawn = profile_figure(solves), scatter_figure(solves), solve_sweep_figure(solves)
        figures = {figure.name: figure for figure in drawn if figure}
        tables = {table.key: table for table in solve_tables(solves)}
        template, labels, content = "solves.html.j2", solves.labels, _solves_content(solves)
    else:
        results = Results(runs, mean=chosen)
        requested = [_requested_figure(results, instance) for instance in names]
        figures = campaign_figures(results)
        if sweeps := root_sweep_figure(results):
            figures[sweeps.name] = sweeps
        tables = {_file_stem(table): table for table in all_tables(results)}
        template, labels, content = "report.html.j2", results.labels, _root_content(results)
    shown, notes = notes_once(list(tables.values()))
    content |= {"tables": dict(zip(tables, shown, strict=True)), "figures": figures}
    content["notes"] = [note for note in notes if note not in content.get("marks", ())]
    folder = Path(out or directory)
    texts = {f"tables/{stem}.tex": to_latex([table]) for stem, table in tables.items()}
    texts["tables/all.tex"] = latex_document(list(tables.values()))
    texts[PAGE] = _page(template, runs, labels, content)
    files = {name: text.encode() for name, text in texts.items()}
    for figure in [*figures.values(), *requested]:
        files |= figure_files(figure, method_styles(runs.methods))
    try:
        write_own(folder, files)
    except OSError as error:
        raise InputError(f"cannot write the report to {folder}: {error.strerror}") from error
    return folder / PAGE


def _file_stem(table: Table) -> str:
    return table.key if table.rounds is None else f"{table.key}-{table.rounds}"


def _requested_figure(results: Results, instance: str) -> Figure:
    if instance not in results.group_of:
        close = get_close_matches(instance, results.instances, 1)
        hint = f": did you mean '{close[0]}'?" if close else ""
        raise InputError(f"the campaign has no instance '{instance}'{hint}")
    figure = instance_figure(results, instance)
    if not figure.panels:
        raise InputError(f"there is nothing to draw for '{instance}': no finished run has a gap closed")
    return figure


def _page(template: str, runs: Runs, labels: dict[str, str], content: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("harness.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"number": wording.number, "counted": wording.counted, "listed": wording.listed}
    environment.globals |= {
        "styles": method_styles(runs.methods),
        "labels": labels,
        "plot": plot,
        "library": library_source(),
        "paper_text": paper_text,
        "separator_shares": separator_shares,
        "carrying_cuts": carrying_cuts,
    }
    provenance = {"runs": runs, "facts": machine_facts(runs), "configs": configs(runs)}
    return environment.get_template(template).render(content | provenance)


def _solves_content(solves: Solves) -> dict[str, Any]:
    common = solves.common(solves.methods)
    counts = {m: sum(solves.solved[case, m].finished for case in common) for m in solves.methods}
    failed = sum(run.status.failed for run in solves.runs)
    return {"solves": solves, "common": common if counts else [], "counts": counts, "failed": failed}


def _root_content(results: Results) -> dict[str, Any]:
    runs_of = defaultdict(list)
    for run in results.runs:
        runs_of[run.instance].append(run)
    common = results.like_for_like()[-1]
    mixing = results.mixing
    outcomes = outcome_counts(results, common)
    return {
        "results": results,
        "common": results.with_gap(common) or common.instances,
        "standings": standings(results),
        "marks": [*mark_notes(results, results.runs.methods), *tree_notes(results), *mixing.notes],
        "mixing": mixing,
        "lead": lead(results, common),
        "outcomes": outcomes,
        "outcome_names": [name for name, _ in sum(outcomes.values(), Counter()).most_common()],
        "instance_figures": {instance: instance_figure(results, instance) for instance in results.instances},
        "runs_of": runs_of,
        "unfinished": [run for run in results.runs if not run.status.finished],
        "timed_out": [run for run in results.runs if run.status is Status.TIME_LIMIT],
    }
