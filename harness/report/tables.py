"""A campaign's tables, in any format."""

from collections.abc import Iterable, Sequence

from harness.errors import InputError
from harness.records.record import RunRecord
from harness.records.run_list import Runs
from harness.report.equal_time import budget_table, within_table
from harness.report.formats import FORMATS
from harness.report.means import mean_named
from harness.report.paper import paper_applies, require_paper
from harness.report.proof_tables import optima_table, proof_table
from harness.report.samples import Results
from harness.report.solves.cases import Solves, are_whole_solves
from harness.report.solves.solve_tables import solve_tables, without_and_with_table
from harness.report.standings import standings_table
from harness.report.summaries import cut_table, gap_table, instance_table
from harness.report.table_layout import Table
from harness.report.verdicts import verdict_table

#: The paper's early look at a longer run.
EARLY_ROUNDS = 10


def render_tables(
    records: Iterable[RunRecord],
    rounds: int | None = None,
    format: str = "text",
    paper: bool = False,
    mean: str = "shifted",
    within: Sequence[float | str] | float | str = (),
) -> str:
    """The tables after `rounds` rounds, or at the end of each run, as text, csv, markdown or latex.

    With `paper`, the paper's published figures stand beside ours. `mean` is shifted, arithmetic or median.
    `within` gives only the gap closed within each budget: CPU seconds, or the name of the method whose time
    it is. Raises InputError for more rounds or seconds than the runs were allowed, and for `paper` where
    the paper has no figures.
    """
    if format not in FORMATS:
        raise InputError(f"there is no table format '{format}': choose from {', '.join(FORMATS)}")
    chosen, budgets = mean_named(mean), [within] if isinstance(within, str | float | int) else within
    if are_whole_solves(runs := Runs.of(records)):
        if rounds is not None or paper or budgets:
            raise InputError("these are whole solves, which have no figures by round and none in the paper")
        return FORMATS[format](solve_tables(Solves(runs, chosen)))
    results = Results(runs, rounds, chosen)
    if paper and budgets:
        raise InputError("the paper has no figures within a budget of time")
    if paper:
        require_paper(results)
    if budgets:
        return FORMATS[format]([within_table(results, budget) for budget in budgets])
    tables = [instance_table(results, paper), gap_table(results, paper), cut_table(results, paper)]
    # The solves and the proofs used the cuts of the whole run, so they say nothing of an earlier round.
    if rounds is None or all(rounds == limit for limit in results.round_limits):
        tables += [without_and_with_table(results), proof_table(results)]
    tables += [budget_table(results), standings_table(results)]
    return FORMATS[format]([table for table in tables if table])


def all_tables(final: Results) -> list[Table]:
    """The tables at 10 rounds and at the end, beside the paper's figures wherever these apply."""
    stages = [final]
    if final.round_limits and final.round_limits[0] >= EARLY_ROUNDS < final.round_limits[-1]:
        stages.insert(0, Results(final.runs, EARLY_ROUNDS, final.mean))
    tables = [
        instance_table(next(filter(paper_applies, stages), final), paper=True),
        *(gap_table(stage, paper=True) for stage in stages),
        *map(standings_table, stages),
        budget_table(final),
        *(cut_table(stage, paper=True) for stage in stages),
        verdict_table(final.runs, final.labels),
        without_and_with_table(final),
        proof_table(final),
        optima_table(final.runs),
    ]
    return [table for table in tables if table]
