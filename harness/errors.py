"""The exceptions that cutbench raises on purpose. Each carries one message fit to show a user."""

from collections.abc import Iterable
from difflib import get_close_matches


class CutbenchError(Exception):
    """The base class of every error that cutbench raises."""


class InputError(CutbenchError):
    """A file, option or argument is wrong. The command line exits with 2."""


class UnsupportedError(CutbenchError):
    """No requested back end is installed, licensed and able to take the problem."""


class PluginError(CutbenchError):
    """A plugin failed to load, raised, or returned something that is not a cut."""


class SolverError(CutbenchError):
    """A solver failed on a problem that the run cannot do without."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    names = list(choices)
    if close := get_close_matches(word.lower(), names, n=1) or get_close_matches(word, names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"
