"""Finding a plugin from what a user wrote: a built-in name, an entry point, a module or a file."""

import ast
import hashlib
import inspect
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from importlib import import_module, invalidate_caches
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from pydantic import ValidationError

from harness.errors import PluginError
from harness.options import Options
from harness.separators.base import Plugin, Selector

P = TypeVar("P", bound=Plugin)

# Each plugin file as last run: the digest of its sources, and the module that they gave.
_loaded: dict[Path, tuple[str, ModuleType]] = {}
# The modules that plugin files imported from their own folders.
_neighbours: set[str] = set()


def load_plugin(spec_use: str, base: type[P]) -> type[P]:
    """The subclass of `base` named by a built-in name, an entry point, `module:Class` or `file.py:Class`."""
    label = f"{_kind(base)} {spec_use!r}"
    try:
        found = _find(spec_use, base, label)
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{label} failed to load: {_describe(error)}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise PluginError(f"{label} is not a subclass of harness.{base.__name__}")
    if inspect.isabstract(found):
        raise PluginError(
            f"{label} does not define {', '.join(sorted(vars(found)['__abstractmethods__']))}()"
        )
    if not (isinstance(found.Options, type) and issubclass(found.Options, Options)):
        raise PluginError(f"{label}: its Options must be a subclass of harness.Options")
    return found


def plugin_options(cls: type[Plugin], use: str, options: Mapping[str, Any]) -> Any:
    """The options as an instance of `cls.Options`."""
    try:
        return cls.Options.model_validate(dict(options))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            cause = f"unknown option {key!r}; {suggest(key, cls.Options.model_fields)}"
        elif first["type"] == "missing":
            cause = f"option {key!r} is required"
        elif key:
            cause = f"option {first['loc'][0]!r}: {first['msg']}, not {first['input']!r:.80}"
        else:
            cause = first["msg"].removeprefix("Value error, ")
        raise PluginError(f"{use}: {cause}") from None


def plugin_source_digest(use: str, base: type[Plugin]) -> str:
    """A hash of the code behind a plugin: a file with the neighbours that it imports, or a whole package."""
    if location := plugin_file(use):
        return _digest(_existing_sources(location[0], f"{_kind(base)} {use!r}"))
    cls = load_plugin(use, base)
    package = sys.modules[cls.__module__.partition(".")[0]]
    if package.__name__ == "harness":
        return _digest([Path(inspect.getfile(cls))])
    if hasattr(package, "__path__"):
        return _digest(file for folder in package.__path__ for file in _code_under(Path(folder)))
    if not getattr(package, "__file__", None):
        raise PluginError(f"{_kind(base)} {use!r} has no source file; save it in one")
    return _digest([Path(inspect.getfile(package))])


def plugin_names(base: type[Plugin]) -> list[str]:
    """The names that need no path: those built in, then the installed entry points."""
    return list(
        dict.fromkeys([*_built_in(base), *(point.name for point in entry_points(group=_group(base)))])
    )


def plugin_file(use: str) -> tuple[Path, str] | None:
    """The file and class of `file.py:Class`, or None for another form. A bare `file.py` has class ""."""
    if use.endswith(".py"):
        return Path(use).expanduser(), ""
    path, _, name = use.rpartition(":")
    return (Path(path).expanduser(), name) if path.endswith(".py") else None


def plugin_sources(file: Path) -> list[Path]:
    """The file, then the modules and packages in its folder that it imports, directly or not."""
    sources = [file]
    for source in sources:
        for name in _imported_names(source):
            module, package = file.parent / f"{name}.py", file.parent / name
            if name != "harness" and (package / "__init__.py").is_file():
                sources.extend([path for path in _code_under(package) if path not in sources])
            elif module.is_file() and module not in sources:
                sources.append(module)
    return sources


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    names = list(choices)
    if close := get_close_matches(word.lower(), names, n=1) or get_close_matches(word, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def _kind(base: type[Plugin]) -> str:
    return "selector" if issubclass(base, Selector) else "separator"


def _group(base: type[Plugin]) -> str:
    return f"cutbench.{_kind(base)}s"


def _built_in(base: type[Plugin]) -> Mapping[str, type[Plugin]]:
    # Imported late, since built-in plugins may load others.
    from harness.separators.builtin import SELECTORS, SEPARATORS

    return SELECTORS if issubclass(base, Selector) else SEPARATORS


def _find(use: str, base: type[Plugin], label: str) -> object:
    if location := plugin_file(use):
        return _class_in(_run_file(location[0], label), location[1], base, label)
    if ":" in use:
        module, _, name = use.partition(":")
        return _class_in(import_module(module), name, base, label)
    points = {point.value: point for point in entry_points(group=_group(base), name=use)}
    owners = [*(["cutbench itself"] if use in _built_in(base) else []), *points]
    if len(owners) > 1:
        raise PluginError(f"{label} is claimed by {' and by '.join(owners)}; name one as module:Class")
    if not owners:
        raise PluginError(
            f"unknown {label}; {suggest(use, plugin_names(base))} (or give path/to/file.py:Class)"
        )
    return points[owners[0]].load() if points else _built_in(base)[use]


def _class_in(module: ModuleType, name: str, base: type[Plugin], label: str) -> object:
    if name and hasattr(module, name):
        return getattr(module, name)
    own = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value.__module__ == module.__name__
    }
    if not own:
        raise PluginError(f"{label} defines no subclass of harness.{base.__name__}")
    if name:
        raise PluginError(f"{label}: there is no class {name!r}; {suggest(name, own)}")
    if len(own) > 1:
        raise PluginError(f"{label} defines {', '.join(own)}; name one after a colon")
    return next(iter(own.values()))


def _existing_sources(file: Path, label: str) -> list[Path]:
    if not file.is_file():
        raise PluginError(f"{label}: there is no file {file}")
    return plugin_sources(file.resolve())


def _run_file(file: Path, label: str) -> ModuleType:
    """Run a file as a module, again whenever its sources have changed."""
    sources = _existing_sources(file, label)
    file, digest = sources[0], _digest(sources)
    if file in _loaded and _loaded[file][0] == digest:
        return _loaded[file][1]
    # Another plugin's neighbour of the same name, or an older version of this one's, must not be reused.
    for name in _neighbours:
        sys.modules.pop(name, None)
    _neighbours.clear()
    module = ModuleType(f"cutbench_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    folder = str(file.parent)
    if len(sources) > 1:
        # The folder stays on the path, for imports inside methods.
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
        invalidate_caches()
    # Cached bytecode is matched by size and whole seconds, so it can outlive a quick edit.
    before, writes_no_bytecode, sys.dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode, True
    try:
        exec(compile(file.read_bytes(), str(file), "exec", dont_inherit=True), vars(module))
    finally:
        sys.dont_write_bytecode = writes_no_bytecode
        paths = set(map(str, sources))
        _neighbours.update(
            n for n in set(sys.modules) - before if getattr(sys.modules[n], "__file__", "") in paths
        )
    _loaded[file] = digest, module
    return module


def _imported_names(source: Path) -> Iterator[str]:
    try:
        tree = ast.parse(source.read_bytes())
    except (SyntaxError, ValueError, OSError):
        return  # Loading the plugin reports it, with the line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _code_under(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".so", ".pyd"))


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)).hexdigest()


def _describe(error: BaseException) -> str:
    """The exception, with the innermost line of the plugin's own code."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name == "<module>"]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"
