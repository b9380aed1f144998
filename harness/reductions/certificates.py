"""Why a change loses nothing: every solution of the problem before it extends to one after, at the same cost.

A certificate is plain data about those two problems, `before` and `after`. Its docstring is its rule, and
whatever it does not mention must be the same in both, the objective and the integers included. All
equalities hold up to rounding.

A *row* is an affine function: `G x + h` for a row of G, and `E x - e` for an equation. Rows of G are numbered
within G, and equations within E. Only *multipliers* run over both, the equations first. Literals, cases,
binaries and known bounds are as in `Implications`, which are always about `before`. The *indicator* of a
binary's literal is x_j for 2 j + 1, and 1 - x_j for 2 j. A variable is *fixed* if the bounds that the linear
rows and equations of one variable state for it are equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from harness.arrays import Floats, Indices, Matrix
from harness.domain.implications import Implications

#: In the place of a new variable of a `Split`: the part is a linear term of the sum. NONE leaves it out.
LINEAR = -2


@dataclass(frozen=True, eq=False)
class Dropped:
    """Of `DropRows`. Equations, linear rows, whole cones and tail rows of second-order cones may go."""


@dataclass(frozen=True, eq=False)
class Fixed:
    """Of `Fix`. Each of its variables is fixed, and takes that value in all rows and in the objective.

    Equations, linear rows and whole cones may be dropped too. `Stage.rows` tells which stay.
    """


@dataclass(frozen=True, eq=False)
class Solved:
    """Of `Substitute`. Each of the `variables` is replaced by what the equation beside it gives for it.

    That happens in all rows and in the objective. None of these equations has another of the variables.
    The other variables keep their order.
    """

    variables: Indices
    equations: Indices


@dataclass(frozen=True, eq=False)
class Defined:
    """Of `AddVariables`. The k-th new equation has the k-th new variable, and no later one.

    The new variables are continuous, cost nothing, and are in no other row.
    """

    #: If the k-th equation is a row of G minus its new variable, that row, and otherwise NONE. Nothing rests
    #: on it. A proof uses it to copy the row's exact numbers.
    copies: Indices


@dataclass(frozen=True, eq=False)
class Rewritten:
    """Of `ReplaceRows`. Row i of G gains `weights[i]` times the equations."""

    weights: Matrix


@dataclass(frozen=True, eq=False)
class Implied:
    """Of `AddRows`. Each new row is non-negative wherever the known bounds of the case NONE hold.

    Those include the opposite of each case that ends in a contradiction.
    """

    implications: Implications


@dataclass(frozen=True, eq=False)
class Shifted:
    """Of `ReplaceRows`, for a smaller big-M or a perspective. A *block* is a linear row or a non-linear cone.

    The block that begins at `starts[k]` loses a constant vector times the indicator of `literals[k]`, so it
    is the same where that literal is false. Where it is true, the new block is in its cone within the known
    bounds of that case. To see that, put each variable at a *corner*: at its value if its bounds are equal,
    at its lower bound if its column is in the cone, or at its upper bound if minus its column is. The new
    block must be in the cone there.
    """

    implications: Implications
    starts: Indices
    literals: Indices
    #: For non-linear cones, a row for each block: the point at which the new block is zero, with the literal
    #: true. Nothing rests on it. A proof uses it to find the exact vector.
    zeros: Matrix | None = None


@dataclass(frozen=True, eq=False)
class Conflict:
    """No solution has both literals of the `pair`, as it could then have none of the `members`.

    Row i of `rays` has multipliers, and then three more for the rows `indicator - 1 >= 0` of the pair and of
    member i. They are a solver's, so they are only nearly in the dual cones. They combine the rows into one
    that is negative everywhere, but for a residual which the known bounds or a small correction must pay for.

    The row with the number `choice` among the multipliers, times `sign`, is non-negative in all solutions:
    it is a linear row with the sign 1, or an equation. It is negative within the known bounds once all
    members are false.
    """

    pair: tuple[int, int]
    choice: int
    sign: float
    members: Indices
    rays: Matrix


@dataclass(frozen=True, eq=False)
class Excluded:
    """Of `AddRows`. The k-th new row is 1 minus the indicators of the k-th conflict's pair."""

    #: Only of the case NONE. They show that all the literals are of binaries.
    implications: Implications
    conflicts: Sequence[Conflict]


@dataclass(frozen=True, eq=False)
class Refactoring:
    """The second-order cone with these `rows` becomes another: its `staying` rows, and then new ones.

    The first that stays is the head. At every x, the squares of the new rows add up to at most those of the
    rows that do not stay. So with the constant as a column, the difference of their Gram matrices is
    positive semidefinite.
    """

    rows: Indices
    staying: Indices
    #: The rows in which the `solved` variables are replaced, before all that.
    rewritten: Indices


@dataclass(frozen=True, eq=False)
class Refactored:
    """Of `ReplaceCones`, with one of the `cones` for each replacement, in the same order.

    First the `fixed` variables take their values in all rows of these cones. Then the `solved` ones are
    replaced in the `rewritten` rows. A fixed variable that this brings in stays.
    """

    fixed: Indices
    solved: Solved
    cones: Sequence[Refactoring]


@dataclass(frozen=True, eq=False)
class Products:
    """The new variable `variables[i]` is w times `binaries[i]`, so w times a row of those binaries is linear.

    Linear row k is `(slope[k] w + constant[k]) g`, and both factors are non-negative. The first is w itself,
    or non-negative within the known bounds of the case NONE. The second, g, is the indicator of
    `literal[k]`. If that is NONE, g is `sign[k]` times the row with the number `row[k]` among the
    multipliers: a linear row with the sign 1, in which the `fixed` variables have their values, or an
    equation.
    """

    binaries: Indices
    variables: Indices
    slope: Floats
    constant: Floats
    literal: Indices
    row: Indices
    sign: Floats


@dataclass(frozen=True, eq=False)
class Split:
    """The second-order cone s with these `rows`, as `sum(r_i^2) <= u w`, becomes a small cone for each part.

    If `second` is NONE, u and w are both the head s_0. Otherwise it is a row of the tail, u is
    `s_0 + sign s_second`, and w is `s_0 - sign s_second`. The r_i are the other rows of the tail, in order,
    and the four arrays have an entry for each.

    A *part* is a root and a divisor. With a new variable v = root^2 / divisor, or 0 if the divisor is, it
    gives the cone `(divisor + v, divisor - v, 2 root)` and the term v.

    If `literal[i]` is NONE, r_i has one part, (r_i, w), whose variable is `on[i]`. If `root[i]` is not NONE,
    that new variable has the new equation `variable - r_i = 0`, and stands for r_i in the part.

    Otherwise the known bounds of that literal's case fix r_i at some b. With z the literal's indicator, the
    parts are (r_i - b z, w (1 - z)) with the variable `on[i]`, and (b z, w z) with `off[i]`. Unless w is a
    constant, w z is linear by the `products`. If w is a positive constant, a part may be LINEAR: it has no
    cone, and its term is b^2 z / w for `off`. For `on` it is a^2 (1 - z) / w, where the known bounds of the
    opposite case fix r_i at a. A part that is NONE has neither a cone nor a term.

    The replacement has the linear rows of the `products`, then the linear row `u - sum(terms)`, and then
    the cones in the order of their variables.
    """

    rows: Indices
    second: int
    sign: float
    literal: Indices
    root: Indices
    on: Indices
    off: Indices
    products: Products | None = None


@dataclass(frozen=True, eq=False)
class Separated:
    """Of `ReplaceCones` with new variables, with one of the `cones` for each replacement, in the same order.

    First the `fixed` variables take their values in all rows of these cones. Each new variable is continuous,
    costs nothing, and is named once: as a root, a part or a product. The new equations are those of the
    roots, in the order of their variables.
    """

    implications: Implications
    fixed: Indices
    cones: Sequence[Split]


Certificate = (
    Dropped | Fixed | Solved | Defined | Rewritten | Implied | Shifted | Excluded | Refactored | Separated
)
