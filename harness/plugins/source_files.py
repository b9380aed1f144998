"""The source files behind a plugin, so that an edit to any of them is noticed."""

import ast
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path

_CODE = (".py", ".so", ".pyd")
_OWN_PACKAGES = ("cutbench", "harness")


def plugin_file(use: str) -> tuple[Path, str] | None:
    """The file and class of `file.py:Class`, or None for another form. A bare `file.py` has class ""."""
    if use.endswith(".py"):
        return Path(use).expanduser(), ""
    path, _, name = use.rpartition(":")
    return (Path(path).expanduser(), name) if path.endswith(".py") else None


def plugin_sources(file: Path) -> list[Path]:
    """The file, then the code under its folder that its import statements name, directly or not."""
    sources = [file]
    for source in sources:
        for folder, dotted in _imports(source, file.parent):
            sources.extend([path for path in _files_of(folder, dotted) if path not in sources])
    return sources


def _imports(source: Path, top: Path) -> Iterator[tuple[Path, str]]:
    """Each name that may be a module, with the folder that it is relative to."""
    try:
        tree = ast.parse(source.read_bytes())
    except (SyntaxError, ValueError, OSError):
        return  # Loading the plugin reports it, with the line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((top, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(source.relative_to(top).parents):
            folder = source.parents[node.level - 1] if node.level else top
            yield from ((folder, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)


def _files_of(folder: Path, dotted: str) -> list[Path]:
    """A package counts whole. A folder with no `__init__.py` may hold anything, so only the module counts."""
    if dotted.partition(".")[0] in _OWN_PACKAGES:
        return []
    for part in dotted.split("."):
        if (folder / part / "__init__.py").is_file():
            return code_under(folder / part)
        if (module := folder / f"{part}.py").is_file():
            return [module]
        folder /= part
    return []


def code_under(folder: Path) -> list[Path]:
    """Every module below a folder."""
    return sorted(path for path in folder.rglob("*") if path.suffix in _CODE)


def digest(files: Iterable[Path]) -> str:
    """A hash of the files' contents."""
    return hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)).hexdigest()


def imported_files(modules: Iterable[str]) -> list[Path]:
    """The files of those loaded modules that are neither Python's, cutbench's, nor an installed package's."""
    roots = [*sysconfig.get_paths().values(), *site.getsitepackages(), site.getusersitepackages()]
    roots = [root for root in roots if root != sysconfig.get_path("data")]
    roots += [str(Path(__file__).parents[2] / package) for package in _OWN_PACKAGES]
    installed = tuple(os.path.realpath(root) + os.sep for root in roots)
    files = {getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in modules}
    resolved = {os.path.realpath(file) for file in files if isinstance(file, str) and file.endswith(_CODE)}
    return sorted(Path(file) for file in resolved if not file.startswith(installed))
