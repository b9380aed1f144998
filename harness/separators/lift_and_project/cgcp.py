"""The small form of the cut-generating conic program (CGCP), for any disjunction.

With a_h = E'u_h + G'l_h + D_h'v_h and b_h = e'u_h - h'l_h + d_h'v_h - t_h, it is

    min  s'l_1 + (D_1 x - d_1)'v_1 + t_1       (alpha'x - beta at the point, with s = Gx + h)
    s.t. (a_1, b_1) = (a_h, b_h)  for h > 1    (n + 1 equations each)
         l_h in K*,  v_h in Q_h*,  t_h >= 0,  and a normalization.

u_1 is zero, except under `alpha-full`. The v_h come last among the variables, so a disjunction only
appends its columns to a matrix that is built once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones import Cone, ConeProduct, Free, NonNegative, Zero
from harness.model import Problem, Term
from harness.reductions.scaling import power_of_two
from harness.separators.lift_and_project.normalizations import Limit, Normalization
from harness.solvers.conic import ConicProgram

#: Beside a point with a larger entry, a solver's tolerance on the equations can swamp the optimum.
_LARGE = 1e4


@dataclass(frozen=True)
class _Frame:
    """All of a CGCP but the columns of v. Its variables are (u_h, l_h, t_h) for each h, then the limit's."""

    matrix: sparse.csc_array
    offsets: Floats
    limit: Limit
    variable_cones: ConeProduct
    row_cones: ConeProduct


class Cgcp:
    """Builds the CGCPs of one problem under one normalization."""

    def __init__(self, problem: Problem, normalization: Normalization) -> None:
        self._problem, self._normalization = problem, normalization
        #: How many entries of u_1 are left out.
        self._skipped = 0 if normalization.name == "alpha-full" else len(problem.e)
        self._frames: dict[tuple[tuple[tuple[Cone, ...], ...], int], _Frame] = {}
        self.move_to(np.zeros(problem.n))

    def move_to(self, point: Floats) -> None:
        """Set the point to separate."""
        problem = self._problem
        self._point = point
        # A residual in a_h changes the cut's violation by that times the point, so it is measured so.
        is_large = abs(point).max(initial=0.0) > _LARGE
        self._units = np.append(power_of_two(np.maximum(abs(point), 1.0)), 1.0) if is_large else None
        self._first_costs = np.concatenate([np.zeros(len(problem.e)), problem.slacks(point), [1.0]])
        if self._normalization.name == "polar":
            self._frames.clear()

    def program(self, terms: Sequence[Term]) -> ConicProgram:
        """The CGCP of this disjunction at the current point."""
        images = self._term_images(terms)
        key = (tuple(term.cones.cones for term in terms), len(images))
        if key not in self._frames:
            self._frames[key] = self._frame(terms, len(images))
        frame, block = self._frames[key], self._problem.n + 1

        columns = np.zeros((len(frame.offsets), images.shape[1]))
        start = 0
        for h, term in enumerate(terms):
            own, stop = np.vstack([term.D.toarray().T, term.d]), start + len(term.d)
            for other in [h] if h else range(1, len(terms)):
                columns[(other - 1) * block : other * block, start:stop] = -own if h else own
            start = stop
        columns[(len(terms) - 1) * block :] = frame.limit.on_image @ images

        first = self._first_costs[self._skipped :]
        costs = np.zeros(frame.matrix.shape[1] + images.shape[1])
        costs[: len(first)] = first
        costs[frame.matrix.shape[1] :][: len(terms[0].d)] = terms[0].D @ self._point - terms[0].d
        matrix = sparse.hstack([frame.matrix, sparse.csc_array(columns)], format="csc")
        if self._units is not None:
            units = np.tile(self._units, len(terms) - 1)
            matrix.data *= np.pad(units, (0, len(frame.offsets) - len(units)), constant_values=1)[
                matrix.indices
            ]
        return ConicProgram(costs, matrix, frame.offsets, frame.variable_cones, frame.row_cones)

    def multipliers(self, terms: Sequence[Term], solution: Floats) -> tuple[Floats, list[Floats]]:
        """From a solution of `program(terms)`: (u_h, l_h) as rows, and each v_h."""
        width, sizes = len(self._first_costs), [len(term.d) for term in terms]
        padded = np.concatenate([np.zeros(self._skipped), solution])
        v = np.split(padded[len(padded) - sum(sizes) :], np.cumsum(sizes)[:-1])
        return padded[: len(terms) * width].reshape(len(terms), width)[:, :-1], v

    def _term_images(self, terms: Sequence[Term]) -> Floats:
        """The normalization's `a` as a function of all the v_h."""
        normalization = self._normalization
        if normalization.is_linear:
            return np.concatenate(
                [normalization.term_weights(self._point, *item) for item in enumerate(terms)]
            )[None]
        first = terms[0].D.toarray().T
        if normalization.name == "alpha":
            first = np.vstack([np.zeros((len(self._problem.h), first.shape[1])), first[first.any(axis=1)]])
        return np.pad(first, ((0, 0), (0, sum(len(term.d) for term in terms[1:]))))

    def _frame_image(self, terms: int, size: int, farkas: Matrix) -> Matrix:
        """The normalization's `a` as a function of all the (u_h, l_h, t_h)."""
        problem, normalization = self._problem, self._normalization
        equations, width = len(problem.e), farkas.shape[1]
        if normalization.is_linear:
            weights = [
                np.pad(normalization.cone_weights(problem, self._point, h), (equations, 1))
                for h in range(terms)
            ]
            return Matrix(np.concatenate(weights)[None])
        if normalization.name == "alpha":
            image = Matrix(sparse.eye_array(len(problem.h), width, k=equations))
        else:
            image = farkas[:-1].copy()
        image.resize((size, terms * width))
        return image

    def _frame(self, terms: Sequence[Term], image_size: int) -> _Frame:
        problem, count = self._problem, len(terms)
        farkas = Matrix(
            sparse.block_array([[problem.rows.T, None], [Matrix(problem.rows_rhs[None]), Matrix([[-1.0]])]])
        )
        first_minus_others = Matrix(np.hstack([np.ones((count - 1, 1)), -np.eye(count - 1)]))
        equations = sparse.kron(first_minus_others, farkas, format="csr")
        limit = self._normalization.limit(image_size)
        limited = limit.on_image @ self._frame_image(count, image_size, farkas)
        matrix = sparse.csc_array(
            sparse.block_array([[equations, None], [limited, limit.on_extra]]), dtype=float
        )

        variable_cones: list[Cone] = []
        for h in range(count):
            variable_cones += [
                Free(len(problem.e) - (0 if h else self._skipped)),
                *problem.cones.dual,
                NonNegative(1),
            ]
        variable_cones += [
            Free(limit.on_extra.shape[1]),
            *(cone for term in terms for cone in term.cones.dual),
        ]
        return _Frame(
            matrix[:, self._skipped :],
            np.concatenate([np.zeros(equations.shape[0]), limit.offsets]),
            limit,
            ConeProduct(variable_cones),
            ConeProduct([Zero(equations.shape[0]), limit.cone]),
        )


def cgcp_variables(problem: Problem) -> int:
    """The size of an elementary split's CGCP under the paper's normalizations, as a licence counts it."""
    return 2 * len(problem.h) + len(problem.e) + 4
