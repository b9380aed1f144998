"""The source that decides a run's numbers: all that the engine imports. A change elsewhere repeats no run."""

import hashlib
import re
from pathlib import Path

import harness

_PACKAGE = Path(harness.__file__).parent
_ENTRIES = ("harness.engine.root.run_root", "harness.engine.solve.with_method", "harness.engine.prove.entry")
# Patterns, since parsing every module would take most of a worker's start-up.
_IMPORT = re.compile(r"^\s*from (harness[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_REGISTRY_ENTRY = re.compile(r'"(harness\.[\w.]+):\w+"')


def source_digest(package: Path = _PACKAGE) -> str:
    """A hash of that source as it is on disk."""
    digest = hashlib.sha256()
    for file in run_source(package):
        digest.update(file.relative_to(package).as_posix().encode())
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def run_source(package: Path = _PACKAGE) -> list[Path]:
    """The modules that the engine imports, directly or not, and the solvers' option files beside them."""
    modules: set[Path] = set()
    seen = set(_ENTRIES)
    waiting = list(_ENTRIES)
    while waiting:
        name = waiting.pop()
        if (file := _file_of(name, package)) is None:
            continue
        modules.add(file)
        new = {name.rpartition(".")[0], *_imported_names(file.read_text(encoding="utf-8"))} - seen
        seen |= new
        waiting += new
    folders = {file.parent for file in modules}
    data = {file for folder in folders for file in folder.glob("*.opt")}
    return sorted(modules | data)


def _file_of(name: str, package: Path) -> Path | None:
    """None for a name that is not a module, and for `harness` itself, which only lists names."""
    if "." not in name:
        return None
    path = package.joinpath(*name.split(".")[1:])
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


def _imported_names(source: str) -> set[str]:
    """Every dotted name in it that may be a module."""
    names = set(_REGISTRY_ENTRY.findall(source))
    for module, members in _IMPORT.findall(source):
        for member in re.findall(r"\w+", members):
            names |= {module, f"{module}.{member}"}
    return names
