"""The one problem form: min c'x + c0 subject to Ex = e, Gx + h in K, and some x integer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from harness.arrays import Floats, Mask, Matrix, canonical, read_only, stacked
from harness.cones import Cone, ConeProduct, Free, Zero
from harness.cones.tangents import initial_rows
from harness.errors import InputError
from harness.model.cut import Cut, cut_rows
from harness.model.names import distinct

if TYPE_CHECKING:
    from harness.model.source import Source

Sense = Literal["min", "max"]
T = TypeVar("T")

#: The attribute of a read-only problem that holds what has been worked out about it.
_DERIVED = "_derived"
_ARRAYS = ("c", "E", "e", "G", "h", "integer")


@dataclass(frozen=True, eq=False)
class Problem:
    """A mixed-integer conic program over the file's own variables.

    `c` and `c0` always describe a minimisation: for `sense == "max"` they are the file's, negated.
    `cones` holds proper cones only. `E` and `G` are canonical CSR matrices.
    """

    c: Floats
    c0: float
    E: Matrix
    e: Floats
    G: Matrix
    h: Floats
    cones: ConeProduct
    integer: Mask
    sense: Sense = "min"
    name: str = "problem"
    #: Of the first variables: those of the model that it was converted from, if that had names.
    names: tuple[str, ...] = field(default=(), repr=False)
    #: Of the first `rows`. A bound has none, and all rows that came from one of the model's share its name.
    row_names: tuple[str, ...] = field(default=(), repr=False)
    #: The model that it was converted from, in which its solutions are checked.
    source: "Source | None" = field(default=None, repr=False)

    @classmethod
    def from_arrays(
        cls,
        objective: ArrayLike,
        *,
        G: Any = None,
        h: ArrayLike = (),
        cones: Iterable[Cone] = (),
        E: Any = None,
        e: ArrayLike = (),
        integers: Iterable[int] = (),
        constant: float = 0.0,
        sense: Sense = "min",
        name: str = "problem",
    ) -> "Problem":
        """Optimise `objective'x + constant` in the given sense, with Ex = e and Gx + h in the cones."""
        c, offsets, right = (np.array(v, dtype=float).ravel() for v in (objective, h, e))
        equations, rows = (canonical((0, len(c)) if M is None else M) for M in (E, G))
        product, whole = ConeProduct(cones), list(integers)
        if sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
        for label, matrix, vector in (("E", equations, right), ("G", rows, offsets)):
            if matrix.shape != (len(vector), len(c)):
                raise InputError(f"{label} has shape {matrix.shape}; expected {(len(vector), len(c))}")
        if product.dim != len(offsets):
            raise InputError(f"the cones cover {product.dim} rows, but G has {len(offsets)}")
        if any(isinstance(cone, Zero | Free) for cone in product):
            raise InputError("the cones must be proper: put equations in E and leave free rows out")
        if not all(np.isfinite(v).all() for v in (c, offsets, right, equations.data, rows.data, constant)):
            raise InputError("the problem's data contain NaN or infinity")
        if any(isinstance(j, bool | np.bool_) or j != int(j) or not 0 <= j < len(c) for j in whole):
            raise InputError(f"integers must list variable indices from 0 to {len(c) - 1}")
        sign = 1.0 if sense == "min" else -1.0
        integer = np.isin(np.arange(len(c)), whole)
        return cls(sign * c, sign * constant, equations, right, rows, offsets, product, integer, sense, name)

    def read_only(self) -> "Problem":
        """A copy whose arrays cannot be changed, or the problem itself if it is such a copy."""
        if _DERIVED in vars(self):
            return self
        arrays = {name: read_only(getattr(self, name)) for name in _ARRAYS}
        copy = replace(self, **arrays)
        vars(copy)[_DERIVED] = {}
        return copy

    def writable(self) -> "Problem":
        """A copy whose arrays can be changed."""
        return replace(self, **{name: getattr(self, name).copy() for name in _ARRAYS})

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.c)

    @property
    def sign(self) -> float:
        """Multiplying by it takes a value from the minimisation to the file's sense, and back."""
        return 1.0 if self.sense == "min" else -1.0

    @cached_property
    def rows(self) -> Matrix:
        """E over G: the rows that a certificate's multipliers refer to."""
        return stacked(self.E, self.G)

    @cached_property
    def rows_rhs(self) -> Floats:
        """e over -h, the right-hand sides of `rows`."""
        return np.concatenate([self.e, -self.h])

    @cached_property
    def cones_initial_cuts(self) -> Matrix:
        """The non-linear cones' first outer approximation: a row of multipliers on G for each K* cut."""
        return initial_rows(self.cones)

    @cached_property
    def variable_names(self) -> list[str]:
        """A name for every variable. Those that were added to `names` are `aux0`, `aux1` and so on."""
        added = [f"{'aux' if self.names else 'x'}{k}" for k in range(self.n - len(self.names))]
        return [*self.names, *distinct(added, self.names)]

    def named(self, x: ArrayLike) -> dict[str, float]:
        """A point by the names of its variables, without any that conversion added."""
        return dict(zip(self.names or self.variable_names, np.asarray(x, dtype=float).tolist(), strict=False))

    def describe(self, cut: Cut) -> str:
        """A cut with the names of its variables, such as `+2 x -1 y >= 0.5`."""
        names = self.variable_names
        terms = (f"{a:+.6g} {names[j]}" for j, a in zip(cut.index, cut.value, strict=True))
        return f"{' '.join(terms) or 0} >= {cut.rhs:.6g}"

    def objective(self, x: Floats) -> float:
        """The objective at `x`, in the file's sense and with its constant."""
        return self.sign * float(self.c @ x + self.c0)

    def slacks(self, x: Floats) -> Floats:
        """s = Gx + h."""
        return self.G @ x + self.h

    def infeasibility(self, x: Floats) -> float:
        """The largest absolute violation at `x` of an equation, a cone or integrality."""
        errors = np.concatenate([self.E @ x - self.e, (x - np.round(x))[self.integer]])
        return max(float(abs(errors).max(initial=0.0)), self.cones.violation(self.slacks(x)))

    def objective_cuts(self, cutoff: float) -> list[Cut]:
        """The row that keeps the minimisation at most the cutoff, unless that is infinite."""
        return [Cut.from_dense(-self.c, self.c0 - cutoff)] if cutoff < np.inf else []

    def with_costs(self, costs: Floats) -> "Problem":
        """The problem of minimising these costs over the same solutions."""
        return replace(self, c=costs, c0=0.0, sense="min").read_only()

    def with_cuts(self, cuts: Sequence[Cut]) -> "Problem":
        """The same problem with the cuts as further non-negative rows, after the existing ones."""
        if not cuts:
            return self
        matrix, rhs = cut_rows(cuts, self.n)
        return replace(
            self,
            G=canonical(stacked(self.G, matrix)),
            h=np.concatenate([self.h, -rhs]),
            cones=self.cones.extended(len(cuts)),
        )


def per_problem(function: Callable[[Problem], T]) -> Callable[[Problem], T]:
    """Remember the result for a read-only problem. Any other may have been changed since the last call."""

    @wraps(function)
    def remembering(problem: Problem) -> T:
        problem = problem.read_only()
        derived = vars(problem)[_DERIVED]
        if function.__name__ not in derived:
            derived[function.__name__] = function(problem)
        result: T = derived[function.__name__]
        return result

    return remembering
