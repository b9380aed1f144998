"""Rechecking a run's stored cuts from their certificates, with no solver."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from harness.arrays import Floats
from harness.audit.judge import Judge
from harness.model import Cut, Problem
from harness.model.cut import malformation
from harness.model.tolerances import Tolerances


def rejudged(
    problem: Problem,
    cuts: Sequence[Cut],
    tolerances: Tolerances | None = None,
    solutions: Sequence[Floats] = (),
) -> tuple[list[Cut], list[str]]:
    """Copies of all of a run's cuts, with the verdicts that need no solver, and the failures in words."""
    if malformed := [
        f"cut {i}: {fault}" for i, cut in enumerate(cuts) if (fault := malformation(cut, problem.n))
    ]:
        return [], malformed
    judge = Judge(problem, tolerances or Tolerances(), solutions)
    copies = [replace(cut, number=number) for number, cut in enumerate(cuts)]
    earlier: list[Cut] = []
    failures = []
    # A round's refinement cuts come after its other cuts, and no cut builds on one of its own group.
    for _, alike in groupby(copies, key=lambda cut: (cut.round, cut.kind == "refinement")):
        group = list(alike)
        failures += [
            f"cut {cut.number} (round {cut.round}): {reason}"
            for cut, reason, _ in judge.judge(group, earlier)
        ]
        earlier += group
    return copies, failures
