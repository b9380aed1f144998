"""What a program can rely on: names, parameters, flags and keys.

`python -m tests.released.surface > tests/released/surface-N.json` pins today's, when main is released.
"""

import dataclasses
import enum
import importlib
import inspect
import json

import pydantic
import typer

import harness
from harness.campaign.config import Cluster, MethodEntry, PluginEntry
from harness.cli.app import app
from harness.engine.methods import BUILTIN_METHODS
from harness.plugins.loading import load_plugin, plugin_names

#: What the docs and examples import from outside `harness` itself.
DOCUMENTED = {
    "harness.arrays": ["Floats"],
    "harness.cones": ["SecondOrder"],
    "harness.cones.transformed": ["TransformedCone"],
    "harness.instances.generators": ["generate"],
    "harness.model.cbf": ["read_cbf", "write_cbf"],
    "harness.model.extended": ["extend"],
    "harness.records.files": ["load_runs"],
    "harness.records.frames": ["rounds_frame", "runs_frame"],
}


def parameters(function):
    """Each parameter's name, behind `*` if it is keyword-only, and before `=` if it may be left out."""
    found = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def surface():
    """`signatures` must keep their order. `sets` only their members."""
    signatures, sets = {}, {"harness": harness.__all__, "methods": list(BUILTIN_METHODS)}
    objects = {name: getattr(harness, name) for name in harness.__all__}
    for module, names in DOCUMENTED.items():
        sets[module] = [name for name in names if hasattr(importlib.import_module(module), name)]
        objects |= {
            f"{module}.{name}": getattr(importlib.import_module(module), name) for name in sets[module]
        }
    objects |= {model.__name__: model for model in (Cluster, MethodEntry, PluginEntry)}
    for base in (harness.Separator, harness.Selector):
        objects |= {f"options of {name}": load_plugin(name, base).Options for name in plugin_names(base)}
    for name, value in objects.items():
        if inspect.isfunction(value):
            signatures[name] = parameters(value)
        elif not inspect.isclass(value) or issubclass(value, Exception):
            continue
        elif issubclass(value, pydantic.BaseModel):
            sets[name] = list(value.model_fields)
        elif issubclass(value, enum.Enum):
            sets[name] = [member.value for member in value]
        else:
            signatures[name] = parameters(value)
            fields = (
                [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            )
            sets[name] = sorted({*fields, *(member for member in dir(value) if not member.startswith("_"))})
            for member, function in inspect.getmembers(value, inspect.isfunction):
                if not member.startswith("_"):
                    signatures[f"{name}.{member}"] = parameters(function)
    for name, command in typer.main.get_command(app).commands.items():
        sets[f"cutbench {name}"] = [
            flag for option in command.params for flag in option.opts if flag.startswith("-")
        ]
    sets["summary"] = list(harness.RunRecord("", "").summary())
    return {"signatures": signatures, "sets": sets}


if __name__ == "__main__":
    parts = (
        f' "{kind}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(v)}" for key, v in entries.items())
        + "\n }"
        for kind, entries in surface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
