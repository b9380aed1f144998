"""The batch solver's interface: scale a round's data, run the kernel, and unscale the multipliers."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.cones import ConeProduct, SecondOrder
from harness.solvers.batch.kernel import CONVERGED, FAILED, Jobs, run_kernel
from harness.solvers.batch.lanes import aligned
from harness.solvers.batch.mcp import Round
from harness.solvers.batch.newton import workspace_size
from harness.solvers.batch.structure import OWN_PAIRS, analyse

#: How far inside the cones the first iterate lies, in units of rho.
_START_DEPTH = 0.3
#: Its complementarity under the alpha normalization, where no constraint sets the multipliers' scale.
_START_MU = 0.1


class BatchResult(NamedTuple):
    """By split: whether it has an answer, the CGCP's optimum, and `[split, term]` multipliers (u, l) and v.

    A split that was dropped for giving no cut has the value 0 and zero multipliers.
    """

    converged: Mask
    values: Floats
    weights: Floats
    v: Floats
    iterations: int


class BatchSolver:
    """Solves the CGCPs of elementary splits of `Ex = e, Gx + h in cones`, eight at a time."""

    def __init__(self, E: Matrix, G: Matrix, cones: ConeProduct) -> None:
        self._analysis, self._cones = analyse(E, G, cones), cones
        self._buffer = aligned(workspace_size(self._analysis.structure))

    def solve(
        self,
        slacks: Floats,
        variables: Indices,
        fractions: Floats,
        rho: Floats | None,
        sigma: Floats,
        cutoff: float,
    ) -> BatchResult:
        """Solve for each variable, whose value has that fraction, at a point with these slacks.

        The normalization is sum of rho[h]'l_h + sigma[split, h] v_h <= 1; or ||(l_1, v_1)|| <= 1 without rho.
        """
        analysis, shape, count = self._analysis, self._analysis.structure, len(variables)
        scale = np.concatenate([np.ones(OWN_PAIRS), analysis.pair_scales])

        def by_pair(own: list[float] | Floats, values: Floats) -> Floats:
            return np.concatenate([own, values[analysis.pair_rows]]) * scale

        rho1, rho2 = np.zeros((2, len(slacks))) if rho is None else rho
        curvature = by_pair([1, 0, 0], np.ones(len(slacks))) * scale * (rho is None)
        mcp = Round(
            by_pair([0, 1, 0], slacks), by_pair([0, 0, 1], rho1), by_pair([0, 0, 1], rho2), curvature, scale
        )
        s, dual, eta = self._start(slacks, rho)
        jobs = Jobs(
            analysis.variable_nodes[variables].astype(np.int64),
            np.column_stack([analysis.variable_scales[variables], fractions, sigma]),
            np.repeat(by_pair([eta, 0.5, eta], s), 2),
            np.repeat(by_pair(dual[:OWN_PAIRS], dual[OWN_PAIRS:]) / scale**2, 2),
            eta,
            float(cutoff),
            np.full(count, FAILED),
            np.zeros(count),
            np.zeros((count, len(shape.sign))),
            np.zeros((count, 2 * len(scale))),
        )
        iterations = run_kernel(shape, mcp, jobs, self._buffer)

        has_cut = jobs.status == CONVERGED
        factors = np.divide(1.0, jobs.distance if rho is None else 1.0, out=np.zeros(count), where=has_cut)
        duals = jobs.dual.reshape(count, -1, 2).transpose(0, 2, 1) * (factors[:, None, None] * scale)
        equations = len(analysis.equation_nodes)
        weights = np.zeros((count, 2, equations + len(slacks)))
        weights[:, 1, :equations] = (
            -jobs.w[:, analysis.equation_nodes] * analysis.equation_scales * factors[:, None]
        )
        weights[:, :, equations + analysis.pair_rows] = duals[:, :, OWN_PAIRS:]
        return BatchResult(jobs.status != FAILED, -jobs.distance, weights, duals[:, :, 0].copy(), iterations)

    def _start(self, slacks: Floats, rho: Floats | None) -> tuple[Floats, Floats, float]:
        """Half the point in each term, moved well inside the cones, with multipliers on the central path."""
        interior = self._cones.interior_point()
        shift = interior if rho is None or not np.array_equal(*rho) else np.where(interior > 0, rho[0], 0.0)
        eta = _START_DEPTH + self._cones.violation(slacks)
        s = slacks / 2 + _START_DEPTH * shift + self._cones.violation(slacks) * interior
        dual = np.empty(len(s))
        for cone, rows in self._cones.groups:
            blocks = s[rows]
            tails = np.linalg.norm(blocks[:, 1:], axis=1)
            dual[rows] = (
                blocks
                * np.where(np.arange(cone.dim), -1, 1)
                / ((blocks[:, 0] - tails) * (blocks[:, 0] + tails))[:, None]
            )
        dual = np.concatenate([[1 / eta, 2.0, 1 / eta], dual])
        if rho is None:
            return s, dual * _START_MU, eta
        return s, dual / (2 * (dual[OWN_PAIRS:] @ shift + 2 / eta)), eta


def compile_kernel() -> None:
    """Compile the kernel, or load it from Numba's cache on disk, by solving one tiny CGCP."""
    if not run_kernel.signatures:  # type: ignore[attr-defined]
        solver = BatchSolver(Matrix((0, 2)), Matrix(np.eye(2)), ConeProduct([SecondOrder(2)]))
        solver.solve(np.array([1.0, 0.5]), np.array([1]), np.array([0.5]), None, np.zeros((1, 2)), 0.0)
