"""An algebraic model while it is being read, with the reader's doubts about it."""

import math
import warnings
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from harness.arrays import Floats, Indices
from harness.formats.algebraic import OBJECTIVE, AlgebraicModel, FormatWarning
from harness.formats.cbf import Limits
from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import Expression, variables_in
from harness.formats.readers.tokens import quoted, require_within

#: HiGHS and SCIP read a coefficient up to this size as 0.
TINY = 1e-9
TINY_DOUBT = "the coefficient {} is kept, though some solvers read one so small as 0"
USER_CUTS_DOUBT = "user cuts are left out as no part of the model, though Gurobi and SCIP list them as rows"
_UNUSED_DOUBT = (
    "{} is in no row and not in the objective; it is kept as a variable, though some solvers drop it"
)
#: How the names begin that SCIP gives to variables of its own while it reads.
SCIP_NAMES = ("quadobjvar", "qmatrixvar", "indslack_")
SCIP_NAME_DOUBT = "{} is read as any other variable, though SCIP may mix it up with one of its own"


class Draft:
    """Its fields are those of an `AlgebraicModel`. Nothing is allocated before the file gives it."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.names: list[str] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.integer: list[bool] = []
        self.costs: list[float] = []
        self.row_names: list[str] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.entry_rows = array("q")
        self.entry_columns = array("q")
        self.entry_values = array("d")
        self.nonlinear: dict[int, Expression] = {}
        self.semicontinuous: list[int] = []
        self.indicators: dict[int, Indicator] = {}
        self.ordered_sets: list[OrderedSet] = []
        self.constant = 0.0
        self.sense: Literal["min", "max"] = "min"
        #: The place of each variable that first appears outside the rows and the objective.
        self.declared_apart: dict[int, int] = {}
        self._first_doubts: dict[str, tuple[int, Sequence[str]]] = {}
        self._doubt_counts: Counter[str] = Counter()

    def add_variable(
        self, name: str, lower: float = 0.0, upper: float = math.inf, integer: bool = False
    ) -> int:
        if len(self.names) >= self._limits.max_variables:
            require_within(self._limits, len(self.names) + 1, 0)
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        self.costs.append(0.0)
        return len(self.names) - 1

    def make_binary(self, j: int) -> None:
        """Bounds that are tighter than 0 and 1 stay."""
        self.integer[j] = True
        self.lower[j] = max(self.lower[j], 0.0)
        self.upper[j] = min(self.upper[j], 1.0)

    def add_row(self, name: str, lower: float, upper: float) -> int:
        if len(self.row_names) >= self._limits.max_rows:
            require_within(self._limits, 0, len(self.row_names) + 1)
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_names) - 1

    def add_entries(self, row: int, columns: list[int], values: list[float]) -> None:
        self.entry_rows.fromlist([row] * len(columns))
        self.entry_columns.fromlist(columns)
        self.entry_values.fromlist(values)

    def add_matrix(self, rows: Indices, columns: Indices, values: Floats) -> None:
        self.entry_rows.frombytes(rows.astype(np.int64).tobytes())
        self.entry_columns.frombytes(columns.astype(np.int64).tobytes())
        self.entry_values.frombytes(values.astype(float).tobytes())

    def doubt(self, place: int, message: str, *words: str) -> None:
        """Note a choice between readings. Each `message` gives one warning, with its first `words`."""
        self._first_doubts.setdefault(message, (place, words))
        self._doubt_counts[message] += 1

    def _doubt_unused(self) -> None:
        """Only the whole file tells, since any later section may use a variable."""
        used = {*self.entry_columns, *(indicator.variable for indicator in self.indicators.values())}
        used.update(*map(variables_in, self.nonlinear.values()))
        for j, place in self.declared_apart.items():
            if j not in used:
                self.doubt(place, _UNUSED_DOUBT, self.names[j])

    def finished(self, line_of: Callable[[int], int] = int) -> AlgebraicModel:
        """The model. The doubts become warnings, each with the line of its place."""
        if self.declared_apart:
            self._doubt_unused()
        if not self.indicators and OBJECTIVE not in self.nonlinear:
            self._first_doubts.pop(SCIP_NAME_DOUBT, None)  # Then SCIP makes no variable.
        for message, (place, words) in self._first_doubts.items():
            others = self._doubt_counts[message] - 1
            more = f" (and {others:,} more like it)" if others else ""
            text = message.format(*map(quoted, words))
            warnings.warn(f"line {line_of(place)}: {text}{more}", FormatWarning, stacklevel=2)
        return AlgebraicModel(
            names=self.names,
            lower=np.array(self.lower, dtype=float),
            upper=np.array(self.upper, dtype=float),
            integer=np.array(self.integer, dtype=bool),
            costs=np.array(self.costs, dtype=float),
            row_names=self.row_names,
            row_lower=np.array(self.row_lower, dtype=float),
            row_upper=np.array(self.row_upper, dtype=float),
            entries=(np.array(self.entry_rows), np.array(self.entry_columns), np.array(self.entry_values)),
            nonlinear=self.nonlinear,
            semicontinuous=self.semicontinuous,
            indicators=self.indicators,
            ordered_sets=self.ordered_sets,
            constant=self.constant,
            sense=self.sense,
        )
