"""The sections of a CBF file that list coefficients, as entries of one affine map.

Its rows are the CON rows, the svecs of the PSDCON matrices, and the objective. Its columns are the scalar
variables, the lower triangles of the PSDVAR matrices (unscaled), and the constant 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.formats.cbf.sections import Section
from harness.formats.cbf.shape_sections import Matrices

#: The indices on each section's lines. `i` and `j` place an entry in the section's matrix.
INDICES = {
    "OBJACOORD": ("variable",),
    "OBJFCOORD": ("psdvar", "i", "j"),
    "ACOORD": ("row", "variable"),
    "BCOORD": ("row",),
    "FCOORD": ("row", "psdvar", "i", "j"),
    "HCOORD": ("psdcon", "variable", "i", "j"),
    "DCOORD": ("psdcon", "i", "j"),
}


@dataclass(frozen=True)
class Shape:
    """What the structure sections declare."""

    variables: int
    rows: int
    psdvar: Matrices
    psdcon: Matrices

    @property
    def objective_row(self) -> int:
        """The last row of the affine map."""
        return self.rows + self.psdcon.size

    @property
    def constant_column(self) -> int:
        """The last column of the affine map, and the number of the problem's variables."""
        return self.variables + self.psdvar.size

    def bound(self, index: str) -> tuple[int, str]:
        """How many values an index has, and what says so."""
        if index in ("i", "j"):
            largest = max(self.psdvar.sides.max(initial=0), self.psdcon.sides.max(initial=0))
            return int(largest), "the largest matrix has side"
        return {
            "variable": (self.variables, "VAR declares"),
            "row": (self.rows, "CON declares"),
            "psdvar": (len(self.psdvar.sides), "PSDVAR declares"),
            "psdcon": (len(self.psdcon.sides), "PSDCON declares"),
        }[index]


def read_affine_map(sections: dict[str, Section], shape: Shape) -> Matrix:
    """Every coefficient but the objective's constant."""
    size = (shape.objective_row + 1, shape.constant_column + 1)
    parts = [_read_entries(sections[keyword], shape) for keyword in INDICES if keyword in sections]
    if not parts:
        return Matrix(size)
    rows, columns, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Matrix(sparse.coo_array((values, (rows, columns)), shape=size))


def read_integers(section: Section | None, shape: Shape) -> Mask:
    """INT: a count, then one variable on each line."""
    integer = np.zeros(shape.constant_column, dtype=bool)
    if section is not None:
        variables = _indices(section, section.table(["variable"])[:, 0], "variable", shape)
        _refuse_repeats(section, variables, "variable")
        integer[variables] = True
    return integer


def _read_entries(section: Section, shape: Shape) -> tuple[Indices, Indices, Floats]:
    names = INDICES[section.keyword]
    table = section.table([*names, "value"])
    index = {name: _indices(section, table[:, k], name, shape) for k, name in enumerate(names)}
    values = table[:, -1].copy()
    rows = index.get("row", np.full(len(table), shape.objective_row))
    columns = index.get("variable", np.full(len(table), shape.constant_column))
    if "i" in index:
        if "psdcon" in index:
            rows = shape.rows + shape.psdcon.positions(section, index["psdcon"], index["i"], index["j"])
        else:
            columns = shape.variables + shape.psdvar.positions(
                section, index["psdvar"], index["i"], index["j"]
            )
        # An off-diagonal entry is scaled in an svec, and counts twice in an inner product.
        with np.errstate(over="ignore"):
            values[index["i"] != index["j"]] *= math.sqrt(2) if "psdcon" in index else 2.0
        section.check(~np.isfinite(values), "the value is too large")
    what = "coordinate, or its transpose," if "i" in index else "coordinate"
    _refuse_repeats(section, rows * (shape.constant_column + 1) + columns, what)
    return rows, columns, values


def _indices(section: Section, column: Floats, name: str, shape: Shape) -> Indices:
    section.check(column != np.rint(column), f"the {name} index is not a whole number")
    count, source = shape.bound(name)
    wrong = (column < 0) | (column >= count)
    if wrong.any():
        value = column[wrong.argmax()]
        section.check(wrong, f"{name} {value:.15g} is out of range: {source} {count}, counted from 0")
    return column.astype(np.int64)


def _refuse_repeats(section: Section, keys: Indices, what: str) -> None:
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    if len(repeats):
        second = int(repeats.min())
        first = section.line_number(int(np.argmax(keys == keys[second])) + 1)
        raise section.error(f"{section.keyword}: this {what} is repeated from line {first}", second + 1)
