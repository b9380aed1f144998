"""The normalizations that bound the CGCP. Each limits one linear image `a` of the multipliers.

| name       | a                                      | limit      |
| standard   | sum of rho'l_h + sigma_h'v_h           | a <= 1     |
| uniform    | sum of rho'l_h                         | a <= 1     |
| trivial    | sum of sigma_h'v_h                     | a <= 1     |
| polar      | gamma'alpha, gamma = centre - point    | a <= 1     |
| alpha      | (l_1, D_1'v_1): alpha in standard form | ||a|| <= 1 |
| alpha-full | alpha over x, with u_1 free            | ||a|| <= 1 |
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix, row_maxima
from harness.cones import Cone, ConeProduct, NonNegative, SecondOrder
from harness.errors import InputError
from harness.model import Problem, Term

Name = Literal["alpha", "alpha-full", "polar", "standard", "uniform", "trivial"]
Norm = Literal["1", "2", "inf"]
#: That leaves a millionth of the bracket.
_BISECTIONS = 20
#: A multiplier under this share of the largest is an interior-point method's noise.
_NO_PRICE = 1e-5
#: Weights that differ more widely stall the CGCP's solver.
_MOST_DISCOUNT = 1e2


class Limit(NamedTuple):
    """The rows `on_image a + on_extra r + offsets in cone`, with further free variables r."""

    on_image: Matrix
    on_extra: Matrix
    offsets: Floats
    cone: Cone


@dataclass(frozen=True, eq=False)
class Normalization:
    """One normalization with its parameters. `rho` has an entry per row of G, and `centre` per variable."""

    name: Name
    rho: Floats
    #: A multiple of each term's default interior point, or the point itself for each term.
    sigma: float | Sequence[Sequence[float]] = 1.0
    norm: Norm = "2"
    centre: Floats | None = None

    @property
    def is_linear(self) -> bool:
        """Whether `a` is a single number."""
        return not self.name.startswith("alpha")

    def direction(self, point: Floats) -> Floats:
        """gamma, of the polar normalization."""
        assert self.centre is not None
        return self.centre - point

    def term_sigma(self, h: int, term: Term) -> Floats:
        """sigma_h."""
        if isinstance(self.sigma, int | float):
            return self.sigma * term.cones.interior_point()
        if h >= len(self.sigma) or len(self.sigma[h]) != term.cones.dim:
            raise InputError(
                f"sigma needs a list of {term.cones.dim} numbers for term {h} of the disjunction"
            )
        sigma = np.array(self.sigma[h], dtype=float)
        if not is_interior(term.cones, sigma):
            raise InputError(f"sigma of term {h} is not in the interior of the term's cone")
        return sigma

    def cone_weights(self, problem: Problem, point: Floats, h: int) -> Floats:
        """For a linear normalization, the weight of l_h in `a`."""
        if self.name == "polar" and h == 0:
            return problem.G @ self.direction(point)
        return self.rho if self.name in ("standard", "uniform") else np.zeros(len(self.rho))

    def term_weights(self, point: Floats, h: int, term: Term) -> Floats:
        """For a linear normalization, the weight of v_h in `a`."""
        if self.name == "polar" and h == 0:
            return term.D @ self.direction(point)
        return self.term_sigma(h, term) if self.name in ("standard", "trivial") else np.zeros(len(term.d))

    def limit(self, size: int) -> Limit:
        """The constraint on an `a` of this size."""
        identity = sparse.eye_array(size)
        if self.is_linear:
            return Limit(Matrix(-identity), Matrix((1, 0)), np.ones(1), NonNegative(1))
        if self.norm == "2":
            rows = Matrix(sparse.eye_array(size + 1, size, k=-1))
            return Limit(rows, Matrix((size + 1, 0)), np.eye(1, size + 1)[0], SecondOrder(size + 1))
        both = Matrix(sparse.vstack([identity, -identity]))
        if self.norm == "inf":
            return Limit(both, Matrix((2 * size, 0)), np.ones(2 * size), NonNegative(2 * size))
        return Limit(
            Matrix(sparse.vstack([both, Matrix((1, size))])),
            Matrix(sparse.vstack([identity, identity, Matrix(-np.ones((1, size)))])),
            np.eye(1, 2 * size + 1, 2 * size)[0],
            NonNegative(2 * size + 1),
        )


def length_weights(problem: Problem, power: float) -> Floats:
    """Factors on rho that make a long linear row dear to use."""
    return np.where(problem.cones.linear_rows, np.maximum(np.diff(problem.G.indptr), 1.0) ** power, 1.0)


def price_weights(cones: ConeProduct, multipliers: Floats) -> Floats:
    """Factors on rho that make the rows cheap to use on which the bound rests.

    A point is then far from the hull if it is dear to move there, and not merely if the way is long.
    """
    sizes = row_maxima(cones.block_start, abs(multipliers), cones.dim)[cones.block_start]
    prices = sizes[sizes > _NO_PRICE * sizes.max(initial=0.0)]
    usual = np.exp(np.log(prices).mean()) if len(prices) else 1.0
    return 1 / np.minimum(1 + sizes / usual, _MOST_DISCOUNT)


def is_interior(cones: ConeProduct, point: Floats) -> bool:
    """Whether the point stays in the cones when moved a little against their default interior point."""
    step = 1e-9 * abs(point).max(initial=0.0)
    return not len(point) or bool(step > 0 and cones.violation(point - step * cones.interior_point()) == 0)


def eta_bar(cones: ConeProduct, slacks: Floats, rho: Floats) -> float:
    """The least eta >= 0 that puts `slacks + eta rho` in the cones, for any interior rho."""
    low, high = 0.0, cones.violation(slacks)
    if high == 0 or np.array_equal(rho, cones.interior_point()):
        return high
    while cones.violation(slacks + high * rho) > 0:
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if cones.violation(slacks + middle * rho) > 0 else (low, middle)
    return low
