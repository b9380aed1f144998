"""Finding a plugin from what a user wrote: a built-in name, an entry point, a module or a file."""

import inspect
import itertools
import os
import sys
import traceback
from functools import lru_cache
from importlib import import_module
from importlib.metadata import EntryPoints, entry_points, packages_distributions, version
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from harness.errors import PluginError, suggest
from harness.options import Options
from harness.plugins.as_module import existing_sources, has_run, run_file
from harness.plugins.built_in import BUILT_IN, built_in_class, built_in_name
from harness.plugins.interfaces import Plugin
from harness.plugins.source_files import code_under, digest, plugin_file

P = TypeVar("P", bound=Plugin)

#: Classes that were passed as they are. One from a notebook cannot be found again by its name.
_GIVEN: dict[str, type] = {}


def reference_to(plugin: type) -> str:
    """What `load_plugin` takes for this very class, in this process."""
    if name := built_in_name(plugin):
        return name
    later = (f"{plugin.__name__} (class {k})" for k in itertools.count(2))
    names = itertools.chain([f"{plugin.__name__} (class)"], later)
    return next(name for name in names if _GIVEN.setdefault(name, plugin) is plugin)


def load_plugin(spec_use: str, base: type[P]) -> type[P]:
    """The subclass of `base` named by a built-in name, an entry point, `module:Class` or `file.py:Class`."""
    label = f"{base.plugin_kind} {spec_use!r}"
    try:
        found = _find(spec_use, base, label)
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{label} failed to load: {_describe(error)}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise PluginError(f"{label} is not a subclass of cutbench.{base.__name__}")
    if inspect.isabstract(found):
        raise PluginError(
            f"{label} does not define {', '.join(sorted(vars(found)['__abstractmethods__']))}()"
        )
    if not (isinstance(found.Options, type) and issubclass(found.Options, Options)):
        raise PluginError(f"{label}: its Options must be a subclass of cutbench.Options")
    return found


def is_loaded(use: str) -> bool:
    """Whether this process has run the plugin's code as it is now."""
    if location := plugin_file(use):
        return has_run(location[0])
    return use in _GIVEN or (":" in use and use.partition(":")[0] in sys.modules)


def plugin_source_digest(use: str, base: type[Plugin]) -> str:
    """A hash of the code behind a plugin: a file with the neighbours that it imports, or a whole package.

    That of an installed package covers its version too, since it may also hold programs and data.
    """
    if location := plugin_file(use):
        return digest(existing_sources(location[0], f"{base.plugin_kind} {use!r}"))
    cls = load_plugin(use, base)
    package = sys.modules[cls.__module__.partition(".")[0]]
    if package.__name__ == "harness":
        return digest([Path(inspect.getfile(cls))])
    if hasattr(package, "__path__"):
        files = [file for folder in package.__path__ for file in code_under(Path(folder))]
    elif getattr(package, "__file__", None):
        files = [Path(inspect.getfile(package))]
    else:
        raise PluginError(f"{base.plugin_kind} {use!r} has no source file; save it in one")
    versions = sorted({version(name) for name in packages_distributions().get(package.__name__, ())})
    return "+".join([digest(files), *versions])


def plugin_names(base: type[Plugin]) -> list[str]:
    """The names that need no path: those built in, then the installed entry points."""
    return list(dict.fromkeys([*BUILT_IN[base.plugin_kind], *(point.name for point in _entry_points(base))]))


def _entry_points(base: type[Plugin]) -> EntryPoints:
    """Reading every package's metadata is slow, so it is done again only if one may be new."""
    folders = tuple((entry, Path(entry).stat().st_mtime_ns) for entry in sys.path if os.path.exists(entry))  # noqa: PTH110
    return _installed(folders).select(group=f"cutbench.{base.plugin_kind.replace(' ', '_')}s")


@lru_cache(maxsize=1)
def _installed(_: object) -> Any:
    return entry_points()


def _find(use: str, base: type[Plugin], label: str) -> object:
    if use in _GIVEN:
        return _GIVEN[use]
    if location := plugin_file(use):
        return _class_in(run_file(location[0], label), location[1], base, label)
    if ":" in use:
        module, _, name = use.partition(":")
        return _class_in(import_module(module), name, base, label)
    points = {point.value: point for point in _entry_points(base).select(name=use)}
    owners = [*(["cutbench itself"] if use in BUILT_IN[base.plugin_kind] else []), *points]
    if len(owners) > 1:
        raise PluginError(f"{label} is claimed by {' and by '.join(owners)}; name one as module:Class")
    if not owners:
        raise PluginError(
            f"unknown {label}; {suggest(use, plugin_names(base))} (or give path/to/file.py:Class)"
        )
    return points[owners[0]].load() if points else built_in_class(base.plugin_kind, use)


def _class_in(module: ModuleType, name: str, base: type[Plugin], label: str) -> object:
    if name and hasattr(module, name):
        return getattr(module, name)
    own = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value.__module__ == module.__name__
    }
    if not own:
        raise PluginError(f"{label} defines no subclass of cutbench.{base.__name__}")
    if name:
        raise PluginError(f"{label}: there is no class {name!r}; {suggest(name, own)}")
    if len(own) > 1:
        raise PluginError(f"{label} defines {', '.join(own)}; name one after a colon")
    return next(iter(own.values()))


def _describe(error: BaseException) -> str:
    """The exception, with the innermost line of the plugin's own code."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name == "<module>"]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"
