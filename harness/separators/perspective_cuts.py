"""Perspective cuts, for a cone with variables that a binary y fixes when it is 0.

Let o be the point at which the cone is off. A K* cut a'x >= b, taken at o + (x - o) / y, holds when y = 1.
When y = 0 the bounds give a'x >= b0, which is more. Together: a'x + (b0 - b) y >= b0. These cuts
outer-approximate the perspective reformulation, yet stay in the problem's own variables, and each is a
split cut on y with a certificate.
"""

from typing import Any

import numpy as np
from pydantic import PositiveFloat

from harness.arrays import Floats, Indices, entry_rows
from harness.cones import Cone
from harness.domain.bounds import propagated_bounds
from harness.domain.switches import find_links
from harness.model import Certificate, Cut, Disjunction, Multipliers, Problem, Split
from harness.plugins.interfaces import Context, ScalableOptions, Separator
from harness.relaxation.kstar_cuts import kstar_cuts

#: Bounds this close, for its size, fix a variable. Cuts use both bounds, so this decides only where to try.
_FIXED = 1e-7
#: Under this value of y, the point to linearise at is too far out to give a well-scaled cut.
_LEAST_ON = 1e-3
#: A bound this many times a variable's size is no place to linearise from.
_REACH = 1e4


class Perspective(Separator):
    """One cut a round for each cone that a binary switches, if the point violates it."""

    weakens_inexact_cuts = True

    class Options(ScalableOptions):
        #: Small, since many cones that each hold a little of the objective add up.
        violation: PositiveFloat = 1e-6

    def __init__(self, problem: Problem, options: Any = None, context: Context | None = None) -> None:
        super().__init__(problem, options, context)
        self._links, self._box = find_links(problem), propagated_bounds(problem)
        self._units = units = self.context.units(problem, self.options.scale)
        lower, upper = self._box.within(_REACH * units.sizes)
        off, switch = (
            np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0)),
            np.full(problem.n, -1),
        )
        for y, links in self._links.items():
            for j, _ in links:
                if (high := self._off_bound(y, j, False)) - self._off_bound(
                    y, j, True
                ) <= _FIXED * units.sizes[j]:
                    off[j], switch[j] = high, y
        row_switch = np.full(len(problem.h), -1)
        np.maximum.at(row_switch, entry_rows(problem.G), switch[problem.G.indices])
        self._off_slacks = units.scaled_slacks(off)
        self._groups: list[tuple[Cone, Indices, Indices]] = []
        for cone, rows in problem.cones.nonlinear_groups:
            switches = row_switch[rows].max(axis=1)
            self._groups.append((cone, rows[switches >= 0], switches[switches >= 0]))

    def separate(self, point: Floats) -> list[Cut]:
        tolerances, slacks, cuts = self.context.tolerances, self._units.scaled_slacks(point), []
        for cone, rows, switches in self._groups:
            on, off = point[switches], self._off_slacks[rows]
            scaled = off + (slacks[rows] - off) / np.maximum(on, _LEAST_ON)[:, None]
            chosen = on * cone.violation(scaled) > self.options.violation
            if chosen.any():
                multipliers = cone.separate(scaled[chosen])
                tangents = kstar_cuts(
                    self._units, cone, rows[chosen], multipliers, tolerances.coefficient_zero, "kstar"
                )
                cuts += [self._tilt(*pair) for pair in zip(tangents, switches[chosen].tolist(), strict=True)]
        return [cut for cut in cuts if cut is not None and cut.violation(point) > self.options.violation]

    def _off_bound(self, y: int, j: int, from_below: bool) -> float:
        link = self._links[y].get((j, from_below))
        return link.bound if link else float(self._box[not from_below][j])

    def _tilt(self, tangent: Cut, y: int) -> Cut | None:
        """The K* cut with y added, or None if the bounds at y = 0 give nothing more."""
        assert tangent.certificate is not None
        coefficients = dict(zip(tangent.index.tolist(), tangent.value.tolist(), strict=True))
        own = coefficients.pop(y, 0.0)
        least = sum(a * self._off_bound(y, j, a > 0) for j, a in coefficients.items() if a)
        gain = least - tangent.rhs
        if not self.options.violation < gain < np.inf:
            return None
        used = [
            (link, a / link.on_x) for j, a in coefficients.items() if (link := self._links[y].get((j, a > 0)))
        ]
        surplus = sum(link.on_y * weight for link, weight in used) - own - gain
        off = Multipliers(
            np.array([link.row for link, _ in used], dtype=np.int64),
            np.array([weight for _, weight in used]),
            np.array([max(surplus, 0.0)]),
        )
        on = tangent.certificate.terms[0]._replace(v=np.array([gain]))
        proof = Certificate(Disjunction((Split.on_variable(y, 0),)), (off, on))
        coefficients[y] = own + gain
        nonzeros = np.count_nonzero(on.weights) + 1
        return Cut(
            np.array(list(coefficients)),
            np.array(list(coefficients.values())),
            least,
            "split",
            proof,
            int(nonzeros),
        )
