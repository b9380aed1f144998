"""A model as people write it: named variables with bounds, and rows with two sides."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from harness.formats.constraints import Indicator, OrderedSet
from harness.formats.expressions import Expression

#: In every format here, a bound of this size is no bound.
INFINITY = 1e20
#: The key of the objective among the non-linear parts.
OBJECTIVE = -1


class FormatWarning(UserWarning):
    """A model was read or written in a way that its author may not expect."""


@dataclass
class AlgebraicModel:
    """Row i is `row_lower[i] <= its linear entries + nonlinear.get(i) <= row_upper[i]`."""

    names: list[str]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    integer: NDArray[np.bool_]
    costs: NDArray[np.float64]
    row_names: list[str]
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    #: The rows, columns and values of the linear entries. Repeated ones add up.
    entries: tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]
    nonlinear: dict[int, Expression] = field(default_factory=dict)
    #: The variables that may also be 0, outside their bounds.
    semicontinuous: list[int] = field(default_factory=list)
    #: The linear rows that hold only under a condition.
    indicators: dict[int, Indicator] = field(default_factory=dict)
    ordered_sets: list[OrderedSet] = field(default_factory=list)
    constant: float = 0.0
    sense: Literal["min", "max"] = "min"
    #: Of an NL file: its starting values by variable, and the words of its first line, for the answer.
    start: dict[int, float] = field(default_factory=dict)
    header_options: tuple[str, ...] = ()

    def label(self, row: int) -> str:
        """What a message calls a row."""
        return "the objective" if row == OBJECTIVE else row_label(self.row_names[row], row)


def row_label(name: str, number: int) -> str:
    return f"row {name!r}" if name else f"row number {number + 1}"
