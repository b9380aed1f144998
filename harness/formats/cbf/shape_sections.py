"""The sections of a CBF file that give the problem its shape: cones, and the sides of matrices."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.arrays import Indices
from harness.cones import Cone, NonNegative, SecondOrder, Semidefinite
from harness.cones.base import cones_by_cbf_name
from harness.cones.semidefinite import svec_position
from harness.errors import InputError
from harness.formats.cbf.sections import Section, quoted

Tables = dict[str, list[tuple[float, ...]]]

_WITH_TABLE = re.compile(r"@([0-9]{1,18}):(.+)")
#: Names that other programs use, whose definition could not be confirmed from a specification.
_UNCONFIRMED = ("ONENORM", "INFNORM", "GMEAN", "GMEAN*", "SVECPSD", "@POWH", "@POWH*")


class Block(NamedTuple):
    """Consecutive rows that lie in `cone`, once negated (L-) or rotated (QR)."""

    cone: Cone
    negated: bool = False
    rotated: bool = False


@dataclass(frozen=True)
class Matrices:
    """Symmetric matrices, whose lower triangles are numbered one after the other."""

    sides: Indices

    @property
    def starts(self) -> Indices:
        """The number of each matrix's first entry, and then the total."""
        return np.concatenate([[0], np.cumsum(self.sides * (self.sides + 1) // 2)])

    @property
    def size(self) -> int:
        """The number of entries."""
        return int(self.starts[-1])

    def cones(self) -> list[Semidefinite]:
        """The cone of each matrix."""
        return [Semidefinite.of_side(side) for side in self.sides.tolist()]

    def positions(self, section: Section, matrix: Indices, row: Indices, column: Indices) -> Indices:
        """The numbers of the entries that a section lists."""
        sides = self.sides[matrix]
        section.check(np.maximum(row, column) >= sides, "the row or column is out of range for its matrix")
        return self.starts[matrix] + svec_position(sides, row, column)


def table_keyword(name: str) -> str:
    """The section with the tables of a weighted cone: POWCONES for `@POW`."""
    return f"{name[1:]}CONES"


def table_keywords() -> list[str]:
    """The sections that may hold tables of weights."""
    return [table_keyword(name) for name in cones_by_cbf_name() if name.startswith("@")]


def read_tables(section: Section) -> list[tuple[float, ...]]:
    """`tables weights`, then for each table its length and its weights."""
    lines = section.lines()
    count, total = section.counts(lines[0], ["tables", "weights"], 0)
    section.check_count(count + total, len(lines) - 1)
    tables = []
    line = 1
    while line < len(lines):
        (length,) = section.counts(lines[line], ["length"], line)
        if not 0 < length < len(lines) - line:
            raise section.error(f"{section.keyword}: a table of {length} weights does not fit here", line)
        places = range(line + 1, line + 1 + length)
        tables.append(tuple(section.numbers(lines[i], ["weight"], i)[0] for i in places))
        line = places.stop
    if len(tables) != count:
        raise section.error(f"{section.keyword} announces {count} tables but has {len(tables)}", 0)
    return tables


def read_blocks(section: Section | None, tables: Tables, limit: int, what: str) -> list[Block]:
    """VAR or CON: `total cones`, then `name dimension` for each cone."""
    if section is None:
        return []
    header, *lines = section.lines()
    total, count = section.counts(header, ["total", "cones"], 0)
    _check_limit(section, total, limit, what)
    classes = cones_by_cbf_name()
    # Thousands of lines are usually a handful of different ones.
    parsed: dict[str, Block] = {}
    for line, text in enumerate(lines, start=1):
        if text not in parsed:
            parsed[text] = _read_block(section, text, line, total, tables, classes)
    section.check_count(count, len(lines))
    blocks = [parsed[text] for text in lines]
    if (covered := sum(block.cone.dim for block in blocks)) != total:
        raise section.error(f"{section.keyword} announces {total} {what} but its cones cover {covered}", 0)
    return [block for block in blocks if block.cone.dim]


def read_matrices(section: Section | None, scalars: int, limit: int, what: str) -> Matrices:
    """PSDVAR or PSDCON: a count, then the side of each matrix."""
    if section is None:
        return Matrices(np.zeros(0, dtype=np.int64))
    sides = section.table(["side"])[:, 0]
    section.check((sides < 1) | (sides != np.rint(sides)), "a side must be a whole number from 1 up")
    _check_limit(section, scalars + sum(d * (d + 1) // 2 for d in map(int, sides)), limit, what)
    return Matrices(sides.astype(np.int64))


def _check_limit(section: Section, size: int, limit: int, what: str) -> None:
    if size > limit:
        claim = f"{size:,}" if size < 10**20 else "more than 1e20"
        raise section.error(
            f"{section.keyword} makes {claim} {what}, over the limit of {limit:,}; "
            f"CUTBENCH_MAX_{what.upper()} changes it",
            0,
        )


def _read_block(
    section: Section, text: str, line: int, total: int, tables: Tables, classes: dict[str, type[Cone]]
) -> Block:
    words = text.split()
    if len(words) != 2:
        raise section.error(f"{section.keyword}: expected 'cone dimension', found {quoted(text)}", line)
    indexed = _WITH_TABLE.fullmatch(words[0])
    name = f"@{indexed[2]}" if indexed else words[0]
    if name in _UNCONFIRMED and name not in classes:
        raise section.error(f"the cone {words[0]} is not supported: its definition is unconfirmed", line)
    if name not in (*classes, "L-", "QR") or (name.startswith("@") and not indexed):
        known = ", ".join(sorted(known.replace("@", "@k:") for known in (*classes, "L-", "QR")))
        raise section.error(f"unknown cone {quoted(words[0])}; the cones are {known}", line)
    (dim,) = section.counts(words[1], ["dimension"], line)
    if dim > total:
        raise section.error(f"{section.keyword} announces {total} in all, but this cone has {dim}", line)
    if name == "L-":
        return Block(NonNegative(dim), negated=True)
    if dim < (2 if name == "QR" else 0 if classes[name].linear else 1):
        raise section.error(f"the cone {words[0]} cannot have dimension {dim}", line)
    if name == "QR":
        return Block(SecondOrder(dim), rotated=True)
    weights: tuple[float, ...] = ()
    if indexed:
        table = tables.get(table_keyword(name), [])
        if int(indexed[1]) >= len(table):
            raise section.error(f"{words[0]} is out of range: {table_keyword(name)} has {len(table)}", line)
        weights = table[int(indexed[1])]
    try:
        return Block(classes[name].from_cbf(name, dim, weights))
    except InputError as error:
        raise section.error(str(error), line) from None
