"""Finding a config and reading it, so that every path in it is relative to the file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harness.campaign.config import Config, MethodEntry, PluginEntry
from harness.campaign.sweeps import expand_methods
from harness.campaign.validation import SettingError, validated
from harness.campaign.yaml_reader import read_yaml
from harness.engine.methods import under_its_policy
from harness.errors import InputError, suggest
from harness.formats.reading import SUFFIXES, suffix_format
from harness.instances.catalogue import catalogue, instance_sets
from harness.instances.folders import data_folder
from harness.plugins.source_files import plugin_file


def shipped_configs() -> dict[str, Path]:
    """The configs that come with cutbench, by file name."""
    return {path.name: path for path in sorted(data_folder("configs").glob("*.yaml"))}


def find_config(name: str | Path) -> Path:
    """The file at that path, or else the shipped config of that name."""
    path, shipped = Path(name).expanduser(), shipped_configs()
    if path.exists() and not path.is_dir():
        return path
    for candidate in (str(name), f"{name}.yaml"):
        if candidate in shipped:
            return shipped[candidate]
    nearby = [str(file) for file in sorted(path.parent.glob("*.y*ml"))]
    raise InputError(f"there is no config {name}; {suggest(str(name), [*nearby, *shipped])}")


def load_config(source: str | Path | Mapping[str, Any] | Config, **overrides: Any) -> Config:
    """A checked config, from a YAML file, a shipped config's name or a mapping.

    `overrides` replace keys of the config, and None leaves a key as it is. Their paths, like those of a
    mapping, are relative to the working directory.
    """
    overrides = _with_text_paths({key: value for key, value in overrides.items() if value is not None})
    replacements = _anchored(validated(Config, {"methods": "standard", **overrides}), Path())
    changes = {key: getattr(replacements, key) for key in overrides}
    if isinstance(source, Config):
        config = source
    elif isinstance(source, Mapping):
        config = _anchored(validated(Config, overrides | _with_text_paths(source)), Path())
    else:
        config = _read_config(find_config(source), overrides)
    if "methods" in changes:  # A name that the config defines means that definition.
        own: dict[str | None, MethodEntry] = {entry.name: entry for entry in config.methods if entry.name}
        changes["methods"] = tuple(
            own.get(entry.base, entry)
            if entry.model_dump(exclude_defaults=True).keys() == {"base"}
            else entry
            for entry in replacements.methods
        )
    config = config.model_copy(update=changes)
    config.require_one_kind()
    for method in expand_methods(config.methods):
        if config.solver:
            under_its_policy(method)
    return config


def _read_config(path: Path, overrides: dict[str, Any]) -> Config:
    document = read_yaml(path)
    data = document.data
    if data is None:
        raise InputError(f"{path} is empty; a config needs at least the key 'methods'")
    if isinstance(data, dict):
        data = overrides | data | {"name": data.get("name") or path.stem}
    try:
        config = _anchored(validated(Config, data), path.parent)
        if "methods" not in overrides:
            expand_methods(config.methods)
    except SettingError as error:
        line = document.line(error.location)
        raise InputError(f"{path}, line {line}: {error}" if line else f"{path}: {error}") from None
    return config


def _with_text_paths(data: Mapping[str, Any]) -> dict[str, Any]:
    """From Python, instances may be given as Path objects."""
    specs = data.get("instances")
    if specs is None:
        return dict(data)
    listed = specs if isinstance(specs, list | tuple) else [specs]
    return {
        **data,
        "instances": [str(spec.absolute()) if isinstance(spec, Path) else spec for spec in listed],
    }


def _anchored(config: Config, folder: Path) -> Config:
    def path(value: Path | None) -> Path | None:
        return value and folder / value.expanduser()

    def plugin(use: str | None) -> str | None:
        if not (use and (location := plugin_file(use))):
            return use
        return f"{(folder / location[0]).absolute()}:{location[1]}".removesuffix(":")

    def entry(given: PluginEntry | None) -> PluginEntry | None:
        return given and given.model_copy(update={"use": plugin(given.use)})

    def method(given: MethodEntry) -> MethodEntry:
        if not (given.base or given.separators):
            given = given.model_copy(update={"name": None, "base": given.name})
        separators = tuple(map(entry, given.separators))
        changes = {
            "base": plugin(given.base),
            "separators": separators,
            "selector": entry(given.selector),
            "heuristics": tuple(map(entry, given.heuristics)),
            "branching": entry(given.branching),
            "reformulation": (
                tuple(map(entry, given.reformulation))
                if isinstance(given.reformulation, tuple)
                else entry(given.reformulation)
            ),
        }
        return given.model_copy(update=changes)

    def instance(spec: str) -> str:
        if folder == Path() or spec in instance_sets() or spec in catalogue():
            return spec
        # Any other bare word may still be a file in the local copy of CBLIB.
        beside = folder / os.path.expanduser(spec.replace("\\", "/"))  # noqa: PTH111
        exists = any(os.path.exists(f"{beside}{suffix}") for suffix in ("", *SUFFIXES))  # noqa: PTH110
        return str(beside) if spec and (exists or beside.parent != folder or suffix_format(spec)) else spec

    return config.model_copy(
        update={
            "instances": tuple(map(instance, config.instances)),
            "instances_dir": path(config.instances_dir),
            "best_known": tuple(map(path, config.best_known)),
            "methods": tuple(map(method, config.methods)),
            "out": path(config.out),
        }
    )
