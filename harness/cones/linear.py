"""The linear cones: s >= 0, and the pair {0} and R^n that conic programs use for equations."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness.arrays import Floats
from harness.cones.base import Cone


@dataclass(frozen=True)
class NonNegative(Cone):
    """The orthant s >= 0, which is its own dual."""

    linear: ClassVar[bool] = True
    label: ClassVar[str] = "non-negative"
    cbf_names: ClassVar[tuple[str, ...]] = ("L+",)

    def dual(self) -> Cone:
        return self

    def interior_point(self) -> Floats:
        return np.ones(self.dim)

    def violation(self, points: Floats) -> Floats:
        return np.maximum(-points.min(axis=1), 0.0)

    def separate(self, points: Floats) -> Floats:
        return np.eye(self.dim)[points.argmin(axis=1)]

    def initial_cuts(self) -> Floats:
        return np.eye(self.dim)

    def repair(self, points: Floats, zero: float = 0.0) -> Floats:
        return np.where(points > zero, points, 0.0)


@dataclass(frozen=True)
class Zero(Cone):
    """The origin. It has no interior, so its violation is the largest entry."""

    linear: ClassVar[bool] = True
    label: ClassVar[str] = "zero"
    cbf_names: ClassVar[tuple[str, ...]] = ("L=",)

    def dual(self) -> Cone:
        return Free(self.dim)

    def interior_point(self) -> Floats:
        return np.zeros(self.dim)

    def violation(self, points: Floats) -> Floats:
        return abs(points).max(axis=1)

    def separate(self, points: Floats) -> Floats:
        return -np.sign(points) * np.eye(self.dim)[abs(points).argmax(axis=1)]

    def initial_cuts(self) -> Floats:
        return np.vstack([np.eye(self.dim), -np.eye(self.dim)])

    def repair(self, points: Floats, zero: float = 0.0) -> Floats:
        return np.zeros_like(points)


@dataclass(frozen=True)
class Free(Cone):
    """The whole space."""

    linear: ClassVar[bool] = True
    label: ClassVar[str] = "free"
    cbf_names: ClassVar[tuple[str, ...]] = ("F",)

    def dual(self) -> Cone:
        return Zero(self.dim)

    def interior_point(self) -> Floats:
        return np.zeros(self.dim)

    def violation(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    def separate(self, points: Floats) -> Floats:
        return np.zeros_like(points)

    def initial_cuts(self) -> Floats:
        return np.zeros((0, self.dim))
