"""A sweep's results against its parameter. A swept method is named `base[key=value,...]`."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from harness.report.figure_layout import Figure, Lines, Series
from harness.report.samples import Results
from harness.report.solves.cases import Solves
from harness.report.wording import counted

_SWEPT = re.compile(r"(.*)\[(\w+=.*)\]", re.DOTALL)
_BETWEEN_SETTINGS = re.compile(r",(?=\w+=)")
#: Values that span this ratio get a logarithmic axis.
_WIDE = 30.0

#: A method's mean of one quantity, if it has one.
Measure = Callable[[str], float | None]


def root_sweep_figure(results: Results) -> Figure | None:
    cohort = results.like_for_like()[-1]
    measures: dict[str, Measure] = {
        "Gap closed (%)": lambda method: results.mean.of(results.values(cohort, method, "gap_closed")),
        "CPU seconds": lambda method: results.mean.of(results.values(cohort, method, "cpu_seconds")),
    }
    caption = f"{results.mean.plural} over {counted(len(cohort.instances), 'instance')}."
    return _figure(cohort.methods, results.labels, measures, results.mixing.added_to(caption))


def solve_sweep_figure(solves: Solves) -> Figure | None:
    cases = solves.common(solves.methods)
    measures: dict[str, Measure] = {
        "Seconds": lambda method: solves.mean.of([solves.solved[case, method].seconds for case in cases]),
        "Nodes": lambda method: solves.mean.of([solves.solved[case, method].nodes for case in cases]),
    }
    caption = (
        f"{solves.mean.plural} over {counted(len(cases), 'case')}. An unfinished solve counts at its limit."
    )
    return _figure(solves.methods, solves.labels, measures, solves.mixing.added_to(caption))


def _figure(
    methods: Sequence[str], labels: Mapping[str, str], measures: dict[str, Measure], caption: str
) -> Figure | None:
    """A curve has the colour of its first method, and the marks of any of them."""
    panels, shown = [], {}
    for key, curves in _curves(methods).items():
        for title, measure in measures.items():
            series = []
            for name, points in curves.items():
                known = [(x, y) for x, method in points if (y := measure(method)) is not None]
                if len(known) > 1:
                    x, y = np.array(known, dtype=float).T
                    series.append(Series(points[0][1], x, y, x.tolist()))
                    marks = max((labels[method].removeprefix(method) for _, method in points), key=len)
                    shown[points[0][1]] = name + marks
            if series:
                values = np.concatenate([curve.x for curve in series])
                is_wide = bool(0 < values.min() <= values.max() / _WIDE)
                panels.append(Lines("", key, title, series, log_x=is_wide))
    return Figure("sweeps", "Sweeps", f"{caption} A tick marks a value.", panels, shown) if panels else None


def _curves(methods: Sequence[str]) -> dict[str, dict[str, list[tuple[float, str]]]]:
    """By the first key that has a number, and then by the method's other settings: the values in order."""
    curves: dict[str, dict[str, list[tuple[float, str]]]] = defaultdict(lambda: defaultdict(list))
    for method in methods:
        match = _SWEPT.fullmatch(method)
        settings = _BETWEEN_SETTINGS.split(match[2]) if match else []
        for setting in settings:
            key, _, text = setting.partition("=")
            if match and (value := _number(text)) is not None:
                rest = ",".join(other for other in settings if other is not setting)
                points = curves[key][f"{match[1]}[{rest}]" if rest else match[1]]
                points[:] = sorted([*points, (value, method)])
                break
    return curves


def _number(text: str) -> float | None:
    """The axes begin at zero."""
    with suppress(ValueError):
        return value if 0 <= (value := float(text)) < math.inf else None
    return None
