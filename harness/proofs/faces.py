"""What a cone's rows must satisfy exactly, once a point is known to lie on one of its faces."""

import math

import numpy as np

from harness.arrays import Floats
from harness.checker.instance import Block, Instance
from harness.checker.words import Vector, add_multiple
from harness.proofs.proof_steps import ONE


def forced_rows(instance: Instance, block: Block, values: Floats, errors: Floats) -> list[Vector]:
    """The expressions that are zero. `values` has the block's rows at some points, each up to its error.

    A head that is zero forces other rows to be, which a solver only brings down to the root of its error.
    """
    is_zero = np.asarray((abs(values) <= errors).all(axis=0))
    expressions = []
    match block.cone:
        case "F" | "L=":
            is_zero[:] = block.cone == "L="
        case "Q" if is_zero[0]:
            is_zero[:] = True
        case "Q":
            # On the ray t = |x_k|, which is how a rotated cone with a head of zero looks.
            on_ray = np.asarray((abs(values[:, :1] - abs(values)) <= errors[0] + errors).all(axis=0))
            for k in (1 + np.flatnonzero(on_ray[1:]))[:1].tolist():
                is_zero[1:] = np.arange(1, block.size) != k
                expressions.append(ray := dict(instance.row(block.start)))
                add_multiple(ray, instance.row(block.start + k), -ONE if values[0, k] > 0 else ONE)
        case "QR" | "POW" | "POW*":
            heads = len(block.weights) or 2
            is_zero[heads:] |= is_zero[:heads].any()
        case "EXP" | "EXP*":
            is_zero[1 if block.cone == "EXP" else 2] |= is_zero[0]
        case "PSD":
            columns, rows = np.triu_indices(math.isqrt(2 * block.size))
            diagonal = is_zero[rows == columns]
            is_zero |= diagonal[rows] | diagonal[columns]
    return expressions + [instance.row(block.start + k) for k in np.flatnonzero(is_zero).tolist()]
