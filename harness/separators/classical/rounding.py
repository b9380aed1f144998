"""Mixed-integer rounding of an identity in the LP's slacks, as a split cut with its certificate.

Let pi'x = value + t's hold for every x, with pi'x whole in every solution and f the fraction of `value`.
Whole multiples of the integer slacks move to the left, which leaves y = value + r's with y whole. Then

    sum of max(f r_i, -(1 - f) r_i) s_i  >=  f (1 - f)

follows from y <= floor(value) with the multipliers max(r, 0), and from the other side with max(-r, 0).
"""

from typing import NamedTuple

import numpy as np

import harness
from harness.arrays import Floats, Indices

#: A larger multiple would make the split's coefficients lose digits.
_LARGEST_MULTIPLE = 1e6


class Identity(NamedTuple):
    """`x[variable] = value + t @ slacks[rows]` for every x. Without a variable, the left side is 0."""

    rows: Indices
    t: Floats
    value: float
    variable: int | None = None

    @property
    def fraction(self) -> float:
        return self.value - np.floor(self.value)

    def divided(self, divisor: float) -> "Identity":
        return Identity(self.rows, self.t / divisor, self.value / divisor)

    def multiples(self, lp: harness.LpView) -> Floats:
        """How much of each slack moves to the left: what leaves it the smaller coefficient in the cut."""
        steps = lp.steps[self.rows]
        whole = np.floor(self.t * steps + self.fraction)
        return np.divide(
            whole, steps, out=np.zeros(len(steps)), where=(steps > 0) & (abs(whole) < _LARGEST_MULTIPLE)
        )

    def coefficients(self, lp: harness.LpView) -> Floats:
        """The cut's, on the slacks. Those of equations are of no account."""
        rest, f = self.t - self.multiples(lp), self.fraction
        return np.maximum(f * rest, (f - 1) * rest) * ~lp.equation[self.rows]

    def violation(self, lp: harness.LpView) -> float:
        """By how much the LP's point violates the cut."""
        return float(self.fraction * (1 - self.fraction) - self.coefficients(lp) @ lp.slacks[self.rows])

    def certificate(self, lp: harness.LpView) -> harness.Certificate:
        multiples, rest, f = self.multiples(lp), np.zeros(len(lp.rhs)), self.fraction
        rest[self.rows] = self.t - multiples
        normal = -np.rint(multiples @ lp.matrix[self.rows])
        if self.variable is not None:
            normal[self.variable] += 1
        floor = np.floor(self.value) - np.rint(multiples @ lp.rhs[self.rows])
        split = harness.Split(np.flatnonzero(normal), normal[normal != 0], float(floor))
        terms = lp.cite(np.maximum(rest, 0), 1 - f), lp.cite(np.maximum(-rest, 0), f)
        return harness.Certificate(harness.Disjunction((split,)), terms)


def violated_cuts(separator: harness.Separator, identities: list[Identity]) -> list[harness.Cut]:
    """The identities' cuts that the LP's point still violates once they are made safe."""
    lp, pool = separator.context.lp, separator.context.pool
    cuts = harness.implied_cuts(
        separator.problem, [identity.certificate(lp) for identity in identities], pool.cuts
    )
    return [cut for cut in cuts if cut.violation(lp.point) > separator.context.tolerances.violation]
