"""Instances with their files, groups, origins and best known values."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from harness.errors import InputError
from harness.formats.algebraic import FormatWarning
from harness.formats.cbf import CbfWarning
from harness.formats.reading import instance_name, read_problem, suffix_format
from harness.instances.best_known import read_best_known
from harness.instances.catalogue import Origin, cached_path, catalogue, entry_with
from harness.instances.named import Finder
from harness.instances.solutions import known_solutions
from harness.model import Problem
from harness.model.fingerprint import fingerprint
from harness.validity.claims import objective_value

#: The group of every file that is not in the catalogue, and that the user gives none.
OWN_GROUP = "user"


class InstanceWarning(UserWarning):
    """An instance may not have got the best known value that the user expects."""


@dataclass(frozen=True)
class Instance:
    """`best_known` is in the file's objective sense. `path` is None if the file is not on this machine."""

    name: str
    group: str
    origin: Origin
    path: Path | None
    best_known: float | None
    #: The interval in which the optimum has been proved to lie, if this is the catalogued copy.
    proved: tuple[float, float] | None = None


def resolve_instances(
    specs: Sequence[str],
    instances_dir: Path | None = None,
    best_known_files: Sequence[Path] = (),
    download: bool = True,
    groups: Mapping[str, Sequence[str]] | None = None,
) -> list[Instance]:
    """The instances that the specs name, in order and each once.

    A spec is a set, a catalogue name, a file, a folder or a list file. Later `best_known_files` override
    earlier ones, and all override the catalogue. A file that cannot be read is returned all the same, with
    no value from the catalogue, so that whoever runs it reports the error.

    An instance's group is the first of the `groups` with a pattern for its name. Failing that, it comes from
    a list's column `group`, the catalogue, or the subfolder that it is in.
    """
    tables = {file: read_best_known(Path(file)) for file in best_known_files}
    given = {name: value for table in tables.values() for name, value in table.items()}
    local_copy = instances_dir or os.environ.get("CUTBENCH_INSTANCES")
    finder = Finder(Path(local_copy).expanduser() if local_copy else None)
    items = list(dict.fromkeys(item for spec in specs for item in finder.expand(str(spec))))
    located = _locate([item for item in items if isinstance(item, str)], finder, download)

    paths: dict[str, Path | None] = {}
    item_of: dict[str, str | Path] = {}
    for item, name in zip(items, _names(items), strict=True):
        item_of.setdefault(name, item)
        path = located[item] if isinstance(item, str) else item.absolute()
        earlier = paths.get(name)
        if earlier and path and not _same_problem(earlier, path):
            raise InputError(f"two different instances are called {name}: {earlier} and {path}")
        paths[name] = earlier or path

    instances, doubts = [], dict[str, list[str]]()
    matched = _matched_groups(list(paths), groups or {})
    for name, path in paths.items():
        instance, doubt = _identify(name, path)
        group = matched.get(name) or finder.listed_groups.get(item_of[name])
        if group is None and instance.group == OWN_GROUP:
            group = finder.subfolders.get(item_of[name])
        instance = replace(instance, group=group or instance.group)
        instances.append(replace(instance, best_known=given.get(instance_name(name), instance.best_known)))
        if doubt and instance_name(name) not in given:
            doubts.setdefault(doubt, []).append(name)
    for doubt, names in doubts.items():
        warnings.warn(f"{_listed(names)}: {doubt}", InstanceWarning, stacklevel=2)
    for file in (
        file for file, table in tables.items() if table.keys().isdisjoint(map(instance_name, paths))
    ):
        warnings.warn(f"{file} has no value for any of these instances", InstanceWarning, stacklevel=2)
    return instances


def best_known_value(path: Path, problem: Problem) -> float | None:
    """As `resolve_instances` finds it, for a file that has been read already."""
    instance, doubt = _identify_problem(instance_name(path), path.absolute(), problem)
    if doubt:
        warnings.warn(f"{instance.name}: {doubt}", InstanceWarning, stacklevel=2)
    return instance.best_known


def _matched_groups(names: Sequence[str], groups: Mapping[str, Sequence[str]]) -> dict[str, str]:
    matched: dict[str, str] = {}
    for group, patterns in groups.items():
        members = [n for n in names if any(n == pattern or fnmatchcase(n, pattern) for pattern in patterns)]
        if not members:
            warnings.warn(f"no instance is in the group {group}", InstanceWarning, stacklevel=3)
        matched = dict.fromkeys(members, group) | matched
    return matched


def _names(items: Sequence[str | Path]) -> list[str]:
    """A file that is not CBF keeps its suffix if one in another format has its name."""
    keys = [(instance_name(item), suffix_format(item) or "cbf") for item in items]
    formats = Counter(name for name, _ in set(keys))
    return [f"{name}.{kind}" if formats[name] > 1 and kind != "cbf" else name for name, kind in keys]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _locate(names: Sequence[str], finder: Finder, download: bool) -> dict[str, Path | None]:
    """Each file that is bundled, in the local copy or in the cache. A local copy turns downloads off."""

    def found(name: str) -> Path | None:
        if bundled := catalogue()[name].bundled_path:
            return bundled
        if name in finder.local_files:
            return finder.local_files[name].absolute()
        return path if (path := cached_path(name)).is_file() else None

    if download and (missing := [name for name in names if found(name) is None]):
        if finder.local_copy is not None:
            raise InputError(f"{finder.local_copy} has no file for {_listed(missing)}")
        from harness.instances import download as downloads  # Slow to import, with HTTP and TLS.

        downloads.download([name for name in missing if catalogue()[name].library])
        if unserved := [name for name in missing if not catalogue()[name].library]:
            raise InputError(
                f"{where_to_get(unserved)}; name a local copy with --instances-dir or CUTBENCH_INSTANCES"
            )
    return {name: found(name) for name in names}


def where_to_get(names: Sequence[str]) -> str:
    """For catalogued instances that neither CBLIB nor MINLPLib serves."""
    by_copy = defaultdict(list)
    for name in names:
        by_copy[catalogue()[name].copy].append(name)
    return "; ".join(
        f"{_listed(members)}: not in CBLIB or MINLPLib, but in github.com/{copy}"
        if copy
        else f"{_listed(members)}: MIPLIB 3 is not downloaded"
        for copy, members in by_copy.items()
    )


def _same_problem(first: Path, second: Path) -> bool:
    return first.samefile(second) or fingerprint(_quietly(first)) == fingerprint(_quietly(second))


def _quietly(path: Path) -> Problem:
    """Whoever runs the instance shows its warnings."""
    with warnings.catch_warnings(action="ignore", category=CbfWarning):
        warnings.simplefilter("ignore", FormatWarning)
        return read_problem(path)


def _identify(name: str, path: Path | None) -> tuple[Instance, str | None]:
    """The instance, and what is doubtful about its identity."""
    if path is None:
        known = catalogue()[name]
        return Instance(name, known.group, known.library or known.origin, None, known.best), None
    try:
        problem = _quietly(path)
    except InputError:
        return Instance(name, OWN_GROUP, "file", path, None), None
    return _identify_problem(name, path, problem)


def _identify_problem(name: str, path: Path, problem: Problem) -> tuple[Instance, str | None]:
    entry, doubt = entry_with(fingerprint(problem)), None
    origin: Origin = entry.origin if entry else "file"
    proved = entry.proved if entry else None
    if entry is None and (namesake := catalogue().get(name)):
        if not namesake.resembles(problem):
            doubt = "not the size of the catalogue's instance of that name, so its value is not used"
        elif path == cached_path(name):
            entry, origin = namesake, namesake.library or namesake.origin
        else:
            entry = namesake
            doubt = (
                "the name and size of a catalogued instance, but other data or another order. Its best "
                "known value is used; if this is a different problem, rename it or give its own value"
            )

    values = [objective_value(problem, x) for x in known_solutions(problem)]
    if entry:
        values = [entry.best] if entry.proven else [entry.best, *values]
    best = min(values, key=lambda value: problem.sign * value, default=None)
    return Instance(name, entry.group if entry else OWN_GROUP, origin, path, best, proved), doubt
