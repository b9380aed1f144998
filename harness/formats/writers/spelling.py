"""Names and numbers as CPLEX, Gurobi, HiGHS and SCIP all read them."""

import re
import warnings
from collections.abc import Callable

from harness.formats.algebraic import FormatWarning
from harness.formats.readers.lp_syntax import KEYWORD
from harness.formats.readers.mps_sections import MISTAKEN_FOR_HEADINGS
from harness.formats.writers.flat import FlatModel
from harness.model.names import distinct

Speller = Callable[[str], str]

_LONGEST = 200
_BRACKETS = str.maketrans("[]", "()")
_NOT_IN_LP = re.compile(r"""[^A-Za-z0-9!"#$%&(),.;?@_`'{}~]""")
#: Besides our own headings: a start that no name may have, and a solver's further headings and numbers.
_NO_LP_NAME = re.compile(
    r"[\d.,;(]|(?:subject|such|s\.t|g\.c\.|bins|gens|ints|free|lazy|user|pwl|inf(?:inity)?|nan(?:\(.*)?)$",
    re.IGNORECASE,
)


def lp_name(name: str) -> str:
    name = _NOT_IN_LP.sub("_", name.translate(_BRACKETS))[:_LONGEST]
    return f"_{name}" if not name or KEYWORD.fullmatch(name) or _NO_LP_NAME.match(name) else name


def lp_variable_name(name: str) -> str:
    """CPLEX reads `3 e + 7` as 3e+7."""
    return f"_{name}" if re.match(r"[eE](?:$|[eE\d.])", name := lp_name(name)) else name


def mps_name(name: str) -> str:
    name = re.sub(r"^[$*']|[^!-~]|^$", "_", name)[:_LONGEST]
    return f"_{name}" if name.upper() in MISTAKEN_FOR_HEADINGS else name


def spelled(model: FlatModel, for_variables: Speller, for_rows: Speller) -> tuple[list[str], list[str], str]:
    """The names of the variables, the rows and the objective. A change to a user's gets a warning."""
    changes: list[tuple[str, str]] = []

    def listed(wanted: list[str], default: str, legal: Speller) -> list[str]:
        allowed = [legal(name) if name else f"{default}{k + 1}" for k, name in enumerate(wanted)]
        changes.extend((old, new) for old, new in zip(wanted, allowed, strict=True) if old and old != new)
        # A name that needed no change keeps it, even if an earlier one was changed to the same.
        order = sorted(range(len(wanted)), key=lambda k: allowed[k] != wanted[k])
        final = dict(zip(order, distinct([allowed[k] for k in order]), strict=True))
        return [final[k] for k in range(len(wanted))]

    variables, rows = (
        listed(model.names, "x", for_variables),
        listed([row.name for row in model.rows], "c", for_rows),
    )
    if changes:
        old, new = changes[0]
        message = f"this format does not allow {len(changes)} of the names, so {old!r} becomes {new!r}"
        warnings.warn(message, FormatWarning, stacklevel=2)
    return variables, rows, distinct(["obj"], rows)[0]


def number(value: float) -> str:
    """The shortest text that reads back exactly."""
    return repr(value + 0.0).removesuffix(".0")
