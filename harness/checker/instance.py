"""A CBF file as it is written: every decimal is a rational, and every cone the file's own.

Its rows are affine expressions, numbered from 0 through: the rows of CON; the variables of VAR; the lower
triangles, by columns, of the PSDCON matrices; and those of the PSDVAR matrices, which are the last variables.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from operator import attrgetter
from typing import NamedTuple

from gmpy2 import mpq

from harness.checker.words import Vector, Words

#: The index under which a row has its constant.
CONSTANT = -1
LINEAR = ("F", "L+", "L-", "L=")
#: The indices on each line of a section of coefficients. `i` and `j` are a place in a matrix.
_ENTRIES = {
    "OBJACOORD": ("variable",),
    "OBJFCOORD": ("PSDVAR", "i", "j"),
    "ACOORD": ("row", "variable"),
    "BCOORD": ("row",),
    "FCOORD": ("row", "PSDVAR", "i", "j"),
    "HCOORD": ("PSDCON", "variable", "i", "j"),
    "DCOORD": ("PSDCON", "i", "j"),
}
_LEAST_SIZE = {**dict.fromkeys(LINEAR, 0), "Q": 1, "QR": 2, "EXP": 3, "EXP*": 3, "POW": 1, "POW*": 1}
_OBJECTIVE = -1
_START = attrgetter("start")


class Block(NamedTuple):
    """`size` rows from `start` that lie in a cone. A power cone's `weights` add up to 1."""

    cone: str
    start: int
    size: int
    weights: tuple[mpq, ...] = ()

    @property
    def rows(self) -> range:
        return range(self.start, self.start + self.size)


class Instance:
    """`objective` is in the file's `sense`, with its constant."""

    def __init__(self, name: str, text: str) -> None:
        self._words = words = Words(name, re.sub("#.*", "", text), "#")
        self.sense, self.integers, self._constant = "", set[int](), mpq(0)
        self._cones: dict[str, list[tuple[str, int]]] = {"CON": [], "VAR": []}
        self._sides: dict[str, list[int]] = {"PSDCON": [], "PSDVAR": []}
        self._tables: dict[str, list[list[mpq]]] = defaultdict(list)
        self._entries: dict[str, list[str]] = {}
        seen = set()
        while (keyword := words.optional()) not in (None, "CHANGE"):
            if keyword in seen:
                raise words.error(f"{keyword} is repeated")
            seen.add(keyword)
            self._read(str(keyword))
        if not self.sense:
            raise words.error("there is no OBJSENSE")
        self.blocks = self._blocks()
        self._rows = self._coefficients()
        self.objective = self._rows.pop(_OBJECTIVE, {}) | (
            {CONSTANT: self._constant} if self._constant else {}
        )

    def block_of(self, row: int) -> Block | None:
        block = self.blocks[bisect_right(self.blocks, row, key=_START) - 1] if self.blocks else None
        return block if block and block.start <= row < block.start + block.size else None

    def row(self, row: int) -> Vector:
        constraints, scalars = self._counts["CON"], self._counts["VAR"]
        if constraints <= row < constraints + scalars:
            return {row - constraints: mpq(1)}
        if row >= (first := constraints + scalars + self._counts["PSDCON"]):
            return {scalars + row - first: mpq(1)}
        return self._rows.get(row, {})

    def _read(self, keyword: str) -> None:
        words = self._words
        if keyword == "VER":
            words.count()
        elif keyword == "OBJSENSE":
            self.sense = words.word().lower()
            if self.sense not in ("min", "max"):
                raise words.error("OBJSENSE is MIN or MAX")
        elif keyword == "OBJBCOORD":
            self._constant = words.number()
        elif keyword == "INT":
            self.integers = {words.count() for _ in range(words.count())}
        elif keyword in self._sides:
            self._sides[keyword] = [words.count() for _ in range(words.count())]
        elif keyword in self._cones:
            total = words.count()
            self._cones[keyword] = [(words.word(), words.count()) for _ in range(words.count())]
            if sum(size for _, size in self._cones[keyword]) != total:
                raise words.error(f"the cones of {keyword} do not add up to {total}")
        elif keyword in ("POWCONES", "POW*CONES"):
            tables, _ = words.count(), words.count()
            self._tables[keyword] = [words.numbers(words.several(words.count())) for _ in range(tables)]
        elif keyword in _ENTRIES:
            self._entries[keyword] = words.several(words.count() * (len(_ENTRIES[keyword]) + 1))
        else:
            raise words.error(f"unknown keyword {keyword[:40]!r}")

    def _blocks(self) -> list[Block]:
        triangles = {kind: [("PSD", d * (d + 1) // 2) for d in sides] for kind, sides in self._sides.items()}
        cones = self._cones | triangles
        self._counts = {kind: sum(size for _, size in listed) for kind, listed in cones.items()}
        self.variables = self._counts["VAR"] + self._counts["PSDVAR"]
        if any(j >= self._counts["VAR"] for j in self.integers):
            raise self._words.error("INT has a variable that does not exist")
        blocks, start = [], 0
        for kind, listed in cones.items():
            for name, size in listed:
                blocks += [
                    Block("PSD", start, size) if kind in triangles else self._block(name, start, size)
                ] * (size > 0)
                start += size
        return blocks

    def _block(self, name: str, start: int, size: int) -> Block:
        cone, weights = name, list[mpq]()
        if indexed := re.fullmatch(r"@([0-9]{1,9}):(POW\*?)", name):
            cone = indexed[2]
            weights = [w for table in self._tables[f"{cone}CONES"][int(indexed[1]) :][:1] for w in table]
        elif name in ("GMEANABS", "GMEANABS*") and size < 10**7:
            cone, weights = name.replace("GMEANABS", "POW"), [mpq(1)] * (size - 1)
        fits = size >= _LEAST_SIZE.get(cone, size + 1) and (size == 3 or not cone.startswith("EXP"))
        if not fits or (cone.startswith("POW") and not (0 < len(weights) <= size and min(weights) > 0)):
            raise self._words.error(f"there is no cone {name[:40]} of size {size}")
        total = sum(weights)
        return Block(cone, start, size, tuple(weight / total for weight in weights))

    def _coefficients(self) -> dict[int, Vector]:
        words, counts, rows = self._words, self._counts, defaultdict[int, Vector](dict)
        firsts = {"PSDCON": counts["CON"] + counts["VAR"], "PSDVAR": counts["VAR"]}
        starts = {kind: [firsts[kind]] for kind in firsts}
        for kind, sides in self._sides.items():
            for side in sides:
                starts[kind].append(starts[kind][-1] + side * (side + 1) // 2)
        limits = {"row": counts["CON"], "variable": counts["VAR"]} | {
            k: len(s) for k, s in self._sides.items()
        }
        for keyword, fields in self._entries.items():
            names, width = _ENTRIES[keyword], len(_ENTRIES[keyword]) + 1
            index = {name: list(map(words.count, fields[k::width])) for k, name in enumerate(names)}
            values = words.numbers(fields[width - 1 :: width])
            if any(max(index[name], default=-1) >= limit for name, limit in limits.items() if name in index):
                raise words.error(f"{keyword} has an index out of range")
            for k, value in enumerate(values):
                row = index["row"][k] if "row" in index else _OBJECTIVE
                column = index["variable"][k] if "variable" in index else CONSTANT
                if "i" in index:
                    kind = "PSDCON" if "PSDCON" in index else "PSDVAR"
                    low, high = sorted((index["i"][k], index["j"][k]))
                    if high >= (side := self._sides[kind][index[kind][k]]):
                        raise words.error(f"{keyword} has an index out of range")
                    place = starts[kind][index[kind][k]] + low * (2 * side - low - 1) // 2 + high
                    # In an inner product with a matrix variable, an entry off the diagonal counts twice.
                    row, column, value = (
                        (place, column, value)
                        if kind == "PSDCON"
                        else (row, place, value * (1 + (low < high)))
                    )
                if column in rows[row]:
                    raise words.error(f"{keyword} repeats a coordinate")
                rows[row][column] = value
        return {number: {j: value for j, value in row.items() if value} for number, row in rows.items()}
