"""Feasible solutions, bundled or stored by `cutbench reference`. None is believed without a check."""

from pathlib import Path

import numpy as np
from pydantic_core import from_json

from harness.arrays import Floats
from harness.errors import InputError
from harness.instances.catalogue import catalogue, entry_with
from harness.instances.folders import cache_folder
from harness.json_text import dump_json
from harness.model import Problem
from harness.model.fingerprint import fingerprint
from harness.model.tolerances import Tolerances
from harness.relaxation.repair import as_solution
from harness.text import replacing
from harness.validity.claims import is_feasible, objective_value


def known_solutions(problem: Problem) -> list[Floats]:
    """The bundled and stored solutions that are feasible for this very problem, best first."""
    problem = problem.read_only()
    key = fingerprint(problem)
    paths = [cache_folder("solutions") / f"{key}.json"]
    entry = entry_with(key) or catalogue().get(problem.name)
    if entry and entry.bundled_path:
        paths.append(entry.bundled_path.with_suffix(".json"))
    found = [x for path in paths if (x := _load(problem, path)) is not None]
    return sorted(found, key=lambda x: _minimised(problem, x))


def store_solution(problem: Problem, x: Floats, solver: str) -> tuple[Path, bool]:
    """Put a solution in the cache unless one as good is there. Gives the file, and whether it changed."""
    from filelock import FileLock  # Slow to import, and most commands only read.

    if not is_feasible(problem, x):
        raise InputError(
            f"the solution of {problem.name} is not feasible to a relative {Tolerances.FEASIBILITY:g}"
        )
    path = cache_folder("solutions", create=True) / f"{fingerprint(problem)}.json"
    try:
        with FileLock(path.with_suffix(".lock")):
            stored = _load(problem, path)
            if stored is not None and _minimised(problem, stored) <= _minimised(problem, x):
                return path, False
            write_solution(problem, x, solver, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; set CUTBENCH_CACHE") from None
    return path, True


def write_solution(problem: Problem, x: Floats, solver: str, path: Path) -> None:
    """Only `x` is read back; the rest is for people."""
    objective = objective_value(problem, x)
    record = {"instance": problem.name, "solver": solver, "objective": objective, "x": x.tolist()}
    record |= {"by_name": problem.named(x)} if problem.names else {}
    with replacing(path) as file:
        file.write(dump_json(record) + b"\n")


def _minimised(problem: Problem, x: Floats) -> float:
    return problem.sign * objective_value(problem, x)


def _load(problem: Problem, path: Path) -> Floats | None:
    try:
        x = np.array(from_json(path.read_bytes())["x"], dtype=float)
    except (OSError, ValueError, KeyError, TypeError):
        return None  # A missing or damaged cache entry is no entry.
    return as_solution(problem, x)
