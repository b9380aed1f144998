"""The example's instances and separator, with the truth by enumeration."""

import itertools
import sys

import numpy as np

from tests.campaign.support import ROOT

FOLDER = ROOT / "examples" / "mean_risk"
sys.path.append(str(FOLDER))
from generate import mean_risk  # noqa: E402
from polymatroid import Polymatroid  # noqa: E402

__all__ = ["FOLDER", "Polymatroid", "cheapest_points", "mean_risk"]


def cheapest_points(problem, shares=(0.0, 0.3, 1.0)):
    """Every choice of projects with some shares of the funds, each at its least risk."""
    choices = [(0.0, 1.0) if whole else shares for whole in problem.integer[:-1]]
    x = np.array([[*values, 0.0] for values in itertools.product(*choices)])
    slacks = x @ problem.G.toarray().T + problem.h
    x[:, -1] = np.linalg.norm(slacks[:, -(problem.n - 1) :], axis=1)
    return x[(slacks[:, problem.cones.linear_rows] >= 0).all(axis=1)]
