"""The plugins that need no path. They are written against the interfaces, so they are imported by name."""

from importlib import import_module

from harness.plugins.interfaces import Plugin

#: By kind, and then by name.
BUILT_IN: dict[str, dict[str, str]] = {
    "separator": {
        "lift-and-project": "harness.separators.lift_and_project.separator:LiftAndProject",
        "kstar": "harness.separators.kstar:KStarRefinement",
        "perspective": "harness.separators.perspective_cuts:Perspective",
        "big-m": "harness.separators.big_m_cuts:BigM",
        "gmi": "harness.separators.classical.gomory:Gomory",
        "mir": "harness.separators.classical.mir:Mir",
        "conic-mir": "harness.separators.classical.conic_mir:ConicMir",
        "tree": "harness.separators.branching_bound.separator:BranchingBound",
    },
    "heuristic": {},
    "branching rule": {},
    "selector": {"quality": "harness.separators.selection:QualitySelector"},
    "reformulation": {
        "extended": "harness.reductions.steps.cone_forms:Extended",
        "standard-form": "harness.reductions.steps.cone_forms:StandardForm",
        "absolute-values": "harness.separators.classical.conic_mir:AbsoluteValues",
        "perspective": "harness.reductions.steps.perspective:PerspectiveCones",
        "presolve": "harness.reductions.steps.presolve:Presolve",
        "conflicts": "harness.reductions.steps.conflicts:Conflicts",
        "triangular": "harness.reductions.steps.triangular:Triangular",
        "diagonal": "harness.reductions.steps.diagonal:Diagonal",
        "separable": "harness.reductions.steps.separable:Separable",
    },
}
_NAMES = {reference: name for plugins in BUILT_IN.values() for name, reference in plugins.items()}


def built_in_class(kind: str, name: str) -> type[Plugin]:
    module, _, attribute = BUILT_IN[kind][name].partition(":")
    plugin: type[Plugin] = getattr(import_module(module), attribute)
    return plugin


def built_in_name(plugin: type) -> str | None:
    """The name of a class that is one of cutbench's own. A subclass of one has none."""
    return _NAMES.get(f"{plugin.__module__}:{plugin.__qualname__}")


def is_built_in(plugin: type) -> bool:
    return built_in_name(plugin) is not None


def import_built_ins() -> None:
    """Load them all, so that no run is timed for it."""
    for kind, plugins in BUILT_IN.items():
        for name in plugins:
            built_in_class(kind, name)
