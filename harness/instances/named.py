"""From what a user names (a set, an instance, a file, a folder or a list) to instances and files."""

import difflib
import os
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from harness.errors import InputError
from harness.formats.reading import SUFFIXES, content_format, instance_name, model_text, suffix_format
from harness.instances.catalogue import catalogue, instance_sets
from harness.instances.sheets import NAME_HEADINGS, read_rows
from harness.text import read_text, unpacked

_CBF_CONTENT = re.compile(r"^[ \t]*(VER|OBJSENSE)[ \t]*(#.*)?$", re.MULTILINE)


def instance_files(folder: Path) -> list[Path]:
    """The instances in a folder and below it, without hidden files such as macOS's `._name.cbf`."""
    return [
        path
        for path in sorted(folder.rglob("*"), key=lambda path: (len(path.parts), path))
        if (suffix_format(path) or _is_bare_miplib_file(path))
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
    ]


def _is_bare_miplib_file(path: Path) -> bool:
    """MIPLIB 3's own files have no suffix."""
    entry = catalogue().get(instance_name(path))
    return entry is not None and entry.origin == "miplib"


def _is_in_another_format(path: Path) -> bool:
    """CBLIB has conic versions of some of MINLPLib's models under their names, and with another sense."""
    entry = catalogue().get(instance_name(path))
    return (suffix_format(path) == "cbf") == (entry is not None and entry.origin == "minlplib")


class Finder:
    """Expands specs, given the folder with a local copy of the libraries if there is one."""

    def __init__(self, local_copy: Path | None) -> None:
        self.local_copy = local_copy
        #: The groups of what has been expanded: from a list's column, and from a folder's subfolders.
        self.listed_groups: dict[str | Path, str] = {}
        self.subfolders: dict[str | Path, str] = {}

    @cached_property
    def local_files(self) -> dict[str, Path]:
        """The local copy's files by name. One in its library's format wins, and then the topmost."""
        if self.local_copy is None:
            return {}
        if not self.local_copy.is_dir():
            raise InputError(
                f"{self.local_copy}: no such folder (from --instances-dir or CUTBENCH_INSTANCES)"
            )
        files = sorted(instance_files(self.local_copy), key=_is_in_another_format)
        return {instance_name(path): path for path in reversed(files)}

    def expand(self, spec: str, lists: tuple[Path, ...] = (), where: str = "") -> Iterator[str | Path]:
        """Catalogue names as strings, and files as paths. `lists` are the list files being read."""
        sets = instance_sets()
        if spec in sets or spec in catalogue():
            yield from sets.get(spec, [spec])
            return
        base, name = lists[-1].parent if lists else Path(), instance_name(spec)
        spellings = [spec, spec.replace("\\", "/"), *(spec + suffix for suffix in SUFFIXES)]
        candidates = [base / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
        # Unlike pathlib's, these two functions never raise, whatever the text.
        path = next(filter(os.path.exists, candidates), None) if spec else None
        bare = not re.search(r"[/\\]", spec)
        if path is not None:
            yield from self._expand_path(path, lists, where)
        elif bare and lists and name in catalogue():
            yield name
        elif bare and name in self.local_files:
            yield self.local_files[name]
        elif not bare:
            raise InputError(f"{where}{spec[:300]!r}: no such file or folder")
        else:
            close = difflib.get_close_matches(name[:80].lower(), [*sets, *catalogue()], n=1)
            advice = f"did you mean {close[0]!r}?" if close else f"the sets are {', '.join(sets)}"
            raise InputError(f"{where}{spec[:300]!r}: no such file, folder, instance or set; {advice}")

    def _expand_path(self, path: Path, lists: tuple[Path, ...], where: str) -> Iterator[str | Path]:
        if path.is_dir():
            if not (files := instance_files(path)):
                raise InputError(f"{where}{path}: this folder has no {', '.join(SUFFIXES[::2])} file")
            self.subfolders |= {f: f.parent.relative_to(path).as_posix() for f in files if f.parent != path}
            yield from files
        elif suffix_format(path) or _is_instance(path):
            yield path
        elif any(path.samefile(outer) for outer in lists):
            raise InputError(f"{where}{path} includes itself")
        else:
            for line, spec, group in _list_entries(path, read_text(path)):
                items = list(self.expand(spec, (*lists, path), f"{path}, line {line}: "))
                self.listed_groups |= dict.fromkeys(items if group else (), group)
                yield from items


def _is_instance(path: Path) -> bool:
    text = model_text(path, unpacked(path))
    return bool(content_format(text) or _CBF_CONTENT.search(text))


def _list_entries(path: Path, text: str) -> list[tuple[int, str, str]]:
    """Every cell of a list, or the column of names if it has a header: with its line, and any group."""
    rows = read_rows(path, text)
    if header := next((row for row in rows if row.column(NAME_HEADINGS)), None):
        column = header.column(NAME_HEADINGS)[0]
        below = [row for row in rows if row.line > header.line and row.cells != header.cells]
        groups = header.column(("group",))[:1]
        entries = [
            (row.line, cell, "".join(row.cells[k] for k in groups if k < len(row.cells)))
            for row in below
            for cell in row.cells[column : column + 1]
            if cell
        ]
    else:
        entries = [(row.line, cell, "") for row in rows for cell in row.cells if cell]
    if not entries:
        raise InputError(f"{path}, line 1: this list names no instance")
    return entries
