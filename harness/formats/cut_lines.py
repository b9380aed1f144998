"""Cuts from any program, as JSON lines: by the variables' indices or by their names."""

from pathlib import Path
from typing import Any

from pydantic_core import from_json

from harness.errors import InputError, suggest
from harness.model import Cut, Problem
from harness.model.cut import malformation
from harness.model.cut_json import cut_from_json
from harness.text import read_text

#: What a file says of a cut's verdict or proof is not taken over.
_TAKEN = ("index", "value", "rhs", "rows", "optimal_only", "conic")


def read_cuts(path: Path, problem: Problem) -> list[tuple[int, Cut]]:
    """Each cut with the number of its line."""
    positions = {name: j for j, name in enumerate(problem.variable_names)}
    cuts = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            if line.strip():
                cuts.append((number, _cut(from_json(line), problem, positions)))
        except ValueError as error:
            cause = str(error).replace("line 1 ", "")
            raise InputError(f"{path}, line {number}: a cut is one JSON object a line ({cause})") from None
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not cuts:
        raise InputError(f"{path} has no cut")
    return cuts


def _cut(data: Any, problem: Problem, positions: dict[str, int]) -> Cut:
    if not (isinstance(data, dict) and {"value", "rhs"} <= data.keys() and data.keys() & {"index", "names"}):
        raise InputError('a cut needs the keys "value" and "rhs", and either "index" or "names"')
    if (sense := data.get("sense", ">=")) not in (">=", "<="):
        raise InputError(f'the sense is ">=" or "<=", not {sense!r:.40}')
    taken = {key: data[key] for key in _TAKEN if data.get(key) is not None}
    if "names" in data:
        names = [str(name) for name in data["names"]] if isinstance(data["names"], list) else [""]
        if unknown := [name for name in names if name not in positions]:
            raise InputError(
                f"the model has no variable {unknown[0]!r:.80}; {suggest(unknown[0], positions)}"
            )
        taken["index"] = [positions[name] for name in names]
    cut = cut_from_json(taken)
    if sense == "<=":
        cut.value, cut.rhs = -cut.value, -cut.rhs
    if fault := malformation(cut, problem.n):
        raise InputError(f"this is not a cut: {fault}")
    return cut
