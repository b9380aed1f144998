"""From a CBF file to a `Problem`.

Rows keep the file's order: CON, the cones of VAR, PSDCON, PSDVAR. Those in L= go to E and those in F
vanish. L- is negated, and QR is rotated to Q.
"""

import math
import re
from pathlib import Path

import numpy as np
from scipy import sparse

from harness.arrays import Mask, Matrix, canonical
from harness.cones import ConeProduct, Free, Zero
from harness.errors import InputError
from harness.formats.cbf.coordinates import INDICES, Shape, read_affine_map, read_integers
from harness.formats.cbf.limits import Limits
from harness.formats.cbf.name_comments import read_names
from harness.formats.cbf.sections import Section, quoted, split_sections
from harness.formats.cbf.shape_sections import Block, read_blocks, read_matrices, read_tables, table_keywords
from harness.model.problem import Problem, Sense
from harness.text import decoded, require_decoded, unpacked

LIMIT_HINT = "; CUTBENCH_MAX_BYTES and CUTBENCH_MAX_EXPANSION change the limits"

_KEYWORDS = ("VER", "OBJSENSE", "VAR", "CON", "INT", "PSDVAR", "PSDCON", "OBJBCOORD", *INDICES)
_SENSES: dict[str, Sense] = {"MIN": "min", "MAX": "max"}


def instance_name(path: str | Path) -> str:
    """The file's name without `.cbf` and `.gz`."""
    return re.sub(r"(?i)(\.cbf)?(\.gz)?$", "", Path(path).name) or Path(path).name


def read_cbf(path: str | Path, limits: Limits | None = None) -> Problem:
    """Read a plain or gzipped CBF file. Without `limits`, the environment's apply."""
    limits = limits or Limits.from_environment()
    data = unpacked(path, limits.max_bytes, limits.max_expansion, LIMIT_HINT)
    return parse_cbf(path, decoded(path, data), limits)


def parse_cbf(path: str | Path, text: str, limits: Limits) -> Problem:
    """The problem in the text of a file."""
    require_decoded(path, text)
    sections = split_sections(str(path), text, [*_KEYWORDS, *table_keywords()])
    sense = _read_preamble(path, sections)
    tables = {keyword: read_tables(sections[keyword]) for keyword in table_keywords() if keyword in sections}
    variable_blocks = read_blocks(sections.get("VAR"), tables, limits.max_variables, "variables")
    row_blocks = read_blocks(sections.get("CON"), tables, limits.max_rows, "rows")
    variables, rows = (sum(block.cone.dim for block in blocks) for blocks in (variable_blocks, row_blocks))
    psdvar = read_matrices(sections.get("PSDVAR"), variables, limits.max_variables, "variables")
    psdcon = read_matrices(sections.get("PSDCON"), rows, limits.max_rows, "rows")
    shape = Shape(variables, rows, psdvar, psdcon)
    integer = read_integers(sections.get("INT"), shape)
    affine = read_affine_map(sections, shape)
    constant = 0.0
    if section := sections.get("OBJBCOORD"):
        (constant,) = section.numbers(section.only_line(), ["value"], 0)

    blocks = [*row_blocks, *variable_blocks, *map(Block, psdcon.cones() + psdvar.cones())]
    equations, conic = _split_rows(_stack_rows(affine, shape), blocks)
    if not np.isfinite(conic.data).all():
        raise InputError(f"{path}: the coefficients of a QR cone are too large to add up")
    sign = 1.0 if sense == "min" else -1.0
    return Problem(
        c=sign * affine[-1:, :-1].toarray().ravel() + 0.0,
        c0=sign * constant + 0.0,
        E=canonical(equations[:, :-1]),
        e=0.0 - equations[:, -1:].toarray().ravel(),
        G=canonical(conic[:, :-1]),
        h=conic[:, -1:].toarray().ravel(),
        cones=ConeProduct(block.cone for block in blocks if not isinstance(block.cone, Zero | Free)),
        integer=integer,
        sense=sense,
        name=instance_name(path),
        names=read_names(text, variables),
    )


def _read_preamble(path: str | Path, sections: dict[str, Section]) -> Sense:
    for choices in (["VER"], ["OBJSENSE"], ["VAR", "PSDVAR"]):
        if not any(keyword in sections for keyword in choices):
            line = max((last.line_number(last.stop) for last in list(sections.values())[-1:]), default=1)
            raise InputError(f"{path}, line {line}: the instance ends without a {choices[0]} section")
    # The version decides nothing: real files use cones that theirs does not have.
    sections["VER"].counts(sections["VER"].only_line(), ["version"], 0)
    word = sections["OBJSENSE"].only_line()
    if word.upper() not in _SENSES:
        raise sections["OBJSENSE"].error(f"OBJSENSE must be MIN or MAX, not {quoted(word)}", 0)
    return _SENSES[word.upper()]


def _stack_rows(affine: Matrix, shape: Shape) -> Matrix:
    """The affine expression in each row of each cone, with its constant as the last column."""
    scales = np.concatenate([np.ones(shape.variables), *(cone.entries()[2] for cone in shape.psdvar.cones())])
    n = len(scales)
    own = Matrix((scales, np.arange(n), np.arange(n + 1)), shape=(n, n + 1))
    parts = [affine[: shape.rows], own[: shape.variables], affine[shape.rows : -1], own[shape.variables :]]
    return Matrix(sparse.vstack(parts))


def _split_rows(rows: Matrix, blocks: list[Block]) -> tuple[Matrix, Matrix]:
    """The equations, and the rows of the proper cones after negation and rotation."""
    dims = np.array([block.cone.dim for block in blocks], dtype=np.int64)

    def per_row(flags: list[bool]) -> Mask:
        return np.repeat(np.array(flags, dtype=bool), dims)

    # 2ab >= ||x||^2 with a, b >= 0 is (a + b, a - b, sqrt 2 x) in Q.
    first = (np.cumsum(dims) - dims)[np.array([block.rotated for block in blocks], dtype=bool)]
    diagonal = np.where(per_row([block.negated for block in blocks]), -1.0, 1.0)
    diagonal[first] = math.sqrt(0.5)
    diagonal[first + 1] = -math.sqrt(0.5)
    every = np.arange(len(diagonal))
    values = np.concatenate([diagonal, np.full(2 * len(first), math.sqrt(0.5))])
    places = (np.concatenate([every, first, first + 1]), np.concatenate([every, first + 1, first]))
    rows = Matrix((values, places), shape=(len(every), len(every))) @ rows

    equation = per_row([isinstance(block.cone, Zero) for block in blocks])
    free = per_row([isinstance(block.cone, Free) for block in blocks])
    return rows[np.flatnonzero(equation)], rows[np.flatnonzero(~equation & ~free)]
