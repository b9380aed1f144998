"""Running a plugin's file as a module."""

import hashlib
import sys
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType

from harness.errors import PluginError
from harness.plugins.source_files import digest, imported_files, plugin_sources

# Each plugin file as last run: the digest of its sources, and the module that they gave.
_loaded: dict[Path, tuple[str, ModuleType]] = {}
# The modules that plugin files imported from their own folders.
_neighbours: set[str] = set()
#: The folders that were put on `sys.path` for plugin files.
added_folders: set[str] = set()


def existing_sources(file: Path, label: str) -> list[Path]:
    """`plugin_sources` of a file that must be there."""
    if not file.is_file():
        raise PluginError(f"{label}: there is no file {file}")
    return plugin_sources(file.resolve())


def has_run(file: Path) -> bool:
    """Whether the file has been run as a module, with its sources as they are now."""
    file = file.resolve()
    return file in _loaded and file.is_file() and _loaded[file][0] == digest(plugin_sources(file))


def run_file(file: Path, label: str) -> ModuleType:
    """Run a file as a module, again whenever its sources have changed."""
    sources = existing_sources(file, label)
    file = sources[0]
    current = digest(sources)
    if file in _loaded and _loaded[file][0] == current:
        return _loaded[file][1]
    # Another plugin's neighbour of the same name, or an older version of this one's, must not be reused.
    for name in _neighbours:
        sys.modules.pop(name, None)
    _neighbours.clear()
    module = ModuleType(f"cutbench_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    _put_on_path(str(file.parent), first=len(sources) > 1)
    invalidate_caches()
    # Cached bytecode is matched by size and whole seconds, so it can outlive a quick edit.
    before = set(sys.modules)
    writes_no_bytecode = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(file.read_bytes(), str(file), "exec", dont_inherit=True), vars(module))
    finally:
        sys.dont_write_bytecode = writes_no_bytecode
        new = set(sys.modules) - before
        own = {name for name in new if any(file.parent in path.parents for path in imported_files([name]))}
        # A folder with no `__init__.py` has no file of its own, but remembers its modules.
        _neighbours.update(name for name in new if any(f"{other}.".startswith(f"{name}.") for other in own))
    _loaded[file] = current, module
    return module


def _put_on_path(folder: str, first: bool) -> None:
    """It stays there, for imports inside methods. Unless it goes first, it hides only other plugins'."""
    if folder not in sys.path:
        added_folders.add(folder)
    elif not first and folder not in added_folders:
        return
    others = [entry for entry in sys.path if entry != folder]
    own, of_plugins = (
        [entry for entry in others if (entry in added_folders) == added] for added in (False, True)
    )
    sys.path[:] = [folder, *others] if first else [*own, folder, *of_plugins]
