"""The steps for conflicts: each ray refutes a case of three literals, and the choice refutes the pair."""

import numpy as np

from harness.arrays import Floats
from harness.checker.instance import CONSTANT
from harness.checker.knowledge import Case, Knowledge, indicator
from harness.checker.vipr import ProofError
from harness.checker.words import Vector
from harness.proofs.elimination import satisfying
from harness.proofs.reductions.linear import Numbers
from harness.proofs.reductions.script import View, decimal, listed, vector
from harness.reductions.certificates import Excluded
from harness.reductions.scaling import natural_scaling

#: Shares of a ray's largest scaled weight under which the others are dropped. Fewer make a shorter proof.
_NOISE = (1e-2, 1e-3, 1e-5, 1e-8, 0.0)
#: Each correction of a ray can leave a residual on further variables.
_MOST_CORRECTIONS = 8


def excluded(view: View, certificate: Excluded) -> Numbers:
    view.derive(certificate.implications)
    script, rows = view.script, []
    for conflict in certificate.conflicts:
        a, b = map(view.literal, conflict.pair)
        for member, ray in zip(conflict.members.tolist(), conflict.rays.toarray(), strict=True):
            case = script.known.assume([a, b, view.literal(member)])
            script.take("refute", listed(case), vector(_refuting(view, ray[: len(view.rows)], case)))
        choice = {int(view.rows[conflict.choice]): decimal(conflict.sign)}
        script.take("refute", listed([a, b]), vector(choice))
        rows.append(script.take("shift 1", script.implied(indicator(b ^ 1)), a, 1))
    return view.variables, np.append(view.rows, rows)


def _refuting(view: View, ray: Floats, case: Case) -> Vector:
    """Exact weights near the ray's, whose combination is negative within the bounds."""
    problem, sizes = view.problem, abs(natural_scaling(view.problem).scaled_weights(ray))
    # The bounds pay for a residual as well as the rows that state them would.
    is_bound = (np.diff(problem.rows.indptr) == 1) & np.pad(problem.cones.linear_rows, (len(problem.e), 0))
    for noise in _NOISE:
        used = np.flatnonzero((sizes > noise * sizes.max()) & ~is_bound)
        if weights := _corrected(view.script.known, view.multipliers(used, ray[used]), case):
            return weights
    raise ProofError("a ray leaves a residual that no bound pays for")


def _corrected(known: Knowledge, weights: Vector, case: Case) -> Vector | None:
    """The weights of linear rows change, or go, until no variable has a residual that lacks its bound."""
    pinned: set[int] = set()
    for _ in range(_MOST_CORRECTIONS):
        row = known.combination(weights)
        if (most := known.most(row, case)) is not None:
            return weights if most < 0 else None
        pinned |= {j for j in row if j != CONSTANT and known.most({j: row[j]}, case) is None}
        rows = [known.rows[number] for number in weights]
        cones = [known.blocks[number].cone for number in weights]
        sums = [{k: own[j] for k, own in enumerate(rows) if j in own} for j in sorted(pinned)]
        conic = {k for k, cone in enumerate(cones) if cone[0] != "L"}
        values = satisfying(
            sums, list(weights.values()), conic, [abs(float(own)) for own in weights.values()]
        )
        weights = {
            number: value
            for number, value, cone in zip(weights, values, cones, strict=True)
            if value > 0 or (value and cone != "L+")
        }
    return None
