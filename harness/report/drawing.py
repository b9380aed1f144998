"""Figures as PDF, SVG and PNG files."""

import math
import textwrap
import warnings
from io import BytesIO
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from harness.ownership import SIGNATURE
from harness.report.colours import POINT_COLOUR, Style
from harness.report.figure_layout import Axis, Figure, Lines, Scatter, Shares
from harness.report.wording import printable

#: Without a date, the same records give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "png": {}, "svg": {"Date": None}}
_LOOK: Any = {
    "text.parse_math": False,  # A name with dollars in it stays text.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929c",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": "#8a929c",
    "ytick.color": "#8a929c",
    "xtick.labelcolor": "#3d4651",
    "ytick.labelcolor": "#3d4651",
    "pdf.fonttype": 42,
    "svg.hashsalt": "cutbench",
}
# In inches. A fixed layout draws in less than half the time of an automatic one.
_PANEL_WIDTH, _PANEL_HEIGHT, _LEFT, _RIGHT, _BETWEEN, _LINE = 3.7, 2.5, 0.65, 0.25, 0.8, 0.2
#: The width of a letter in a label, in inches.
_LETTER = 0.075


def figure_files(figure: Figure, styles: dict[str, Style]) -> dict[str, bytes]:
    """`figures/NAME.pdf`, `.png` and `.svg`."""
    with matplotlib.rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas = _draw(figure, styles)
        return {f"figures/{figure.name}.{suffix}": picture(canvas, suffix, dpi=160) for suffix in _METADATA}


def picture(canvas: matplotlib.figure.Figure, suffix: str, dpi: int) -> bytes:
    """The signed content of a file."""
    file = BytesIO()
    canvas.savefig(file, format=suffix, dpi=dpi, metadata=_METADATA[suffix] | {"Creator": SIGNATURE})
    return file.getvalue()


def _draw(figure: Figure, styles: dict[str, Style]) -> matplotlib.figure.Figure:
    first = figure.panels[0]
    columns = 4 if len(figure.panels) > 6 else min(len(figure.panels), 2)
    rows = math.ceil(len(figure.panels) / columns)
    if isinstance(first, Shares):
        labels = shown = list(first.categories)
        left, panel_height = (
            0.3 + _LETTER * max(len(figure.label(method)) for method in first.bars),
            0.36 * len(first.bars) + 0.1,
        )
    else:
        drawn = {s.method for panel in figure.panels if isinstance(panel, Lines) for s in panel.series}
        labels = [method for method in styles if method in drawn]
        shown = list(map(figure.label, labels))
        left, panel_height = _LEFT, _PANEL_WIDTH if isinstance(first, Scatter) else _PANEL_HEIGHT
    panel_width = _PANEL_WIDTH * (1.6 if columns == 1 and not isinstance(first, Scatter) else 1)
    width = left + columns * panel_width + (columns - 1) * _BETWEEN + _RIGHT
    per_line = max(1, int((width - 0.3) / (0.65 + _LETTER * max(map(len, shown), default=0))))
    caption = textwrap.wrap(printable(figure.caption), int((width - 0.3) / 0.062))
    top = 0.6 + _LINE * (math.ceil(len(labels) / per_line) + bool(first.title))
    bottom = 0.6 + 0.15 * len(caption)
    height = top + rows * panel_height + (rows - 1) * _BETWEEN + bottom

    canvas = matplotlib.figure.Figure(figsize=(width, height))
    margins = (left / width, bottom / height, 1 - _RIGHT / width, 1 - top / height)
    canvas.subplots_adjust(*margins, wspace=_BETWEEN / panel_width, hspace=_BETWEEN / panel_height)
    keys: dict[str, Artist] = {}
    for position, panel in enumerate(figure.panels, start=1):
        axes = canvas.add_subplot(rows, columns, position)
        if isinstance(panel, Lines):
            keys |= _draw_lines(axes, panel, styles)
        elif isinstance(panel, Scatter):
            _draw_scatter(axes, panel, figure)
        else:
            keys |= _draw_shares(axes, panel, figure)
    # Not bold: each further font costs a PDF a tenth of a second.
    canvas.text(0.15 / width, 1 - 0.14 / height, printable(figure.title), size=12, va="top")
    canvas.text(0.15 / width, 0.1 / height, "\n".join(caption), size=8, color="#5b6572")
    legend = canvas.legend(
        [keys[label] for label in labels],
        [" "] * len(labels),
        loc="upper left",
        bbox_to_anchor=(0.05 / width, 1 - 0.33 / height),
        ncols=per_line,
        frameon=False,
        columnspacing=1.4,
    )
    # Given to the legend directly, a label that starts with an underscore would be hidden.
    for text, label in zip(legend.get_texts(), shown, strict=True):
        text.set_text(printable(label))
    return canvas


def _draw_lines(axes: Axes, panel: Lines, styles: dict[str, Style]) -> dict[str, Artist]:
    keys: dict[str, Artist] = {}
    for series in panel.in_layers(styles):
        style = styles[series.method]
        (keys[series.method],) = axes.plot(
            series.x,
            series.y,
            color=style.colour,
            linestyle=(0, style.dashes) if style.dashes else "-",
            linewidth=1.7,
            drawstyle="steps-post" if panel.steps else "default",
            clip_on=False,
            zorder=3,
        )
        axes.plot(series.x[-1], series.y[-1], "o", color=style.colour, markersize=3, clip_on=False, zorder=3)
        if series.ends:
            axes.plot(series.ends, series.at_ends, "|", color=style.colour, markersize=6, markeredgewidth=0.5)
    _frame(axes, panel.x_axis, panel.y_axis, panel.x_label, panel.y_label)
    axes.set_title(printable(panel.title), y=1)
    return keys


def _draw_scatter(axes: Axes, panel: Scatter, figure: Figure) -> None:
    axis, methods = panel.axis, (panel.x_method, panel.y_method)
    axes.plot([axis.low, axis.high], [axis.low, axis.high], color="#8a929c", linewidth=0.8)
    x, y = (panel.values[method] for method in methods)
    axes.plot(x, y, "o", color=POINT_COLOUR, markersize=4, alpha=0.6, markeredgewidth=0, clip_on=False)
    _frame(axes, axis, axis, *(printable(f"{panel.quantity}: {figure.label(method)}") for method in methods))


def _frame(axes: Axes, x: Axis, y: Axis, x_label: str, y_label: str) -> None:
    axes.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")
    axes.minorticks_off()
    axes.set_xticks(x.ticks, [f"{tick:g}" for tick in x.ticks])
    axes.set_yticks(y.ticks, [f"{tick:g}" for tick in y.ticks])
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high), xlabel=x_label, ylabel=y_label)
    axes.grid(True)


def _draw_shares(axes: Axes, panel: Shares, figure: Figure) -> dict[str, Artist]:
    keys: dict[str, Artist] = {}
    shares = np.array(list(panel.bars.values()))
    starts = shares.cumsum(axis=1) - shares
    positions = np.arange(len(panel.bars))
    for index, (category, colour) in enumerate(panel.categories.items()):
        bars = axes.barh(positions, shares[:, index], 0.7, starts[:, index], color=colour)
        labels = [f"{share:.0f}" if share >= 4 else "" for share in shares[:, index]]
        axes.bar_label(bars, labels, label_type="center", size=8)
        keys[category] = bars[0]
    axes.set_yticks(positions, [printable(figure.label(method)) for method in panel.bars])
    axes.set(xlim=(0, 100), ylim=(len(positions) - 0.5, -0.5), xlabel="Share (%)")
    return keys
