"""The batch solver's interface: scale a round's data, run the kernel, and unscale the multipliers."""

import math
import threading
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Indices, Mask, Matrix, stacked
from harness.clock import interruptible, seconds_until
from harness.compiled import load
from harness.compiled.lanes import WIDTH
from harness.cones import Cone, ConeProduct, SecondOrder, Semidefinite
from harness.solvers.batch.barrier import Triple, barrier_at, dual_shadow
from harness.solvers.batch.kinds import ASYMMETRIC, traits
from harness.solvers.batch.mcp import OWN_NODES, OWN_PAIRS, Round
from harness.solvers.batch.splits import CONVERGED, FAILED, Splits
from harness.solvers.batch.structure import MANY_ROWS, analyse, with_stand_ins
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
        self._analysis = analyse(E, G, cones, most_seconds / _SECONDS_AN_OPERATION, OWN_PAIRS, OWN_NODES)
        self._cones = cones
        self._pair_of_row = OWN_PAIRS + np.argsort(self._analysis.row_order)
        self._scale = np.concatenate([np.ones(OWN_PAIRS), self._analysis.row_scales])
        self._rooms: list[Splits] = []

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
        analysis, count = self._analysis, len(variables)
        weights = np.zeros((count, 2, self._equations + len(slacks)))
        result = BatchResult(np.zeros(count, bool), np.zeros(count), weights, np.zeros((count, 2)), 0)
        # A split's answer does not depend on its neighbours, so nor does it on the number of threads.
        parts = shares(count, threads, WIDTH)
        self._rooms += [Splits(analysis.structure) for _ in range(len(parts) - len(self._rooms))]
        common, start = self._round(slacks, rho, norm), self._scaled_start(slacks, rho)
        data = np.column_stack([analysis.variable_scales[variables], fractions, sigma])
        stopping = np.zeros(1, dtype=np.int32)
        for splits, part in zip(self._rooms, parts, strict=False):
            splits.round, splits.steps_alike, splits.cutoff, splits.stop = (
                common,
                rho is None,
                cutoff,
                stopping,
            )
            splits.start_s, splits.start_dual, splits.start_eta = start
            splits.nodes, splits.data = analysis.variable_nodes[variables[part]], data[part]
        work = partial(in_threads, partial(self._solve_part, result), parts, self._rooms[: len(parts)])
        if count * self.seconds_a_split <= _QUICK_SECONDS:
            return result._replace(iterations=sum(work()))
        stop = partial(stopping.fill, 1)
        timer = threading.Timer(min(seconds_until(deadline), threading.TIMEOUT_MAX), stop)
        timer.start()
        try:
            return result._replace(iterations=sum(interruptible(work, stop)))
        finally:
            timer.cancel()

    @property
    def seconds_a_split(self) -> float:
        """An estimate from the size of the factor, which is the same on every machine."""
        return _SECONDS_AN_OPERATION * self._analysis.operations

    def _by_pair(self, own: list[float] | Floats, values: Floats) -> Floats:
        return np.concatenate([own, values[self._analysis.row_order]]) * self._scale

    def _round(self, slacks: Floats, rho: Floats | None, norm: float) -> Round:
        rho1, rho2 = np.zeros((2, len(slacks))) if rho is None else rho
        by_pair = self._by_pair
        curvature = by_pair([norm**2, 0, 0], np.ones(len(slacks))) * self._scale * (rho is None)
        return Round(
            by_pair([0, 1, 0], slacks), by_pair([0, 0, 1], rho1), by_pair([0, 0, 1], rho2), curvature
        )

    def _scaled_start(self, slacks: Floats, rho: Floats | None) -> tuple[Floats, Floats, float]:
        s, dual, eta = self._start(slacks, rho)
        dual = self._by_pair(dual[:OWN_PAIRS], dual[OWN_PAIRS:]) / self._scale**2
        return np.repeat(self._by_pair([eta, 0.5, eta], s), 2), np.repeat(dual, 2), eta

    def _solve_part(self, result: BatchResult, part: slice, splits: Splits) -> int:
        """Fill in the result for some of the splits, and return their iterations."""
        analysis, equations, count = self._analysis, self._equations, len(splits.nodes)
        splits.status, splits.distance = np.full(count, FAILED), np.zeros(count)
        splits.final_w, splits.final_dual = np.zeros((count, len(splits.w))), np.zeros((count, len(splits.s)))
        iterations = splits.run()
        result.converged[part], result.values[part] = splits.status != FAILED, -splits.distance
        lengths = splits.distance if splits.steps_alike else 1.0
        factors = np.divide(1.0, lengths, out=np.zeros(count), where=splits.status == CONVERGED)[:, None]
        nodes, scales = analysis.equation_nodes[:equations], analysis.equation_scales[:equations]
        result.weights[part, 1, :equations] = -(splits.final_w[:, nodes] * scales) * factors
        for term in range(2):
            duals = splits.final_dual.take(2 * self._pair_of_row + term, axis=1)
            result.weights[part, term, equations:] = duals * (factors * self._scale[self._pair_of_row])
        result.v[part] = splits.final_dual[:, :2] * factors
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
            dual[rows] = _shadows(cone, s[rows])
        dual = np.concatenate([[1 / eta, 2.0, 1 / eta], dual])
        if rho is None:
            return s, dual * _START_MU, eta
        return s, dual / (2 * (dual[OWN_PAIRS:] @ shift + 2 / eta)), eta


def _shadows(cone: Cone, points: Floats) -> Floats:
    """The multipliers that put these slacks on the central path, with mu = 1."""
    own = traits(cone)
    assert own is not None
    if isinstance(cone, Semidefinite):
        rows, columns, scales = cone.entries()
        return np.linalg.inv(cone.matrices(points))[:, rows, columns] * scales
    if own.kind == ASYMMETRIC:
        return np.column_stack(dual_shadow(barrier_at(Triple(*points.T), own.exponent)))
    tails = np.linalg.norm(points[:, 1:], axis=1)
    determinants = (points[:, 0] - tails) * (points[:, 0] + tails)
    return np.asarray(points * np.where(np.arange(cone.dim), -1, 1) / determinants[:, None])


@cache
def kernel_failure() -> str:
    """Load the kernel, and try it on the split of y at (t, y) = (0.25, 0.5) in the cone t >= |y|."""
    if failure := load(Splits).failure:
        return failure
    solver = BatchSolver(Matrix((0, 2)), Matrix(np.eye(2)), ConeProduct([SecondOrder(2)]))
    point, uniform = np.array([0.25, 0.5]), np.array([[1.0, 0.0], [1.0, 0.0]])
    result = solver.solve(point, np.array([1]), point[1:], uniform, np.zeros((1, 2)), 0.0)
    # The two terms' values of t must add up to 0.5, so each is short by 0.125.
    return "" if math.isclose(result.values[0], -0.125, rel_tol=1e-5) else "its kernel failed a test"
