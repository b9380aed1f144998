"""The changes that a step can report. `reduced.py` applies them.

Rows are affine rows, as in `affine.py`. A row's number counts the equations first, as `Problem.rows` does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from harness.arrays import Floats, Indices, Mask, Matrix
from harness.cones import Cone
from harness.model import Cut
from harness.reductions.certificates import Certificate
from harness.reductions.substitution import Substitution


@dataclass(frozen=True)
class Change:
    #: Why the new problem has the same solutions.
    why: str
    #: Makes its certificate, if it has one. Only an audit or a proof asks, so nobody else pays for it.
    certify: Callable[[], Certificate] | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Fix(Change):
    """These variables take their `values` and go, with the rows that then hold whatever the others are."""

    variables: Mask
    values: Floats


@dataclass(frozen=True)
class Substitute(Change):
    substitution: Substitution


@dataclass(frozen=True)
class AddVariables(Change):
    """Continuous ones, after the others, and any equations that define them."""

    count: int
    #: Their values at a solution.
    values: Callable[[Floats], Floats]
    equations: Matrix | None = None


@dataclass(frozen=True)
class AddRows(Change):
    cuts: Sequence[Cut]


@dataclass(frozen=True)
class DropRows(Change):
    """A cone that keeps some of its rows becomes a smaller one of its kind."""

    rows: Mask


@dataclass(frozen=True)
class ReplaceRows(Change):
    """Each row of G becomes the one that `rows` has for it, in the same cone."""

    rows: Matrix


@dataclass(frozen=True)
class Replacement:
    """What stands for the non-linear cone that has these rows of G."""

    old_rows: Indices
    rows: Matrix
    cones: Sequence[Cone]


@dataclass(frozen=True)
class ReplaceCones(Change):
    replacements: Sequence[Replacement]
    #: Any that only the replacements have. They are added first.
    variables: AddVariables | None = None
