"""The test and its interval, against SciPy and in seeded simulations."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from harness.report.means import ARITHMETIC, SHIFTED
from harness.report.significance import contrast, families, ratio_interval

PAPER = (12, 10, 41, 14, 16, 2, 8)
TRIALS = 1000


def share_excluding(ratio, sizes, shared, mean=SHIFTED, by_family=True):
    """How often the interval misses the true ratio, if families have this share of the noise in common."""
    generator, family = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    misses = 0
    for _ in range(TRIALS):
        level = generator.uniform(0.5, 3, len(sizes))[family]
        common, own = (
            generator.normal(size=(2, len(sizes)))[:, family],
            generator.normal(size=(2, len(family))),
        )
        a, b = np.exp(level + 0.4 * (shared**0.5 * common + (1 - shared) ** 0.5 * own))
        low, high = ratio_interval(ratio * a, b, family if by_family else None, mean)
        misses += not low <= ratio <= high
    return misses / TRIALS


@pytest.mark.parametrize("mean", [SHIFTED, ARITHMETIC], ids=lambda mean: mean.name)
@pytest.mark.parametrize(
    ("sizes", "shared"),
    [
        *(((1,) * count, 0) for count in (3, 5, 6, 10, 30)),
        (PAPER, 0),
        (PAPER, 0.7),
        ((41, 2, 2), 0.7),
        ((9, 4, 3, 3), 1),
    ],
)
def test_with_equal_methods_the_interval_holds_its_level(sizes, shared, mean):
    # 5% and two and a half standard errors of the simulation.
    assert share_excluding(1, sizes, shared, mean) < 0.067


def test_it_holds_at_another_ratio_is_not_needlessly_wide_and_needs_the_families():
    assert share_excluding(1.5, PAPER, 0.7) < 0.067
    assert share_excluding(1, (1,) * 10, 0) > 0.033 and share_excluding(1, PAPER, 0.7) > 0.033
    assert share_excluding(1, (12, 10, 14), 0.7, by_family=False) > 0.4


@pytest.mark.parametrize("count", [4, 9])
def test_p_agrees_with_scipy_and_with_the_interval(count):
    generator = np.random.default_rng(count)
    for _ in range(20):
        b = generator.lognormal(2, 1, count)
        a = b * generator.lognormal(0.3, 0.4, count)
        logs = np.log1p(a) - np.log1p(b)
        if count < 6:
            expected = stats.ttest_1samp(logs, 0).pvalue
        else:
            expected = stats.permutation_test((logs,), np.mean, permutation_type="samples").pvalue
        p, (low, high) = contrast(a, b)
        assert p == approx(expected) and (p < 0.05) == (not low <= 1 <= high)
        assert low < SHIFTED.along(a) / SHIFTED.along(b) < high


def test_too_little_gives_no_interval():
    assert contrast(np.array([1.0, 2.0]), np.array([5.0, 7.0])) is None
    assert contrast(np.arange(8.0), np.ones(8), list("aaaabbbb")) is None
    assert contrast(np.ones(6), np.zeros(6)) == (2 / 64, None)
    assert contrast(np.ones(4), np.ones(4)) == (1, (1, 1))


def test_a_family_is_a_group_unless_there_is_none_or_only_one():
    group_of = {"a": "fmo", "b": "fmo", "c": "user", "d": "user"}
    assert [len(set(families(names, group_of))) for names in ("ab", "abc", "abcd", "cd")] == [2, 2, 3, 2]
