"""The batch solver's interface: scale a round's data, run the kernel, and unscale the multipliers."""

import math
import threading
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, stacked
from harness.clock import interruptible
from harness.cones import ConeProduct, SecondOrder
from harness.solvers.batch.arguments import CONVERGED, FAILED, WIDTH, Arguments, Jobs, Round, Workspace
from harness.solvers.batch.loading import Loaded, load_kernel
from harness.solvers.batch.structure import MANY_ROWS, OWN_PAIRS, analyse, with_stand_ins
from harness.threads import in_threads, shares

#: How far inside the cones the first iterate lies, in units of rho.
_START_DEPTH = 0.3
#: Over many rows that depth swamps the slacks that tell which matter, and costs a third more iterations.
_SHALLOW_START = 0.001
#: Its complementarity under the alpha normalization, where no constraint sets the multipliers' scale.
_START_MU = 0.1
#: What a split takes for each operation of an iteration, measured on the wide set with AVX-512.
_SECONDS_AN_OPERATION = 1.6e-9
#: A call that should take no longer is not worth a thread to watch the clock.
_QUICK_SECONDS = 0.1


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
    """Solves the CGCPs of splits of `Ex = e, Gx + h in cones`, eight at a time on each thread.

    A split is on a variable. Each row of `normals` adds one, after the problem's own, that is equal to it.
    """

    def __init__(
        self,
        E: Matrix,
        G: Matrix,
        cones: ConeProduct,
        normals: Matrix | None = None,
        most_seconds: float = math.inf,
    ) -> None:
        """Raises TooCostly if a split would take far over `most_seconds`, or the factor gigabytes."""
        self._equations = E.shape[0]
        if normals is not None:
            E = with_stand_ins(E, normals)
            G = stacked(G, Matrix((0, E.shape[1])))
        self._analysis = analyse(E, G, cones, most_seconds / _SECONDS_AN_OPERATION)
        self._cones = cones
        self._pair_of_row = OWN_PAIRS + np.argsort(self._analysis.pair_rows)
        self._rooms: list[Workspace | None] = []

    def solve(
        self,
        slacks: Floats,
        variables: Indices,
        fractions: Floats,
        rho: Floats | None,
        sigma: Floats,
        cutoff: float,
        threads: int = 1,
        norm: float = 1.0,
        deadline: float = math.inf,
    ) -> BatchResult:
        """Solve for each variable, whose value has that fraction, at a point with these slacks.

        The normalization is sum of rho[h]'l_h + sigma[split, h] v_h <= 1. Without rho it is
        ||(l_1, norm v_1)|| <= 1, where `norm` is that of every split's normal.
        At the deadline, the splits that are not done have no answer.
        """
        mcp, jobs = self._jobs(slacks, variables, fractions, rho, sigma, cutoff, norm)
        count = len(variables)
        weights = np.zeros((count, 2, self._equations + len(slacks)))
        result = BatchResult(np.zeros(count, bool), np.zeros(count), weights, np.zeros((count, 2)), 0)
        # A split's answer does not depend on its neighbours, so nor does it on the number of threads.
        parts = shares(count, threads, WIDTH)
        self._rooms += [None] * (len(parts) - len(self._rooms))
        work = partial(in_threads, partial(self._solve_part, mcp, jobs, result), parts, range(len(parts)))
        if count * self.seconds_a_split <= _QUICK_SECONDS:
            return result._replace(iterations=sum(work()))
        stop = partial(jobs.stop.fill, 1)
        timer = threading.Timer(min(deadline - time.perf_counter(), threading.TIMEOUT_MAX), stop)
        timer.start()
        try:
            return result._replace(iterations=sum(interruptible(work, stop)))
        finally:
            timer.cancel()

    @property
    def seconds_a_split(self) -> float:
        """An estimate from the size of the factor, which is the same on every machine."""
        return _SECONDS_AN_OPERATION * self._analysis.operations

    def _jobs(
        self,
        slacks: Floats,
        variables: Indices,
        fractions: Floats,
        rho: Floats | None,
        sigma: Floats,
        cutoff: float,
        norm: float,
    ) -> tuple[Round, Jobs]:
        analysis, shape, count = self._analysis, self._analysis.structure, len(variables)
        scale = np.concatenate([np.ones(OWN_PAIRS), analysis.pair_scales])

        def by_pair(own: list[float] | Floats, values: Floats) -> Floats:
            return np.concatenate([own, values[analysis.pair_rows]]) * scale

        rho1, rho2 = np.zeros((2, len(slacks))) if rho is None else rho
        curvature = by_pair([norm**2, 0, 0], np.ones(len(slacks))) * scale * (rho is None)
        mcp = Round(
            by_pair([0, 1, 0], slacks), by_pair([0, 0, 1], rho1), by_pair([0, 0, 1], rho2), curvature, scale
        )
        s, dual, eta = self._start(slacks, rho)
        jobs = Jobs(
            analysis.variable_nodes[variables].astype(np.int64),
            np.ascontiguousarray(np.column_stack([analysis.variable_scales[variables], fractions, sigma])),
            np.repeat(by_pair([eta, 0.5, eta], s), 2),
            np.repeat(by_pair(dual[:OWN_PAIRS], dual[OWN_PAIRS:]) / scale**2, 2),
            float(eta),
            float(cutoff),
            np.zeros(1, dtype=np.int64),
            np.full(count, FAILED),
            np.zeros(count),
            np.zeros((count, len(shape.sign))),
            np.zeros((count, 2 * len(scale))),
        )
        return mcp, jobs

    def _solve_part(self, mcp: Round, every: Jobs, result: BatchResult, part: slice, thread: int) -> int:
        """Fill in the result for some of the splits, and return their iterations."""
        analysis, equations, jobs = self._analysis, self._equations, every.share(part)
        room = self._rooms[thread] = self._rooms[thread] or Workspace.for_shape(analysis.structure)
        iterations = compile_kernel().run((analysis.structure, mcp, jobs, room))
        result.converged[part], result.values[part] = jobs.status != FAILED, -jobs.distance
        lengths = jobs.distance if mcp.curvature[0] > 0 else 1.0
        factors = np.divide(1.0, lengths, out=np.zeros(len(jobs.node)), where=jobs.status == CONVERGED)[
            :, None
        ]
        on_equations = jobs.w[:, analysis.equation_nodes[:equations]] * analysis.equation_scales[:equations]
        result.weights[part, 1, :equations] = -on_equations * factors
        for term in range(2):
            duals = jobs.dual.take(2 * self._pair_of_row + term, axis=1)
            result.weights[part, term, equations:] = duals * (factors * mcp.scale[self._pair_of_row])
        result.v[part] = jobs.dual[:, :2] * factors
        return iterations

    def _start(self, slacks: Floats, rho: Floats | None) -> tuple[Floats, Floats, float]:
        """Half the point in each term, moved well inside the cones, with multipliers on the central path."""
        interior = self._cones.interior_point()
        shift = interior if rho is None or not np.array_equal(*rho) else np.where(interior > 0, rho[0], 0.0)
        depth = _START_DEPTH if rho is None or len(slacks) < MANY_ROWS else _SHALLOW_START
        eta = depth + self._cones.violation(slacks)
        s = slacks / 2 + depth * shift + self._cones.violation(slacks) * interior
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


def compile_kernel() -> Loaded:
    """Compile the kernel, or load it from disk, unless this process has it already."""
    return load_kernel(_example)


def _example() -> tuple[Arguments, float]:
    """The split of y at (t, y) = (0.25, 0.5) in the cone t >= |y|, under the uniform normalization."""
    cones = ConeProduct([SecondOrder(2)])
    solver, rho = BatchSolver(Matrix((0, 2)), Matrix(np.eye(2)), cones), np.array([[1.0, 0.0], [1.0, 0.0]])
    mcp, jobs = solver._jobs(
        np.array([0.25, 0.5]), np.array([1]), np.array([0.5]), rho, np.zeros((1, 2)), 0.0, 1.0
    )
    shape = solver._analysis.structure
    # The two terms' values of t must add up to 0.5, so each is short by 0.125.
    return (shape, mcp, jobs, Workspace.for_shape(shape)), 0.125
