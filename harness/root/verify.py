"""Rechecking a run's stored cuts from their certificates, with no solver."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from harness.model import Cut, Problem
from harness.model.tolerances import Tolerances
from harness.root.checks import CutChecker
from harness.root.plugins import malformation


class Verification(NamedTuple):
    """`uncertified` cuts lack an exact certificate, build on one that does, or rest on a claimed union."""

    verified: int
    uncertified: int
    failures: list[str]


def verify_cuts(problem: Problem, cuts: Sequence[Cut], tolerances: Tolerances | None = None) -> Verification:
    """Check all of a run's cuts, in the order in which it added them."""
    checker = CutChecker(problem, tolerances or Tolerances())
    if malformed := [
        f"cut {i}: {fault}" for i, cut in enumerate(cuts) if (fault := malformation(cut, problem.n))
    ]:
        return Verification(0, 0, malformed)
    earlier: list[Cut] = []
    unproven: set[Cut] = set()
    failures = []
    # A round's refinement cuts come after its other cuts, and no cut builds on one of its own group.
    for _, alike in groupby(cuts, key=lambda cut: (cut.round, cut.kind == "refinement")):
        group = list(alike)
        faults, inexact = checker.check(group, earlier)
        for position, cut in enumerate(group):
            if position in faults:
                failures.append(f"cut {len(earlier) + position} (round {cut.round}): {faults[position]}")
                unproven.add(cut)
            elif (
                cut.certificate is None
                or position in inexact
                or cut.certificate.disjunction.general
                or (unproven and not unproven.isdisjoint(checker.parents(cut, earlier)))
            ):
                unproven.add(cut)
        earlier += group
    return Verification(len(cuts) - len(unproven), len(unproven) - len(failures), failures)
