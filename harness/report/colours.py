"""One look for each method, in every figure. The colours are Okabe and Ito's, and Paul Tol's muted ones."""

from dataclasses import dataclass

_PALETTE = ["#0072B2", "#009E73", "#D55E00", "#E69F00", "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255"]
#: Lengths of dash and gap, in line widths. They tell methods apart once the colours are used up.
_DASHES: list[tuple[float, ...]] = [(), (4, 2), (1, 1.5), (5, 1.5, 1, 1.5)]
#: The parts of a bar keep their colour from one report to the next. All are light enough for dark text.
OUTCOME_COLOURS = {
    "cut": "#77AADD",
    "kstar": "#44BB99",
    "tree_cut": "#99DDFF",
    "none": "#DDDDDD",
    "skipped": "#BBCC33",
    "unbounded": "#EE8866",
    "residual": "#EEDD88",
    "stalled": "#FFAABB",
}
OTHER_OUTCOMES_COLOUR = "#B3A5C9"
TIME_COLOURS = {
    "master": "#A6B1E1",
    "building CGCPs": "#E8C9A0",
    "solving CGCPs": "#D9A066",
    "other": "#C9CED4",
}
#: For a point that stands for an instance, and so for no method.
POINT_COLOUR = "#3D4651"


@dataclass(frozen=True)
class Style:
    colour: str
    dashes: tuple[float, ...] = ()


#: The built-in methods keep their look from one campaign to the next. Those whose curves often coincide,
#: as `standard` and `uniform`, differ in their dashes, so that one shows through the other.
_BUILT_IN = {
    "cplex": Style("#444444", (3, 1.5)),
    "none": Style("#8A929C", (1.5, 1)),
    "standard": Style("#0072B2"),
    "uniform": Style("#009E73", (2, 3)),
    "strong": Style("#D55E00"),
    "tight": Style("#56B4E9"),
    "alpha": Style("#E69F00"),
    "polar": Style("#CC79A7"),
    "gmi": Style("#882255", _DASHES[3]),
    "mir": Style("#999933", _DASHES[3]),
    "conic-mir": Style("#56B4E9", _DASHES[2]),
    "cplex-default": Style("#444444", _DASHES[2]),
    "gurobi-default": Style("#882255", _DASHES[2]),
    "scip": Style("#332288", _DASHES[1]),
}


def method_styles(methods: list[str]) -> dict[str, Style]:
    """Other methods take the colours that are left, and neighbours differ in their dashes."""
    taken = {_BUILT_IN[method] for method in methods if method in _BUILT_IN}
    colours = sorted(_PALETTE, key=lambda colour: colour in {style.colour for style in taken})
    count = len(colours) * len(_DASHES)
    styles = [Style(colours[k % len(colours)], _DASHES[k % len(_DASHES)]) for k in range(count)]
    free = [style for style in styles if style not in taken]
    others = [method for method in methods if method not in _BUILT_IN]
    chosen = _BUILT_IN | {method: free[index % len(free)] for index, method in enumerate(others)}
    return {method: chosen[method] for method in methods}
