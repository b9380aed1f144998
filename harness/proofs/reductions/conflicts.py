"""The steps for conflicts: each ray refutes a case of three literals, and the choice refutes the pair."""

import numpy as np

from harness.arrays import Floats
from harness.checker.knowledge import Case, indicator
from harness.checker.vipr import ProofError
from harness.checker.words import Vector
from harness.proofs.reductions.linear import Numbers
from harness.proofs.reductions.script import View, decimal, listed, vector
from harness.reductions.certificates import Excluded
from harness.reductions.scaling import natural_scaling

#: Shares of a ray's largest scaled weight under which the others are dropped. Fewer make a shorter proof.
_NOISE = (1e-2, 1e-4, 1e-6, 1e-8, 0.0)


def excluded(view: View, certificate: Excluded) -> Numbers:
    view.derive(certificate.implications)
    script, rows = view.script, []
    for conflict in certificate.conflicts:
        a, b = map(view.literal, conflict.pair)
        for member, ray in zip(conflict.members.tolist(), conflict.rays.toarray(), strict=True):
            case = script.known.assume([a, b, view.literal(member)])
            script.take("refute", listed(case), vector(_refuting(view, ray[: len(view.rows)], case)))
        script.take(
            "refute", listed([a, b]), vector({int(view.rows[conflict.choice]): decimal(conflict.sign)})
        )
        rows.append(script.take("shift 1", script.implied(indicator(b ^ 1)), a, 1))
    return view.variables, np.append(view.rows, rows)


def _refuting(view: View, ray: Floats, case: Case) -> Vector:
    """Exact weights near the ray's, whose combination is negative within the bounds."""
    known, sizes = view.script.known, abs(natural_scaling(view.problem).scaled_weights(ray))
    for noise in _NOISE:
        used = np.flatnonzero(sizes > noise * sizes.max())
        weights = view.multipliers(used, ray[used])
        if (most := known.most(known.combination(weights), case)) is not None and most < 0:
            return weights
    raise ProofError("a ray leaves a residual that no bound pays for")
