"""A figure, apart from what draws it. The page and the files show the same data on the same axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from harness.report.colours import Style

_MOST_LOG_TICKS = 6


@dataclass(frozen=True)
class Series:
    method: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    #: For a mean over runs: the x at which each ended.
    ends: Sequence[float] = ()

    @property
    def at_ends(self) -> NDArray[np.float64]:
        return np.interp(self.ends, self.x, self.y)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[float]
    log: bool = False

    @classmethod
    def linear(cls, largest: float, integer: bool = False) -> "Axis":
        """From 0 to the first round number that takes in `largest`."""
        largest = max(round(largest, 2), 1.0)  # Noise must neither fill a plot nor add a tick above 100.
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=integer).tick_values(0, largest)
        return cls(0.0, float(ticks[-1]), [float(tick) for tick in ticks])

    @classmethod
    def logarithmic(cls, smallest: float, largest: float) -> "Axis":
        first = math.floor(math.log10(smallest))
        last = max(math.ceil(math.log10(largest)), first + 1)
        stride = math.ceil((last - first + 1) / _MOST_LOG_TICKS)
        return cls(10.0**first, 10.0**last, [10.0**power for power in range(first, last + 1, stride)], True)


@dataclass(frozen=True)
class Lines:
    """A curve for each method. With `steps`, a value holds until the next point."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    steps: bool = False

    @cached_property
    def x_axis(self) -> Axis:
        largest = max((float(s.x.max()) for s in self.series), default=1.0)
        if self.log_x:
            return Axis.logarithmic(min((float(s.x.min()) for s in self.series), default=1.0), largest)
        return Axis.linear(largest, integer=True)

    @cached_property
    def y_axis(self) -> Axis:
        return Axis.linear(max((float(s.y.max()) for s in self.series), default=1.0))

    def in_layers(self, styles: dict[str, Style]) -> list[Series]:
        """The solid curves first, so that they show through the dashed ones."""
        return sorted(self.series, key=lambda series: bool(styles[series.method].dashes))


@dataclass(frozen=True)
class Scatter:
    """A point for each instance: one method's value against another's. The page offers every pair."""

    quantity: str
    instances: list[str]
    values: dict[str, NDArray[np.float64]]
    x_method: str
    y_method: str
    log: bool = False
    title: str = ""

    @cached_property
    def axis(self) -> Axis:
        values = np.concatenate(list(self.values.values()))
        largest = float(values.max())
        return Axis.logarithmic(float(values.min()), largest) if self.log else Axis.linear(largest)


@dataclass(frozen=True)
class Shares:
    """A bar for each method, split into categories that add up to 100 percent."""

    title: str
    #: Each category's colour.
    categories: dict[str, str]
    bars: dict[str, list[float]]


@dataclass(frozen=True)
class Figure:
    #: The name of its files.
    name: str
    title: str
    caption: str
    panels: Sequence[Lines | Scatter | Shares]
    #: Each method's name with its marks.
    labels: dict[str, str] = field(default_factory=dict)

    def label(self, method: str) -> str:
        return self.labels.get(method, method)
