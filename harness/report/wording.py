"""Numbers and lists as they read in a table or a sentence."""

import math
import unicodedata
from collections.abc import Iterable

#: Stands for a value that does not exist, such as the density of no cuts.
ABSENT = "-"
_NAMES_SHOWN = 12


def number(value: float | None, decimals: int) -> str:
    if value is None:
        return ABSENT
    # Means of sizes often end in .5, which the paper rounds up and Python would round to even.
    return str(math.floor(value + 0.5)) if decimals == 0 else f"{value:.{decimals}f}"


def small_number(value: float | None, decimals: int) -> str:
    """As `number`, but a value that would read as 0 keeps its first digit."""
    if value and not round(value, decimals):
        decimals = -math.floor(math.log10(abs(value)))
    return number(value, decimals)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Distinct names, of which a long list shows the first few."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _NAMES_SHOWN:
        return f"{', '.join(distinct[:_NAMES_SHOWN])} and {len(distinct) - _NAMES_SHOWN} more"
    return ", ".join(distinct)


def printable(text: str) -> str:
    """One line without control characters, which would steer a terminal or spoil an SVG file."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(letter)[0] in "CZ" else letter for letter in text)
