"""The example's figures, in the plane x_0 = R: relaxation, split hull, point and cut."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from harness.example.cases import RADII, Results, example_point
from harness.model import Cut

#: Both axes show the split between 0 and 1, with a margin.
_WINDOW = (-0.5, 1.3)


def _draw_case(axes: Axes, radius: float, cut: Cut | None) -> None:
    angles = np.linspace(0, 2 * np.pi, 721)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    corners = [(x, sign * np.sqrt(radius**2 - x**2)) for x in (0, 1) for sign in (-1, 1) if x <= radius]
    kept = np.vstack([circle[(circle[:, 0] <= 0) | (circle[:, 0] >= 1)], corners])
    axes.fill(*circle.T, color="0.88", label="relaxation")
    axes.fill(*kept[ConvexHull(kept).vertices].T, color="#f0c070", label="split hull")
    axes.vlines([0, 1], *_WINDOW, color="0.3", linewidth=0.8, linestyles="dashed", label="split")
    if cut is not None:
        alpha = np.bincount(cut.index, cut.value, minlength=3)
        foot = alpha[1:] * (cut.rhs - alpha[0] * radius) / (alpha[1:] @ alpha[1:])
        axes.axline(foot, foot + np.array([-alpha[2], alpha[1]]), color="#0072b2", linewidth=2, label="cut")
    axes.plot(*example_point(radius)[1:], "ko", markersize=5, label="point")
    axes.set(xlim=_WINDOW, ylim=_WINDOW, aspect="equal", xticks=[0, 1], yticks=[0, 1])


def example_figure(results: Results, normalizations: Sequence[str]) -> Figure:
    """A column for each normalization and a row for each radius; a single normalization goes across."""
    shape = (len(RADII), len(normalizations)) if len(normalizations) > 1 else (1, len(RADII))
    figure = Figure(figsize=(2.3 * shape[1], 2.5 * shape[0] + 0.5), layout="constrained")
    cases = [(name, radius) for radius in RADII for name in normalizations]
    for axes, (name, radius) in zip(np.ravel(figure.subplots(*shape)), cases, strict=True):
        _draw_case(axes, radius, results[name, radius].cut)
        axes.set_title(f"{name}, R = {radius}", fontsize=10)
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5, frameon=False)
    return figure
