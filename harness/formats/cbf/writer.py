"""From a `Problem` to a CBF file: free variables, then E and G as CON rows, and PSDCON for matrices."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones import Cone, Semidefinite, Zero
from harness.errors import InputError
from harness.formats.cbf.name_comments import name_comments
from harness.formats.cbf.shape_sections import table_keyword
from harness.model.problem import Problem
from harness.text import write_text


def write_cbf(problem: Problem, path: str | Path, comment: str = "") -> None:
    """Write the file whole or not at all, gzipped if its name ends in `.gz`."""
    write_text(Path(path), format_cbf(problem, comment))


def format_cbf(problem: Problem, comment: str = "") -> str:
    """The text of the file. Semidefinite cones move behind the others, as the format demands."""
    matrices = [cone for cone in problem.cones if isinstance(cone, Semidefinite)]
    others = [cone for cone in problem.cones if not isinstance(cone, Semidefinite)]
    in_matrix = np.zeros(len(problem.h), dtype=bool)
    for cone, span in problem.cones.spans():
        in_matrix[span] = isinstance(cone, Semidefinite)
    scalar_rows = np.flatnonzero(~in_matrix)
    matrix_rows = np.flatnonzero(in_matrix)
    A = Matrix(sparse.vstack([problem.E, problem.G[scalar_rows]])).tocoo()
    b = np.concatenate([-problem.e, problem.h[scalar_rows]])
    cone_lines, tables = _name_cones([Zero(len(problem.e)), *others] if len(problem.e) else others)
    version = 3 if tables else 2 if any(line.startswith("EXP") for line in cone_lines) else 1

    sections = [
        [f"# {line}".rstrip() for line in comment.splitlines()],
        ["VER", str(version)],
        name_comments(problem.names),
        *(_weights_section(keyword, list(table)) for keyword, table in tables.items()),
        ["OBJSENSE", problem.sense.upper()],
        ["VAR", f"{problem.n} 1", f"F {problem.n}"] if problem.n else ["VAR", "0 0"],
        _section("INT", np.flatnonzero(problem.integer)),
        _section("PSDCON", np.array([cone.side for cone in matrices])),
        ["CON", f"{len(b)} {len(cone_lines)}", *cone_lines] if cone_lines else [],
        _vector_section("OBJACOORD", problem.sign * problem.c),
        ["OBJBCOORD", repr(float(problem.sign * problem.c0))] if problem.c0 else [],
        _section("ACOORD", A.row, A.col, A.data),
        _vector_section("BCOORD", b),
        *_matrix_sections(matrices, problem.G[matrix_rows], problem.h[matrix_rows]),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _name_cones(cones: Iterable[Cone]) -> tuple[list[str], dict[str, dict[tuple[float, ...], int]]]:
    """The lines of CON, and under each keyword the number of each table of weights."""
    lines = []
    tables: dict[str, dict[tuple[float, ...], int]] = {}
    for cone in cones:
        if not cone.cbf_names:
            raise InputError(f"CBF has no name for the {cone.label} cone")
        name = cone.cbf_names[0]
        if name.startswith("@"):
            numbers = tables.setdefault(table_keyword(name), {})
            name = f"@{numbers.setdefault(cone.cbf_weights(), len(numbers))}:{name[1:]}"
        lines.append(f"{name} {cone.dim}")
    return lines, dict(sorted(tables.items(), reverse=True))  # POWCONES goes before POW*CONES


def _weights_section(keyword: str, tables: Sequence[tuple[float, ...]]) -> list[str]:
    body = [repr(number) for table in tables for number in (len(table), *table)]
    return [keyword, f"{len(tables)} {sum(map(len, tables))}", *body]


def _section(keyword: str, *columns: Any) -> list[str]:
    line = " ".join(["%r"] * len(columns))
    lines = [line % row for row in zip(*(column.tolist() for column in columns), strict=True)]
    return [keyword, str(len(lines)), *lines] if lines else []


def _vector_section(keyword: str, vector: Floats) -> list[str]:
    return _section(keyword, np.flatnonzero(vector), vector[vector != 0])


def _matrix_sections(cones: Sequence[Semidefinite], rows: Matrix, constants: Floats) -> list[list[str]]:
    if not cones:
        return []
    matrix = np.repeat(np.arange(len(cones)), [cone.dim for cone in cones])
    i, j, scale = (np.concatenate(part) for part in zip(*(cone.entries() for cone in cones), strict=True))
    H = rows.tocoo()
    D = np.flatnonzero(constants)
    return [
        _section("HCOORD", matrix[H.row], H.col, i[H.row], j[H.row], H.data / scale[H.row]),
        _section("DCOORD", matrix[D], i[D], j[D], constants[D] / scale[D]),
    ]
