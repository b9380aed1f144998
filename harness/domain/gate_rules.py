"""What a problem's gates imply for the bounds. No linear row can say it, so they are rules of their own."""

import numpy as np

from harness.arrays import Floats, Indices, Matrix, take_rows
from harness.compiled import Struct, compiled
from harness.domain.bounds import propagated_bounds
from harness.domain.propagation import NONE, Domain
from harness.model.gates import ABSENT, Gates, gates
from harness.model.problem import Problem, per_problem

#: A member that is kept no further than this from its value may have got there by the data's rounding.
_ROUNDING = 1e-9


@per_problem
def needs_branching(problem: Problem) -> bool:
    """Whether it has a gate with no big-M row beside it. A perspective cone whose cost is gone has one."""
    found = gates(problem)
    found = found.among(~found.is_open & ((found.member != ABSENT) | (found.value != 0)))
    if not found.size or (found.member == ABSENT).any() or found.is_shut.any():
        return bool(found.size)
    linear = abs(take_rows(problem.G, np.flatnonzero(problem.cones.linear_rows))).tocsc()
    share_a_row = linear[:, found.member].multiply(linear[:, found.switch]).sum(axis=0) > 0
    return not (share_a_row.all() and np.isfinite(propagated_bounds(problem))[:, found.member].all())


def shutting_literals(found: Gates) -> tuple[Indices, Floats]:
    """For each gate with a switch: the literal and the bound from which it is shut."""
    return 2 * found.switch + (found.slope < 0), -np.sign(found.slope) * found.shut_at


class GateRules(Struct):
    """Each rule is: once the `cause` has its bound, so has the `effect`. A gate has one for each sign."""

    cause: Indices
    cause_bound: Floats
    effect: Indices
    effect_bound: Floats
    #: Rule r has the domain's row `first_row + r` as its reason, which is one of the `reasons`.
    first_row: int
    #: By literal: the rules that a rise of its bound bears on.
    watch_start: Indices
    watch_rule: Indices

    def __init__(self, found: Gates, variables: int, first_row: int) -> None:
        own = (found.switch != ABSENT) & (found.member != ABSENT)
        literals, bounds = shutting_literals(found)
        self.cause, self.cause_bound = literals[own].repeat(2), bounds[own].repeat(2)
        self.effect = np.column_stack([2 * found.member[own], 2 * found.member[own] + 1]).ravel()
        self.effect_bound, self.first_row = (found.value[own, None] * [-1.0, 1.0]).ravel() + 0.0, first_row
        watched = np.append(self.cause, self.effect ^ 1)
        order = np.argsort(watched, kind="stable")
        self.watch_start = np.searchsorted(watched[order], np.arange(2 * variables + 1))
        self.watch_rule = np.tile(np.arange(len(self.cause)), 2)[order]

    def reasons(self) -> Matrix:
        """Rows with each rule's two literals. With the side -inf, they only serve conflict analysis."""
        literals = np.column_stack([self.cause ^ 1, self.effect]).ravel()
        starts, shape = 2 * np.arange(len(self.cause) + 1), (len(self.cause), len(self.watch_start) // 2)
        return Matrix((2.0 * (literals & 1) - 1, literals >> 1, starts), shape=shape)

    @compiled
    def follow_up(self, domain: Domain, literal: int) -> int:
        """After a rise of its bound. Returns the row of a rule that cannot hold, or NONE."""
        for k in range(self.watch_start[literal], self.watch_start[literal + 1]):
            if not self.apply(domain, self.watch_rule[k]):
                return int(self.first_row + self.watch_rule[k])
        return NONE

    @compiled
    def apply(self, domain: Domain, rule: int) -> bool:
        """False says that it cannot hold."""
        cause, effect, bounds = self.cause[rule], self.effect[rule], domain.bounds
        is_denied = self.effect_bound[rule] + bounds[effect ^ 1] > _ROUNDING
        domain.work += 2
        if bounds[cause] >= self.cause_bound[rule]:
            bound = min(self.effect_bound[rule], -bounds[effect ^ 1])
            if bound > bounds[effect] and not is_denied:
                domain.tighten(effect, bound, self.first_row + rule)
            return not is_denied
        if is_denied and 1 - self.cause_bound[rule] > bounds[cause ^ 1]:
            domain.tighten(cause ^ 1, 1 - self.cause_bound[rule], self.first_row + rule)
        return True


def narrow_by_gates(found: Gates, bounds: Floats) -> bool:
    """Tighten a domain's bounds by what needs no rule. False says that a gate cannot hold."""
    literals, shutting = shutting_literals(found)
    switched, must_open = found.switch != ABSENT, (found.member == ABSENT) & (abs(found.value) > _ROUNDING)
    np.maximum.at(bounds, literals[switched] ^ 1, (must_open - shutting)[switched])
    shut = found.is_shut & (found.member != ABSENT)
    for side, sign in enumerate((-1.0, 1.0)):
        np.maximum.at(bounds, 2 * found.member[shut] + side, sign * found.value[shut])
    touched = np.append(found.switch[switched], found.member[shut])
    crossing = bounds[2 * touched] + bounds[2 * touched + 1]
    bounds[2 * touched] -= crossing.clip(min=0.0)
    return not ((crossing > _ROUNDING).any() or (must_open & found.is_shut).any())
