"""The means that a table can use. The paper's is the shifted geometric one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harness.errors import InputError

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Mean:
    name: str
    #: What it is called in a note, and above a column.
    noun: str
    title: str
    #: It is the arithmetic mean of `forth`, taken `back`. The median has neither.
    forth: Callable[[Vector], Vector] | None = None
    back: Callable[[Vector], Vector] = np.asarray

    @property
    def plural(self) -> str:
        """As a note begins."""
        return f"{self.noun.capitalize()}s{' (shift 1)' * (self is SHIFTED)}"

    def along(self, values: ArrayLike, axis: int = 0) -> Vector:
        numbers = np.asarray(values, dtype=float)
        return self.back(self.forth(numbers).mean(axis=axis)) if self.forth else np.median(numbers, axis=axis)

    def of(self, values: Sequence[float] | Vector, shift: float = 1.0) -> float | None:
        """That of no values is absent. `shift` changes only the shifted geometric mean."""
        # The last bits of exp and log differ between machines, and must not decide how a table rounds.
        return float(f"{shift * self.along(np.divide(values, shift)):.12g}") if len(values) else None


SHIFTED = Mean("shifted", "shifted geometric mean", "Shifted", np.log1p, np.expm1)
ARITHMETIC = Mean("arithmetic", "arithmetic mean", "Arithmetic", np.asarray)
MEDIAN = Mean("median", "median", "Median")
MEANS = {mean.name: mean for mean in (SHIFTED, ARITHMETIC, MEDIAN)}


def mean_named(name: str) -> Mean:
    if name not in MEANS:
        raise InputError(f"there is no mean '{name}': choose from {', '.join(MEANS)}")
    return MEANS[name]


def shifted_means(values: ArrayLike, axis: int = 0) -> Vector:
    """Shifted geometric means with shift 1 along an axis: exp(mean(log(1 + x))) - 1."""
    return SHIFTED.along(values, axis)
