"""A chart for the page: the description that plotly.js draws, and that library's source."""

import html
import math
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

from harness.report.colours import POINT_COLOUR, Style
from harness.report.figure_layout import Axis, Figure, Lines, Scatter, Series
from harness.report.wording import printable

Plot = dict[str, Any]
_LINE_WIDTH = 2
#: Room for a mark on the edge of an axis, as a share of its length.
_MARGIN = 0.02


def library_source() -> str:
    """It comes in plotly's Python package, of which nothing else is needed."""
    return files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")


def plot(panel: Lines | Scatter, figure: Figure, styles: dict[str, Style]) -> Plot:
    return _lines(panel, figure, styles) if isinstance(panel, Lines) else _scatter(panel, figure)


def _lines(panel: Lines, figure: Figure, styles: dict[str, Style]) -> Plot:
    layers = panel.in_layers(styles)
    traces = [
        trace for s in layers for trace in _curve(s, figure.label(s.method), styles[s.method], panel.steps)
    ]
    layout = {
        "xaxis": _axis(panel.x_axis, panel.x_label),
        "yaxis": _axis(panel.y_axis, panel.y_label),
        # Steps have each their own x, so no x has a value for every method.
        "hovermode": "closest" if panel.steps else "x unified",
    }
    return {"data": traces, "layout": layout}


def _curve(series: Series, label: str, style: Style, steps: bool) -> list[Plot]:
    """The line, a dot at its end, and a tick where each run ended. `meta` is what hides them together."""
    dash = ",".join(f"{_LINE_WIDTH * length:g}px" for length in style.dashes) or "solid"
    look = {"color": style.colour, "width": _LINE_WIDTH, "dash": dash, "shape": "hv" if steps else "linear"}
    line = {
        "x": _numbers(series.x),
        "y": _numbers(series.y),
        "mode": "lines",
        "line": look,
        "name": _text(label),
    }
    marks: list[tuple[Iterable[float], Iterable[float], Plot]] = [(series.x[-1:], series.y[-1:], {"size": 6})]
    if series.ends:
        marks.append(
            (series.ends, series.at_ends, {"symbol": "line-ns-open", "size": 7, "line": {"width": 0.6}})
        )
    dots = [
        {
            "x": _numbers(x),
            "y": _numbers(y),
            "mode": "markers",
            "marker": mark | {"color": style.colour},
            "hoverinfo": "skip",
        }
        for x, y, mark in marks
    ]
    return [trace | {"meta": series.method} for trace in [line, *dots]]


def _scatter(panel: Scatter, figure: Figure) -> Plot:
    """`choices` has what the page needs to put any method on either axis."""
    choices = [
        {"values": _numbers(values), "title": _text(f"{panel.quantity}: {figure.label(method)}")}
        for method, values in panel.values.items()
    ]
    x, y = (choices[list(panel.values).index(method)] for method in (panel.x_method, panel.y_method))
    points = {
        "x": x["values"],
        "y": y["values"],
        "text": list(map(_text, panel.instances)),
        "mode": "markers",
        "marker": {"color": POINT_COLOUR, "size": 8, "opacity": 0.6},
        "hoverinfo": "text+x+y",
    }
    # The middle keeps the line on a logarithmic axis, where 0 has no place.
    ends = [panel.axis.low, max(panel.axis.low, panel.axis.high / 1e4), panel.axis.high]
    diagonal = {
        "x": ends,
        "y": ends,
        "mode": "lines",
        "line": {"color": "#9aa3ae", "width": 1},
        "hoverinfo": "skip",
    }
    layout = {
        "xaxis": _axis(panel.axis, str(x["title"])),
        "yaxis": _axis(panel.axis, str(y["title"])),
        "hovermode": "closest",
    }
    return {"data": [points, diagonal], "layout": layout, "choices": choices}


def _axis(axis: Axis, title: str) -> Plot:
    low, high = (math.log10(end) if axis.log else end for end in (axis.low, axis.high))
    margin = _MARGIN * (high - low)
    return {
        "title": {"text": title},
        "type": "log" if axis.log else "linear",
        "range": [low - margin, high + margin],
    }


def _numbers(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.5g}") for value in values]


def _text(text: str) -> str:
    """The library reads some tags and links in any label."""
    return html.escape(printable(text), quote=False)
