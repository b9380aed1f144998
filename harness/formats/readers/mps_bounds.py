"""The BOUNDS section of an MPS file, where solvers differ most."""

import math
from collections.abc import Container

from harness.errors import InputError
from harness.formats.readers.draft import Draft
from harness.formats.readers.tokens import real

_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_SETS_LOWER = ("LO", "LI", "FX", "FR", "MI", "BV")
_SETS_UPPER = ("UP", "UI", "FX", "FR", "PL", "BV", "SC", "SI")


def bound_fields(fields: list[str], columns: Container[str]) -> tuple[str, str, str, float]:
    """A line's kind, set, column and value. The set may be left out."""
    kind, *names = fields
    kind = kind.upper()
    has_needless_value = len(names) == 3 or (
        len(names) == 2 and names[0] in columns and names[1] not in columns
    )
    has_value = kind in _WITH_VALUE or has_needless_value
    if kind not in _WITH_VALUE + _WITHOUT_VALUE or len(names) - has_value not in (1, 2):
        kinds = ", ".join(_WITH_VALUE + _WITHOUT_VALUE)
        raise InputError(f"a bound is one of {kinds}, a set, a column and a value")
    value = real(names.pop()) if has_value else math.inf
    return kind, names[0] if len(names) == 2 else "", names[-1], value


class Bounds:
    """Each line sets one side of a column or both. Some defaults depend on what is left unset."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        #: The line that set each side.
        self._lower_lines: dict[int, int] = {}
        self._upper_lines: dict[int, int] = {}
        self._binaries: list[int] = []

    def add(self, line: int, kind: str, j: int, value: float) -> None:
        draft, name = self._draft, self._draft.names[j]
        sets_lower, sets_upper = kind in _SETS_LOWER, kind in _SETS_UPPER
        if (sets_lower and j in self._lower_lines) or (sets_upper and j in self._upper_lines):
            draft.doubt(line, "a bound of {} is given again; the last counts, though solvers differ", name)
        elif sets_lower and draft.integer[j] and draft.upper[j] <= 1:
            draft.doubt(line, "{} keeps its upper bound, which SCIP may drop as the lower one follows", name)
        if kind == "SC" and draft.integer[j]:
            draft.doubt(line, "{} is semi-integer, though HiGHS makes it semi-continuous", name)

        if sets_lower:
            self._lower_lines[j] = line
        if sets_upper:
            self._upper_lines[j] = line
        if kind == "BV":
            self._binaries.append(j)
            return
        if sets_lower:
            draft.lower[j] = value if kind in _WITH_VALUE else -math.inf
        if sets_upper:
            draft.upper[j] = value if kind in _WITH_VALUE else math.inf
        if kind in ("LI", "UI", "SI"):
            draft.integer[j] = True
        if kind in ("SC", "SI"):
            draft.semicontinuous.append(j)

    def settle(self) -> None:
        draft = self._draft
        semicontinuous = set(draft.semicontinuous)
        for j, line in self._upper_lines.items():
            name = draft.names[j]
            if j in semicontinuous and draft.lower[j] < 0:
                draft.doubt(
                    line, "the semi-continuous {} keeps its negative lower bound, unlike in SCIP", name
                )
            if j in self._lower_lines:
                continue
            if draft.upper[j] < 0:
                draft.doubt(line, "{} has a negative upper bound and no lower one, so it gets none", name)
                draft.lower[j] = -math.inf
            elif j in semicontinuous:
                draft.doubt(
                    line, "the semi-continuous {} gets the lower bound 0, not CPLEX's and SCIP's 1", name
                )
        for j, is_integer in enumerate(draft.integer):
            if is_integer and j not in self._lower_lines and j not in self._upper_lines:
                draft.make_binary(j)
        for j in self._binaries:
            draft.make_binary(j)
