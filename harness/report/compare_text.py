"""A comparison as text for a terminal."""

from collections import defaultdict

from harness.report.compare import METRICS, Comparison, MetricComparison
from harness.report.formats.terminal import aligned, wrapped
from harness.report.significance import CONFIDENCE, Metric
from harness.report.wording import ABSENT, counted, listed, number, printable


def render_comparison(comparison: Comparison) -> str:
    if not comparison.instances:
        lines = [f"{comparison.a} and {comparison.b} are not compared.", *comparison.warnings]
        return "\n".join([*map(wrapped, lines), ""])
    by_reason = defaultdict(list)
    for instance, reason in comparison.left_out.items():
        by_reason[reason].append(instance)
    notes = [
        "A and B: shifted geometric means (shift 1) over the n instances where both have the value, with an "
        "instance's seeds averaged. Wins are A's: more gap, less time, sparser cuts. The interval is a "
        "bootstrap's over instances, and p the two-sided Wilcoxon signed-rank test's.",
        *(f"Left out ({reason}): {listed(instances)}." for reason, instances in by_reason.items()),
        *(f"Warning: {warning}" for warning in comparison.warnings),
    ]
    heading = [
        printable(f"A = {comparison.a}"),
        printable(f"B = {comparison.b}"),
        f"After {counted(comparison.rounds, 'round')}, on the {counted(comparison.instances, 'instance')} "
        "that both finished",
    ]
    return "\n".join(
        [*heading, "", _instances(comparison), "", _summary(comparison), *map(wrapped, notes), ""]
    )


def _measured(comparison: Comparison) -> list[Metric]:
    """One density is enough, and the one over x where there is one."""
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
    results = [comparison.metrics[metric.key].per_instance for metric in _measured(comparison)]
    for instance in sorted({name for result in results for name in result}):
        rows.append([instance])
        for entry in (result.get(instance) for result in results):
            if entry is None:
                rows[-1] += [ABSENT] * 3
            else:
                winner = "tie" if entry["winner"] == "tie" else entry["winner"].upper()
                rows[-1] += [number(entry["a"], 2), number(entry["b"], 2), winner]
    return _grid(rows)


def _summary(comparison: Comparison) -> str:
    titles = ["", "n", "A", "B", "A/B", f"{CONFIDENCE:.0%} interval", "Wins", "Ties", "Losses", "p"]
    return _grid([titles, *([m.title, *_figures(comparison.metrics[m.key])] for m in _measured(comparison))])


def _figures(result: MetricComparison) -> list[str]:
    interval = ABSENT
    if result.interval:
        low, high = result.interval
        interval = f"{low:.3f} to {'unbounded' if high is None else f'{high:.3f}'}"
    return [
        str(result.instances),
        number(result.mean_a, 2),
        number(result.mean_b, 2),
        number(result.ratio, 3),
        interval,
        *map(str, (result.wins, result.ties, result.losses)),
        ABSENT if result.wilcoxon_p is None else f"{result.wilcoxon_p:.3g}",
    ]
