"""One problem from whatever names it: a path, a name in the catalogue, or a modelling tool's object."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from harness.arrays import Floats
from harness.errors import InputError
from harness.formats.objects.adapting import KINDS, adapt, kind_of
from harness.formats.reading import read_problem
from harness.instances.catalogue import catalogue
from harness.instances.resolve import best_known_value, resolve_instances, where_to_get
from harness.instances.solutions import known_solutions
from harness.model import Problem


class Loaded(NamedTuple):
    """A problem, and what is known of it if it came from a file."""

    problem: Problem
    best_known: float | None
    solutions: list[Floats]


def one_instance(file: str, instances_dir: Path | None = None) -> tuple[Path, float | None]:
    """The file that a path or a name stands for, and its best known value."""
    if os.path.isdir(file):  # noqa: PTH112
        raise InputError(f"{file} is a folder; one instance is needed here")
    spec = str(Path(file).absolute()) if os.path.isfile(file) else file  # noqa: PTH113
    found = resolve_instances([spec], instances_dir, download=False)
    if len(found) != 1:
        raise InputError(f"{file} names {len(found)} instances; one is needed here")
    if found[0].path is None:
        name = found[0].name
        advice = "give --instances-dir or CUTBENCH_INSTANCES"
        if catalogue()[name].library:
            raise InputError(f"{file} is not on this machine: run cutbench fetch {file}, or {advice}")
        raise InputError(f"{file} is not on this machine: {advice} ({where_to_get([name])})")
    return found[0].path, found[0].best_known


def load(source: Any) -> Loaded:
    if isinstance(source, Problem):
        return Loaded(source, None, [])
    if kind_of(source):
        return Loaded(adapt(source).problem, None, [])
    if not isinstance(source, str | os.PathLike):
        kinds = ", ".join(["Problem", "path", "name in the catalogue", *KINDS[:-1]])
        raise InputError(f"a problem is a {kinds} or {KINDS[-1]}, not a {type(source).__name__}")
    name = os.fspath(source)
    if os.path.isfile(name):  # noqa: PTH113
        problem = read_problem(name)
        best_known = best_known_value(Path(name), problem)
    else:
        path, best_known = one_instance(name)
        problem = read_problem(path)
    return Loaded(problem, best_known, known_solutions(problem))


def as_problem(source: Any) -> Problem:
    """The problem of a path, a name in the catalogue, or a model of CVXPY, Gurobi, CPLEX or SCIP."""
    return load(source).problem
