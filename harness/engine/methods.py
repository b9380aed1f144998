"""The built-in methods."""

from typing import Any, get_args

from harness.engine.policy import Policy
from harness.engine.settings import Method
from harness.errors import InputError, suggest
from harness.plugins.interfaces import Separator
from harness.plugins.loading import load_plugin, plugin_names
from harness.plugins.pacing import Wait
from harness.plugins.source_files import plugin_file
from harness.plugins.spec import PluginSpec
from harness.separators.lift_and_project.normalizations import Name
from harness.solvers.registry import REGISTRY


def _lift_and_project(wait: Wait | None = None, **options: Any) -> PluginSpec:
    return PluginSpec(use="lift-and-project", options=options, wait=wait)


_HIGHER_RANK: dict[str, Any] = {
    "normalization": "uniform",
    "scale": True,
    "max_rank": 1000,
    "max_ratio": 1e7,
    "skip_after": 500,
    "idle_rows": False,
    "outer_approximation": True,
    "round_seconds": 0.5,
}


def _strong_separators(**at_the_optimum: Any) -> tuple[PluginSpec, ...]:
    """From cheap to dear. docs/results/gap-closed.md has what each part is worth."""
    return (
        PluginSpec(use="perspective", options={"scale": True}),
        PluginSpec(use="big-m"),
        _lift_and_project(
            point="relaxation", feedback_cuts=30, rest_after=2, **_HIGHER_RANK, **at_the_optimum
        ),
        _lift_and_project(Wait(rounds=4, share=0.002), feedback_cuts=40, **_HIGHER_RANK),
        PluginSpec(
            use="mir",
            options={"max_rows": 200, "idle_cuts": False},
            wait=Wait(rounds=10, share=0.2, unless_costly=True),
        ),
    )


#: It keeps to the file's variables.
_STRONG = Method(
    name="strong",
    separators=_strong_separators(),
    selector=PluginSpec(
        use="quality",
        options={"scale": True, "max_parallelism": 0.999, "stall_rounds": 13, "stall_share": 5e-3},
    ),
    tolerances={"refinement": 1e-2},
    policy=Policy(perspective=True, root="own"),
)
#: Its last cut is the bound of a search tree, which is branching.
_STRONG_TREE = _STRONG.model_copy(
    update={
        "name": "strong-tree",
        "separators": (*_STRONG.separators, PluginSpec(use="tree", wait=Wait(rounds=10, share=0.02))),
        "policy": _STRONG.policy.model_copy(update={"without": ("tree",)}),
    }
)
#: A longer cut fills the factor of a tree's nodes, and so do those that build on it.
_LONGEST_TREE_CUT = 40
_TIGHT_STEPS = ("triangular", "presolve", "conflicts", "diagonal", "separable", "perspective", "presolve")
#: docs/results/gap-closed.md has what each step is worth.
_TIGHT = _STRONG.model_copy(
    update={
        "name": "tight",
        "reformulation": tuple(PluginSpec(use=use) for use in _TIGHT_STEPS),
        "hides_reformulation": True,
        "tolerances": {**_STRONG.tolerances, "violation": 1e-6},
        "policy": Policy(
            cones="kstar",
            solver_root="brief",
            root="own",
            without=("tight",),
            without_steps=("conflicts",),
            optional_steps=("diagonal", "separable"),
            late_share=0.3,
            start="heuristics",
            tree_cuts=True,
        ),
        "separators": (
            *_strong_separators(priced=True, sums=16),
            _lift_and_project(
                Wait(rounds=4, share=0.01),
                point="relaxation",
                feedback_cuts=600,
                feedback_slack=2.0,
                sums=16,
                **_HIGHER_RANK | {"round_seconds": 2.0},
            ),
        ),
    }
)

BUILTIN_METHODS: dict[str, Method] = {
    **{name: Method(name=name, baseline=True, solver=name) for name in REGISTRY["baseline"]},
    **{
        name: Method(name=name, separators=(_lift_and_project(normalization=name),))
        for name in get_args(Name)
    },
    "strong": _STRONG,
    "strong-tree": _STRONG_TREE,
    "tight": _TIGHT,
    "none": Method(name="none"),
    **{name: Method(name=name, separators=(PluginSpec(use=name),)) for name in ("gmi", "mir", "conic-mir")},
}


def for_a_tree(variables: int) -> Method:
    """The rounds of our tree's own cuts, on a problem of this size."""
    sparse: dict[str, Any] = {
        "sparsity": 0.5,
        "max_ratio": 1e4,
        "feedback_cuts": 60,
        "sums": 8,
        "rest_after": 2,
    }
    short = {"scale": True, "max_parallelism": 0.999, "max_density": min(_LONGEST_TREE_CUT / variables, 1.0)}
    return Method(
        name="sparse",
        separators=(_lift_and_project(point="relaxation", **_HIGHER_RANK | sparse),),
        selector=PluginSpec(use="quality", options=short),
        tolerances={"violation": 1e-6},
    )


def resolve_method(name: str) -> Method:
    """A built-in method, or the method that runs one separator plugin with its default options."""
    if name in BUILTIN_METHODS:
        return BUILTIN_METHODS[name]
    plugins = plugin_names(Separator)
    if name not in plugins and ":" not in name and plugin_file(name) is None:
        choices = suggest(name, [*BUILTIN_METHODS, *plugins])
        raise InputError(f"unknown method {name!r}; {choices} (or give path/to/file.py:Class)")
    plugin = load_plugin(name, Separator)  # type: ignore[type-abstract]
    return Method(name=name if name in plugins else plugin.__name__, separators=(PluginSpec(use=name),))


def under_its_policy(method: Method) -> Method:
    """The method with the separators and the reformulation that it has in a whole solve."""
    if method.baseline:
        raise InputError(
            f"{method.name} is a solver's root alone; a solve without our cuts is the method none"
        )
    policy = method.policy
    theirs = [
        spec
        for name in policy.without
        if name in BUILTIN_METHODS
        for spec in BUILTIN_METHODS[name].separators
    ]
    separators = tuple(s for s in method.separators if s.use not in policy.without and s not in theirs)
    steps = [step for step in method.reformulations if step.use not in policy.without_steps]
    if steps and steps[-1].use == "presolve" and steps[-1] in steps[:-1]:
        steps.pop()  # The solver's own presolve comes next.
    reformulation = tuple(steps) or (PluginSpec(use="perspective") if policy.perspective else None)
    selector = method.selector if separators else None
    return method.model_copy(
        update={"separators": separators, "selector": selector, "reformulation": reformulation}
    )
