"""Paired statistics over instances, which may come in families that behave alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.report.means import SHIFTED, Mean, Vector

#: The customary level.
CONFIDENCE = 0.95
FEWEST_FAMILIES = 3
#: With fewer families, even a lead in each has a chance of over 5%.
_FEWEST_FOR_SIGNS = 6
_MOST_ENUMERATED = 12
#: JSON has no infinity.
_LARGEST_RATIO = 1e300
#: The groups of instances that the catalogue does not know, and of those that have no kin in it.
_NO_FAMILY = ("user", "other", "misc")


@dataclass(frozen=True)
class Metric:
    key: str
    title: str
    higher_is_better: bool
    #: Values this close, absolutely or relative to the larger, are a tie.
    tie: float
    relative_tie: float = 0.0
    #: Whether a difference is one of log(1 + x), as suits values that span orders of magnitude.
    logarithmic: bool = False

    def advantage(self, a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
        """By how much A is better than B on each instance: 0 for a tie, negative for a loss."""
        tied = np.abs(a - b) <= np.maximum(self.tie, self.relative_tie * np.maximum(a, b))
        difference = np.log1p(a) - np.log1p(b) if self.logarithmic else a - b
        return np.where(tied, 0.0, difference if self.higher_is_better else -difference)


def families(instances: Sequence[str], group_of: Mapping[str, str]) -> list[str]:
    """Each instance's family, which is its group. Without one, or if all have the same, it is its own."""
    groups = [group_of[instance] for instance in instances]
    alike = len(set(groups)) == 1
    return [
        f"instance {instance}" if alike or group in _NO_FAMILY else f"group {group}"
        for instance, group in zip(instances, groups, strict=True)
    ]


class Contrast(NamedTuple):
    """A's mean against B's. The interval excludes 1 just when p is below the level."""

    #: The two-sided p-value of equal means.
    p: float
    #: For A's mean over B's, with B's taken as it is. None if that is 0.
    interval: tuple[float, float] | None


def contrast(
    a: Vector, b: Vector, family_of: Sequence[str] | None = None, mean: Mean = SHIFTED
) -> Contrast | None:
    """None for a median, and for too few families. Without `family_of`, each pair is a family."""
    family = np.arange(len(a)) if family_of is None else np.unique(family_of, return_inverse=True)[1]
    sizes = np.bincount(family.astype(int))
    if len(sizes) < FEWEST_FAMILIES or mean.forth is None:
        return None
    sums = np.bincount(family, mean.forth(a) - mean.forth(b)).astype(float).round(12)
    p, *ends = (_by_signs if len(sizes) >= _FEWEST_FOR_SIGNS else _by_student)(sums, sizes)
    if not (theirs := float(mean.along(b))):
        return Contrast(p, None)
    with np.errstate(over="ignore"):
        low, high = np.clip(mean.back(mean.forth(b).mean() + np.array(ends)) / theirs, 0, _LARGEST_RATIO)
    return Contrast(p, (float(f"{low:.12g}"), float(f"{high:.12g}")))


def ratio_interval(
    a: Vector, b: Vector, family_of: Sequence[str] | None = None, mean: Mean = SHIFTED
) -> tuple[float, float] | None:
    found = contrast(a, b, family_of, mean)
    return found.interval if found else None


def _by_signs(sums: Vector, sizes: NDArray[np.intp]) -> tuple[float, float, float]:
    """The test that swaps A and B in whole families, and the mean differences that it does not reject.

    Those lie between two order statistics of the means of the subsets of families (Hartigan, 1969).
    """
    subsets = _subsets(len(sums))
    means, draws = np.sort(subsets @ sums / (subsets @ sizes)), len(subsets) + 1
    tail = int(draws * (1 - CONFIDENCE) / 2)
    as_extreme = 1 + int(min((means <= 0).sum(), (means >= 0).sum()))
    return min(2 * as_extreme / draws, 1.0), means[tail - 1], means[-tail]


@lru_cache(maxsize=4)
def _subsets(count: int) -> Vector:
    """A row for each subset but the empty one; or for a sample, always the same, if they are too many."""
    if count <= _MOST_ENUMERATED:
        return (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(float)
    # Only NumPy's old generator promises the same numbers in every version.
    rows = np.random.RandomState(0).randint(2, size=(2**_MOST_ENUMERATED - 1, count), dtype=bool)
    return rows[rows.any(axis=1)].astype(float)


def _by_student(sums: Vector, sizes: NDArray[np.intp]) -> tuple[float, float, float]:
    """Student's test, with the jackknife's error from leaving out each family in turn."""
    from scipy.special import stdtr, stdtrit

    count = sizes.sum()
    difference, without = sums.sum() / count, (sums.sum() - sums) / (count - sizes)
    error = np.sqrt((1 - 1 / len(sizes)) * ((without - difference) ** 2).sum())
    # Kish's effective number: a few families count as fewer still if one has most of the instances.
    degrees = max(count**2 / (sizes**2).sum() - 1, 1.0)
    reach = stdtrit(degrees, (1 + CONFIDENCE) / 2) * error
    p = 2 * stdtr(degrees, -abs(difference) / error) if error else not difference
    return float(p), difference - reach, difference + reach


def wilcoxon_p(advantage: NDArray[np.float64]) -> float | None:
    """The two-sided p-value of the signed-rank test, without the ties. None if there are only ties."""
    from scipy.stats import wilcoxon  # Slow to import, and no other command needs it.

    decided = advantage[advantage != 0]
    return float(wilcoxon(decided).pvalue) if len(decided) else None
