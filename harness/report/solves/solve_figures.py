"""The figures of whole solves."""

import numpy as np

from harness.report.figure_layout import Figure, Lines, Scatter, Series
from harness.report.solves.cases import Solves
from harness.report.wording import counted

#: Shorter times count as this, since their ratios are noise.
_LEAST_SECONDS = 0.1


def profile_figure(solves: Solves) -> Figure | None:
    """Dolan and Moré's performance profile, and the share solved within each time. None for no solves."""
    methods, cases = solves.methods, solves.common(solves.methods)
    figures = [[solves.solved[case, method] for case in cases] for method in methods]
    seconds = np.array([[max(s.seconds, _LEAST_SECONDS) for s in row] for row in figures])
    times = np.where([[s.finished for s in row] for row in figures], seconds, np.inf)
    if not np.isfinite(times).any():
        return None
    fastest = times.min(axis=0)
    ratios = times / np.where(np.isfinite(fastest), fastest, 1.0)
    panels = [
        Lines(title, label, "Cases solved (%)", _shares(methods, values, low, high), log_x=True, steps=True)
        for title, label, values, low, high in (
            ("Performance profile", "Times the fastest method's time", ratios, 1.0, 10.0),
            ("Solved within a time", "Seconds", times, _LEAST_SECONDS, float(seconds.max())),
        )
    ]
    caption = (
        f"Over {counted(len(cases), 'case')}, each an instance with a seed. Higher is better. "
        f"Times under {_LEAST_SECONDS:g} s count as that."
    )
    return Figure("profile", "Whole solves", solves.mixing.added_to(caption), panels, solves.labels)


def scatter_figure(solves: Solves) -> Figure | None:
    """Each case's time with one method against that with another. None without two methods."""
    if len(solves.methods) < 2 or not (cases := solves.common(solves.methods)):
        return None
    seconds = {
        method: np.array([max(solves.solved[case, method].seconds, _LEAST_SECONDS) for case in cases])
        for method in solves.methods
    }
    names = [f"{instance}, seed {seed}" for instance, seed in cases]
    panel = Scatter("Seconds", names, seconds, solves.methods[0], solves.methods[1], log=True)
    caption = "Below the line, the method on the vertical axis was faster. "
    caption += "A solve that reached the limit is drawn at the limit."
    caption = solves.mixing.added_to(caption)
    return Figure("scatter", "Two methods, case by case", caption, [panel], solves.labels)


def _shares(methods: list[str], values: np.ndarray, low: float, high: float) -> list[Series]:
    """For each method, the percent of its values that are at most x."""
    high = max(high, float(values[np.isfinite(values)].max()))
    series = []
    for method, row in zip(methods, values, strict=True):
        x = np.unique([low, *row[np.isfinite(row)], high])
        series.append(Series(method, x, 100 * np.searchsorted(np.sort(row), x, side="right") / len(row)))
    return series
