"""Rechecking a run's stored cuts from their certificates, with no solver."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from harness.arrays import Floats
from harness.audit.judge import Judge
from harness.model import Cut, Problem
from harness.model.cut import cut_rows, malformation
from harness.model.tolerances import Tolerances
from harness.reductions.substitution import Substitution

#: A carried cut may differ by this share of its terms from the one that is worked out again.
_ROUNDING = 1e-12


def rejudged(
    problem: Problem,
    cuts: Sequence[Cut],
    tolerances: Tolerances | None = None,
    solutions: Sequence[Floats] = (),
) -> tuple[list[Cut], list[str]]:
    """Copies of all of a run's cuts, with the verdicts that need no solver, and the failures in words.

    A carried cut takes the verdict of its `given` one, which `rejudge_given` must have set.
    """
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
        for cut in group:
            cut.verdict = cut.given.verdict if cut.given else cut.verdict
        earlier += group
    return copies, failures


def rejudge_given(
    original: Problem, substitution: Substitution, carried: Sequence[Cut], tolerances: Tolerances
) -> list[str]:
    """Judge these cuts as they were given, and test that each was carried rightly. Returns the failures."""
    given, failures = rejudged(original, [cut.given for cut in carried if cut.given], tolerances)
    n = substitution.matrix.shape[1]
    for cut, as_given, expected in zip(carried, given, substitution.cuts(given), strict=False):
        cut.given = as_given
        if malformation(cut, n):
            continue
        stored, own = (np.append(cut_rows([row], n)[0].toarray(), row.rhs) for row in (cut, expected))
        if not (abs(stored - own) <= _ROUNDING * abs(own)).all():
            failures.append(f"cut {as_given.number} was not carried as it was given")
    return [f"among the cuts for the instance's own variables, {failure}" for failure in failures]
