"""Where a chart's marks go in the page's inline SVG.

The page has two charts for each instance. Drawn by matplotlib, a hundred instances would take a minute
and tens of megabytes, and their text would not follow the page's width.
"""

from dataclasses import dataclass

import numpy as np

from harness.report.charts import Lines, Series

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 18, 10, 40


@dataclass(frozen=True)
class Stroke:
    method: str
    points: str
    end: tuple[float, float]


class Sketch:
    def __init__(self, chart: Lines, width: int, height: int) -> None:
        self.left, self.right, self.top, self.bottom = _LEFT, width - _RIGHT, _TOP, height - _BOTTOM
        self._chart = chart
        #: Each tick's position and label.
        self.x_ticks = [(self._across(np.array(tick)), f"{tick:g}") for tick in chart.x_axis.ticks]
        self.y_ticks = [(self._down(np.array(tick)), f"{tick:g}") for tick in chart.y_axis.ticks]
        self.strokes = [self._stroke(series) for series in chart.series]

    def _across(self, values: np.ndarray) -> np.ndarray:
        return np.round(self.left + self._chart.x_axis.fraction(values) * (self.right - self.left), 1)

    def _down(self, values: np.ndarray) -> np.ndarray:
        return np.round(self.bottom - self._chart.y_axis.fraction(values) * (self.bottom - self.top), 1)

    def _stroke(self, series: Series) -> Stroke:
        x, y = self._across(series.x), self._down(series.y)
        if self._chart.steps:
            x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
        needed = np.ones(len(x), dtype=bool)
        needed[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])  # The inside of a level stretch adds nothing.
        points = " ".join(f"{a:g},{b:g}" for a, b in zip(x[needed].tolist(), y[needed].tolist(), strict=True))
        return Stroke(series.method, points, (float(x[-1]), float(y[-1])))
