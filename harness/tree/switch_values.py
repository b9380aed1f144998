"""What a relaxation's point says of the gates' switches. Their own values in it say little.

A switch becomes fractional if the point breaks a gate and cannot open it for free, so that it is branched on.
It becomes whole if that breaks nothing. This only steers the search.
"""

import math

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, canonical, scaled_matrix, stacked, take_rows
from harness.compiled import Struct, compiled
from harness.domain.gate_rules import shutting_literals
from harness.domain.propagation import Domain, Rows
from harness.model.gates import ABSENT, gates, strain_rows
from harness.reductions.scaling import Scaling

#: In scaled units, a smaller strain is none, and a row may be short by this much.
_NO_STRAIN, _SHORT = 1e-6, 1e-4
#: A strain s opens its gate by `_WIDEST s / (s + _OF_THE_LARGEST * largest + _SLIGHT)`.
_WIDEST, _OF_THE_LARGEST, _SLIGHT = 0.75, 0.25, 1e-2


class SwitchValues(Struct):
    has_gates: bool
    switches: Indices
    #: Rows that hold if a gate is shut, and the literal that shuts each. A row's shortfall is its *strain*.
    shut_rows: Rows
    shutting: Indices
    #: The linear rows with a switch. By variable: whether it also has a cost, or is in another cone.
    rows: Rows
    is_tied: Mask
    #: By literal: the largest strain on a gate that it shuts.
    strain: Floats
    #: The largest of all, at the last point.
    largest: float
    #: By variable: its value in the relaxation, and whether another one has broken a row.
    relaxed: Floats
    is_blocked: Mask

    def __init__(self, scaling: Scaling) -> None:
        problem, found = scaling.problem, gates(scaling.original)
        self.has_gates = found.size > 0
        self.switches = np.unique(found.switch[found.switch != ABSENT])
        if not len(self.switches):
            self.shut_rows = self.rows = Rows(Matrix((0, 1)), np.zeros(0))
            return
        matrix, sides, owners = strain_rows(scaling.original, scaling.sizes)
        self.shut_rows, self.shutting = Rows(matrix, sides), shutting_literals(found)[0][owners]
        is_switch, linear = np.isin(np.arange(problem.n), self.switches), problem.cones.linear_rows
        plain = np.append(np.ones(len(problem.e), dtype=bool), linear) & (abs(problem.rows) @ is_switch > 0)
        plain[found.relieved[found.relieved != ABSENT]] = False
        numbers, equations = np.flatnonzero(plain), np.flatnonzero(plain[: len(problem.e)])
        both = stacked(take_rows(problem.rows, numbers), Matrix(-take_rows(problem.E, equations)))
        self.rows = Rows(
            canonical(scaled_matrix(both, None, 1 / scaling.columns)),
            np.append(problem.rows_rhs[numbers], -problem.e[equations]),
        )
        self.is_tied = (problem.c != 0) | ((~linear & ~found.cone_rows(len(linear))) @ abs(problem.G) > 0)
        self.strain, self.relaxed = np.zeros(2 * problem.n), np.zeros(problem.n)
        self.is_blocked = np.zeros(problem.n, dtype=bool)

    @compiled
    def put_into(self, x: Floats, domain: Domain) -> None:
        """For a point within the domain's bounds."""
        self._measure(x, domain)
        for k in range(len(self.switches)):
            j = self.switches[k]
            self.relaxed[j], self.is_blocked[j] = x[j], self.is_tied[j]
            if not (self.is_tied[j] or domain.is_fixed(j)):
                lean = self.strain[2 * j] - self.strain[2 * j + 1]
                x[j] = np.rint(x[j]) if lean == 0 else domain.bounds[2 * j + 1] + (lean > 0)
        for row in range(len(self.rows.side)):
            if _shortfall(self.rows, row, x) > _SHORT:
                self._block(row, x)
        for k in range(len(self.switches)):
            j = self.switches[k]
            if domain.bounds[2 * j] + domain.bounds[2 * j + 1] == -1:
                x[j] = domain.bounds[2 * j + 1] + self._share(j, x[j], domain.bounds[2 * j + 1])
            else:
                x[j] = self.relaxed[j]

    @compiled
    def _measure(self, x: Floats, domain: Domain) -> None:
        self.largest = 0.0
        for row in range(len(self.shutting)):
            self.strain[self.shutting[row]] = 0.0
        for row in range(len(self.shutting)):
            literal = self.shutting[row]
            strain = 0.0 if domain.is_fixed(literal >> 1) else _shortfall(self.shut_rows, row, x)
            if max(_NO_STRAIN, self.strain[literal]) < strain < math.inf:
                self.strain[literal], self.largest = strain, max(self.largest, strain)

    @compiled
    def _block(self, row: int, x: Floats) -> None:
        """Mark the switches whose new values have harmed the row."""
        for k in range(self.rows.start[row], self.rows.start[row + 1]):
            j, sign = self.rows.literal[k] >> 1, 2 * (self.rows.literal[k] & 1) - 1
            self.is_blocked[j] = self.is_blocked[j] or sign * (x[j] - self.relaxed[j]) < 0

    @compiled
    def _share(self, j: int, whole: float, lower: float) -> float:
        """How far the switch is above its lower bound."""
        up, down, relaxed = self.strain[2 * j], self.strain[2 * j + 1], self.relaxed[j] - lower
        if up > 0 and down > 0:
            return float(up / (up + down))
        if not self.is_blocked[j]:
            return whole - lower
        if up + down == 0:
            return float(relaxed)
        opening = _WIDEST * (up + down) / (up + down + _OF_THE_LARGEST * self.largest + _SLIGHT)
        if self.is_tied[j]:
            opening = max(opening, relaxed if up > 0 else 1 - relaxed)
        return float(opening if up > 0 else 1 - opening)


@compiled
def _shortfall(rows: Rows, row: int, x: Floats) -> float:
    total = rows.side[row]
    for k in range(rows.start[row], rows.start[row + 1]):
        total -= (2 * (rows.literal[k] & 1) - 1) * rows.coefficient[k] * x[rows.literal[k] >> 1]
    return float(total)
