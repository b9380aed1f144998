"""From a config's entries to methods: a list of values for an option gives a method for each."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from harness.campaign.config import MethodEntry
from harness.campaign.probe import require_safe_import
from harness.campaign.validation import SettingError, validated
from harness.engine.methods import BUILTIN_METHODS, resolve_method
from harness.engine.policy import Policy
from harness.engine.settings import Method
from harness.errors import InputError, PluginError
from harness.model.tolerances import Tolerances
from harness.options import Options
from harness.plugins.interfaces import Plugin, Reformulation, Selector, Separator
from harness.plugins.loading import load_plugin
from harness.plugins.nodes import Branching, Heuristic
from harness.plugins.option_values import plugin_options
from harness.plugins.source_files import plugin_file
from harness.plugins.spec import PluginSpec

MAX_METHODS_IN_A_SWEEP = 10_000


class Axis(NamedTuple):
    """One swept option. `owner` indexes the method's plugins, then its tolerances, and then its policy."""

    owner: int
    key: str
    values: list[Any]


def plugins_of(method: Method) -> list[tuple[PluginSpec, type[Plugin]]]:
    """All of the method's plugins, from its separators on, each with its base class."""
    plugins: list[tuple[PluginSpec, type[Plugin]]] = [(spec, Separator) for spec in method.separators]
    if method.selector:
        plugins.append((method.selector, Selector))
    plugins += [(spec, Heuristic) for spec in method.heuristics]
    if method.branching:
        plugins.append((method.branching, Branching))
    return plugins + [(spec, Reformulation) for spec in method.reformulations]


def with_plugins(method: Method, specs: Sequence[PluginSpec]) -> Method:
    """The method with other plugins, given in the order of `plugins_of`."""
    rest = iter(specs)
    separators = tuple(itertools.islice(rest, len(method.separators)))
    selector = next(rest) if method.selector else None
    heuristics = tuple(itertools.islice(rest, len(method.heuristics)))
    at_nodes = {"heuristics": heuristics, "branching": next(rest) if method.branching else None}
    return method.model_copy(
        update=at_nodes
        | {"separators": separators, "selector": selector, "reformulation": _one_or_several(list(rest))}
    )


def _one_or_several(specs: Sequence[PluginSpec]) -> PluginSpec | tuple[PluginSpec, ...] | None:
    return specs[0] if len(specs) == 1 else tuple(specs) or None


def expand_methods(entries: Sequence[MethodEntry]) -> list[Method]:
    """The methods that the entries describe, with every plugin loaded and every option checked."""
    methods: dict[str, Method] = {}
    for position, entry in enumerate(entries):
        try:
            for method in _sweep(_assemble(entry), entry.swept_policy):
                if method.name in methods:
                    raise InputError(f"two methods are named {method.name!r}; give each its own name")
                methods[method.name] = method
        except (InputError, PluginError) as error:
            raise SettingError(str(error), ("methods", position)) from error
    return list(methods.values())


def _assemble(entry: MethodEntry) -> Method:
    base = entry.base or (None if entry.separators else entry.name)
    uses: list[tuple[str | None, type[Plugin]]] = [(None if base in BUILTIN_METHODS else base, Separator)]
    uses += [(separator.use, Separator) for separator in entry.separators]
    uses += [(entry.selector.use if entry.selector else None, Selector)]
    uses += [(step.use, Reformulation) for step in entry.reformulations]
    uses += [(heuristic.use, Heuristic) for heuristic in entry.heuristics]
    uses += [(entry.branching.use if entry.branching else None, Branching)]
    for use, kind in uses:
        if use:
            require_safe_import(use, kind)
    start = resolve_method(base) if base else Method(name="")
    if start.baseline and (entry.options or entry.separators or entry.selector or entry.extended):
        raise InputError(f"{base} runs the solver's own cuts, so it takes no options, separators or selector")
    separators = [
        *start.separators,
        *(PluginSpec(use=s.use, options=s.options, wait=s.wait) for s in entry.separators),
    ]
    if entry.options:
        if not separators:
            raise InputError(f"{base} has no separator to take options")
        separators[0] = separators[0].model_copy(update={"options": separators[0].options | entry.options})
    selector = entry.selector and PluginSpec(use=entry.selector.use, options=entry.selector.options)
    steps = [PluginSpec(use=step.use, options=step.options) for step in entry.reformulations]
    heuristics = [PluginSpec(use=own.use, options=own.options) for own in entry.heuristics]
    branching = entry.branching and PluginSpec(use=entry.branching.use, options=entry.branching.options)
    parts = [base, *(own.use for own in (*entry.separators, *heuristics, branching) if own)]
    return start.model_copy(
        update={
            "name": entry.name or "+".join(_short_name(part) for part in parts if part),
            "separators": tuple(separators),
            "selector": selector or start.selector,
            "heuristics": (*start.heuristics, *heuristics),
            "branching": branching or start.branching,
            "hides_reformulation": start.hides_reformulation and not steps,
            "extended": start.extended if entry.extended is None else entry.extended,
            "reformulation": _one_or_several(steps) or start.reformulation,
            "tolerances": start.tolerances | entry.tolerances,
            "policy": start.policy.changed(entry.policy or Policy()),
        }
    )


def _short_name(use: str) -> str:
    file, name = plugin_file(use) or (Path(), use.rpartition(":")[2])
    return name or file.stem


def _sweep(method: Method, swept_policy: dict[str, Any]) -> Iterator[Method]:
    specs = [spec for spec, _ in plugins_of(method)]
    classes = [load_plugin(spec.use, base) for spec, base in plugins_of(method)]
    models: list[type[Options]] = [*(cls.Options for cls in classes), Tolerances, Policy]
    given = [*(spec.options for spec in specs), method.tolerances, swept_policy]
    axes = [
        Axis(owner, key, values)
        for owner, options in enumerate(given)
        for key, value in options.items()
        if (values := _swept_values(models[owner], key, value)) is not None
    ]
    if (count := math.prod(len(axis.values) for axis in axes)) > MAX_METHODS_IN_A_SWEEP:
        raise InputError(f"{method.name} sweeps {count} methods; the most is {MAX_METHODS_IN_A_SWEEP}")
    for choice in itertools.product(*(axis.values for axis in axes)):
        chosen: list[dict[str, Any]] = [dict(options) for options in given]
        for axis, value in zip(axes, choice, strict=True):
            chosen[axis.owner][axis.key] = value
        for cls, spec, options in zip(classes, specs, chosen, strict=False):
            plugin_options(cls, spec.use, options)
        tolerances = validated(Tolerances, chosen[-2]).model_dump(exclude_unset=True)
        policy = method.policy.changed(validated(Policy, chosen[-1]))
        label = ",".join(f"{axis.key}={_spelt(value)}" for axis, value in zip(axes, choice, strict=True))
        name = f"{method.name}[{label}]" if label else method.name
        plugins = [
            s.model_copy(update={"options": options}) for s, options in zip(specs, chosen, strict=False)
        ]
        yield with_plugins(method, plugins).model_copy(
            update={"name": name, "tolerances": tolerances, "policy": policy}
        )


def _swept_values(model: type[Options], key: str, value: Any) -> list[Any] | None:
    """The values to sweep, or None for a single value, which a list is to an option that takes one."""
    if isinstance(value, dict) and list(value) == ["sweep"]:
        value = value["sweep"]
    elif not isinstance(value, list) or _accepts(model, key, value):
        return None
    if not isinstance(value, list) or not value:
        raise InputError(f"the sweep of {key!r} needs a list of at least one value")
    return value


def _accepts(model: type[Options], key: str, value: Any) -> bool:
    if key not in model.model_fields:
        return True  # Validation names the unknown key.
    annotation: Any = model.model_fields[key].annotation
    try:
        TypeAdapter(list[annotation], config=model.model_config).validate_python([value])
    except ValidationError:
        return False
    return True


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return f"({','.join(map(_spelt, value))})"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
