"""Mean-risk knapsacks in two groups: python generate.py writes them to instances/."""

from pathlib import Path

import numpy as np

import harness


def mean_risk(projects: int, aversion: float, seed: int, funds: int = 0) -> harness.Problem:
    """Choose projects, and shares of some funds, for the least cost plus a multiple of the risk."""
    random = np.random.default_rng(seed)
    n = projects + funds
    deviations, weights = random.uniform(1, 10, n).round(2), random.integers(1, 10, n)
    returns = (deviations * random.uniform(0.3, 1, n)).round(2)
    unit, risk = np.eye(n, n + 1), np.eye(n + 1)[-1]
    return harness.Problem.from_arrays(
        [*-returns, aversion],
        G=np.vstack([unit, -unit, -weights @ unit, risk, deviations[:, None] * unit]),
        h=[*np.zeros(n), *np.ones(n), weights.sum() // 2, *np.zeros(n + 1)],
        cones=[harness.NonNegative(2 * n + 1), harness.SecondOrder(n + 1)],
        integers=range(projects),
    )


if __name__ == "__main__":
    for group, aversion in (("bold", 1.3), ("cautious", 2.0)):
        folder = Path(__file__).parent / "instances" / group
        folder.mkdir(parents=True, exist_ok=True)
        for seed in (1, 2, 3):
            harness.write_cbf(mean_risk(16, aversion, seed), folder / f"{group}-{seed}.cbf")
