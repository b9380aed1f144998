"""`write_problem`: a problem as a CBF, LP or MPS file."""

from pathlib import Path

from harness.domain.gate_rules import needs_branching
from harness.errors import InputError
from harness.formats.cbf import format_cbf
from harness.formats.reading import suffix_format
from harness.formats.writers.flat import FlatModel
from harness.formats.writers.lp import format_lp
from harness.formats.writers.mps import format_mps
from harness.model import Problem
from harness.model.gates import WITHOUT_BOUNDS
from harness.text import write_text


def write_problem(problem: Problem, path: str | Path) -> None:
    """Write the file whole or not at all, in the format of its suffix, and gzipped if that ends in `.gz`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"only a Problem can be written, not a {type(problem).__name__}; as_problem makes one"
        )
    write_text(Path(path), problem_text(problem, written_format(path)))


def written_format(path: str | Path, default: str | None = None) -> str:
    """The format that a file of this name gets."""
    if (kind := suffix_format(path) or default) not in ("cbf", "lp", "mps"):
        raise InputError(
            f"{path}: the name of a file to write ends in .cbf, .lp or .mps, with or without .gz"
        )
    return str(kind)


def problem_text(problem: Problem, kind: str) -> str:
    if kind == "cbf":
        return format_cbf(problem)
    if needs_branching(problem):
        raise InputError(
            f"the conic form of {WITHOUT_BOUNDS} is not written as LP or MPS, since a solver's tolerances "
            "would switch it off; give the bounds, or write CBF"
        )
    return format_lp(FlatModel(problem)) if kind == "lp" else format_mps(FlatModel(problem), problem.name)
