"""A comparison as text for a terminal."""

from collections import defaultdict

from harness.report.compare import METRICS, SOLVE_METRICS, Comparison, MetricComparison
from harness.report.formats.terminal import aligned, wrapped
from harness.report.means import MEANS
from harness.report.significance import CONFIDENCE, FEWEST_FAMILIES, Metric
from harness.report.table_layout import Cell, Column, p_text
from harness.report.wording import ABSENT, counted, listed, number, printable


def render_comparison(comparison: Comparison) -> str:
    if not comparison.instances:
        lines = [f"{comparison.a} and {comparison.b} are not compared.", *comparison.warnings]
        return "\n".join([*map(wrapped, lines), ""])
    by_reason = defaultdict(list)
    for instance, reason in comparison.left_out.items():
        by_reason[reason].append(instance)
    wins, when = "more gap, less time, sparser cuts", f"After {counted(comparison.rounds, 'round')}"
    if _is_of_solves(comparison):
        wins, when = "less of each, with an unfinished solve counted at its time limit", "Whole solves"
    notes = [
        f"A and B: {MEANS[comparison.mean].plural.lower()} over the n instances where both have the value, "
        f"with an instance's seeds averaged. Wins are A's: {wins}.",
        "The interval, p and the winner allow for families of instances that behave alike. They need "
        f"{FEWEST_FAMILIES} families, or as many instances of one, and a median has none.",
        *(f"Left out ({reason}): {listed(instances)}." for reason, instances in by_reason.items()),
        *(f"Warning: {warning}" for warning in comparison.warnings),
    ]
    heading = [
        printable(f"A = {comparison.a}"),
        printable(f"B = {comparison.b}"),
        f"{when}, on the {counted(comparison.instances, 'instance')} that both finished",
    ]
    return "\n".join(
        [*heading, "", _instances(comparison), "", _summary(comparison), *map(wrapped, notes), ""]
    )


def _is_of_solves(comparison: Comparison) -> bool:
    return SOLVE_METRICS[0].key in comparison.metrics


def _measured(comparison: Comparison) -> list[Metric]:
    """One density is enough, and the one over x where there is one."""
    if _is_of_solves(comparison):
        return list(SOLVE_METRICS)
    unwanted = "density" if comparison.metrics["x_density"].instances else "x_density"
    return [metric for metric in METRICS if metric.key != unwanted]


def _grid(rows: list[list[str]]) -> str:
    columns = [aligned(list(texts), left=index == 0) for index, texts in enumerate(zip(*rows, strict=True))]
    titles, *body = ("   ".join(texts) for texts in zip(*columns, strict=True))
    return "\n".join([titles, "-" * len(titles), *body, "-" * len(titles)])


def _instances(comparison: Comparison) -> str:
    rows = [
        ["Instance", *(title for m in _measured(comparison) for title in (f"{m.title} A", "B", "Better"))]
    ]
    results = {metric: comparison.metrics[metric.key].per_instance for metric in _measured(comparison)}
    for instance in sorted({name for result in results.values() for name in result}):
        rows.append([instance])
        for metric, result in results.items():
            if (entry := result.get(instance)) is None:
                rows[-1] += [ABSENT] * 3
            else:
                winner = "tie" if entry["winner"] == "tie" else entry["winner"].upper()
                rows[-1] += [_value(metric, entry["a"]), _value(metric, entry["b"]), winner]
    return _grid(rows)


def _summary(comparison: Comparison) -> str:
    titles = ["", "n", "A", "B", "A/B", f"{CONFIDENCE:.0%} interval", "Wins", "Ties", "Losses", "p", "Winner"]
    rows = [[m.title, *_figures(m, comparison.metrics[m.key])] for m in _measured(comparison)]
    return _grid([titles, *rows])


def _value(metric: Metric, value: float | None) -> str:
    return Cell(value).text(Column(metric.key, metric.title, 2))


def _figures(metric: Metric, result: MetricComparison) -> list[str]:
    return [
        str(result.instances),
        _value(metric, result.mean_a),
        _value(metric, result.mean_b),
        number(result.ratio, 3),
        " to ".join(f"{end:#.4g}" for end in result.interval) if result.interval else ABSENT,
        *map(str, (result.wins, result.ties, result.losses)),
        p_text(result.p),
        (result.winner or ABSENT).upper(),
    ]
