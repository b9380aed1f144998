"""The names, parameters, flags and keys that a program can use.

When main is released, `python -m tests.released.surface > tests/released/documented.json` pins those that
its manual shows.
"""

import enum
import inspect
import json
import re
from pathlib import Path

import pydantic
import typer

import harness
from harness.campaign.config import Cluster, MethodEntry, PluginEntry, SeparatorEntry
from harness.cli.app import app
from harness.engine.methods import BUILTIN_METHODS
from harness.plugins.loading import load_plugin, plugin_names

ROOT = Path(harness.__file__).parents[1]


def parameters(function):
    """Each parameter's name, behind `*` if it is keyword-only, and before `=` if it may be left out."""
    found = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name != "self" and p.name[0] != "_"
    ]


def members(cls):
    if issubclass(cls, enum.Enum):
        return [*(member.value for member in cls), *cls.__members__, *vars(cls)]
    if issubclass(cls, pydantic.BaseModel):
        return [*cls.model_fields, *(set(dir(cls)) - set(dir(pydantic.BaseModel)))]
    return [*dir(cls), *getattr(cls, "__dataclass_fields__", ())]


def surface():
    """`signatures` must keep their order. `sets` only their members."""
    signatures, sets = {}, {"names": harness.__all__, "methods": list(BUILTIN_METHODS)}
    objects = {name: getattr(harness, name) for name in harness.__all__}
    objects |= {
        f"keys of {model.__name__}": model for model in (Cluster, MethodEntry, PluginEntry, SeparatorEntry)
    }
    for base in (harness.Separator, harness.Selector, harness.Reformulation):
        kind = base.plugin_kind
        sets[f"{kind}s"] = list(plugin_names(base))
        objects |= {
            f"options of {kind} {name}": load_plugin(name, base).Options for name in plugin_names(base)
        }
    for name, value in objects.items():
        if not inspect.isclass(value):
            signatures[name] = parameters(value)
        elif not issubclass(value, Exception):
            sets[name] = sorted({member for member in members(value) if member[0] != "_"})
            if not issubclass(value, enum.Enum | pydantic.BaseModel):
                signatures[name] = parameters(value)
            for member in sets[name]:
                if inspect.isfunction(method := getattr(value, member, None)) or inspect.ismethod(method):
                    signatures[f"{name}.{member}"] = parameters(method)
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        sets[f"cutbench {name}"] = [name, *(flag for flag in flags if flag[0] == "-")]
    sets["summary"] = list(harness.RunRecord("", "").summary())
    return {"signatures": signatures, "sets": sets}


def documented():
    """A class's member must be in its section of the Python reference. Anything else may be on any page."""
    patterns = "README.md", "docs/guides/*.md", "docs/reference/*.md", "examples/**/*.py"
    manual = "\n".join(page.read_text() for pattern in patterns for page in ROOT.glob(pattern))
    sections = dict(
        re.findall(r"(?ms)^## (\w+)$(.*?)(?=^## |\Z)", (ROOT / "docs/reference/python.md").read_text())
    )

    def is_shown(owner, name, end=r"(?![\w-])"):
        if owner in sections:
            is_field = name in getattr(getattr(harness, owner), "model_fields", ())
            return f"`{name}`" in (manual if is_field else sections[owner]) or f"`{name}(" in sections[owner]
        return re.search(rf"(?<![\w-]){re.escape(name)}{end}", manual)

    found = surface()
    sets = {
        owner: [name for name in names if is_shown(owner, name)] for owner, names in found["sets"].items()
    }
    return {
        "signatures": {
            name: listed
            for name, listed in found["signatures"].items()
            if is_shown(*name.rpartition(".")[::2], end=r"\(")
        },
        "sets": {owner: names for owner, names in sets.items() if names},
    }


if __name__ == "__main__":
    parts = (
        f' "{kind}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(v)}" for key, v in entries.items())
        + "\n }"
        for kind, entries in documented().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
