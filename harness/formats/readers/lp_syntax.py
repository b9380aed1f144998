"""The words of the LP format, and a cursor that takes them from a text."""

import re

from harness.errors import InputError
from harness.formats.readers.tokens import NUMBER, quoted
from harness.text import UNDECODED

#: The headings of each section. Their letters have any case.
_HEADINGS = {
    "objective": r"m(?:in|ax)(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to:?|such\s+that:?|s\.t\.|st\.?",
    "lazy": r"lazy\s+constraints",
    "cuts": r"user\s+cuts",
    "general_constraints": r"general\s+constraints?|general\s+constrs|gencons",
    "bounds": r"bounds?",
    "generals": r"gen(?:erals?)?",
    "integers": r"int(?:egers?)?",
    "binaries": r"bin(?:ary|aries)?",
    "semis": r"semi-continuous|semis?",
    "sets": r"sos",
    "piecewise": r"pwlobj",
    "scenario": r"scenario",
    "end": r"end",
}
_KEYWORD = "|".join(f"(?P<{section}>{spellings})" for section, spellings in _HEADINGS.items())
_LETTER = r"[^\s+*^:<>=\[\]-]"
#: Gurobi's index in square brackets is part of a name. A typographic dash is more likely meant as a minus.
_NAME = rf"(?![0-9./\u2212\u2013\u2014]|,[0-9]){_LETTER}++(?>\[[^\s\]]*+\]{_LETTER}*+)*+"
_SIGNS = r"(?>[+-]\s*+)*+"
_COMPARISON = r"<=|=<|>=|=>|==|[<>=]"
_VALUE = rf"({_SIGNS})({NUMBER}|(?i:inf(?:inity)?)(?!{_LETTER}))"

START = re.compile(rf"(?>\s|\\.*)*+({_HEADINGS['objective']})(?![^\s:\\])(?>[ \t]*+:)?", re.IGNORECASE)
KEYWORD = re.compile(_KEYWORD, re.IGNORECASE)
#: Before a colon, a comparison or `free`, the same word is a name.
HEADING = re.compile(rf"(\s*+)(?:{_KEYWORD})(?!\S)(?![ \t]*+(?:[:<>=]|free[ \t]*+\n))", re.IGNORECASE)
#: The space before it, its signs, its number, the space after that, and its name. Any may be missing.
TERM = re.compile(rf"(\s*+)({_SIGNS})(?:({NUMBER})(\s*+(?>\*\s*+)?))?({_NAME})?")
#: Terms as solvers write them, each three words: a sign, what may be a number, and any word.
PLAIN_TERMS = re.compile(r"(?>\s++[+-] [0-9.][0-9.eE+-]*+ \S++){2,10000}+")
NAME = re.compile(rf"\s*+({_NAME})")
LABEL = re.compile(r"\s*+([^\s:]++)[ \t]*+:(?!:)")
VALUE = re.compile(rf"\s*+{_VALUE}")
COMPARISON = re.compile(rf"\s*+({_COMPARISON})")
#: The left side of a row or bound that has two.
LEFT_SIDE = re.compile(rf"\s*+{_VALUE}\s*+({_COMPARISON})")
CONDITION = re.compile(rf"\s*+({_NAME})\s*+==?\s*+({NUMBER})\s*+(->|<->|<-)")
#: Older versions of SCIP write a product without its star.
SECOND_FACTOR = re.compile(rf"\s*+(?:\*?\s*+({_NAME})|\^\s*+({NUMBER})?)")
OPENING = re.compile(r"\[")
CLOSING = re.compile(rf"\s*+\](?:\s*+/\s*+({NUMBER}))?")
FREE = re.compile(r"\s++free(?!\S)", re.IGNORECASE)
SET_TYPE = re.compile(r"\s*+[sS]([0-9]++)[ \t]*+::")
SET_START = re.compile(rf"\s*+(?:[^\s:]++[ \t]*+:)?{SET_TYPE.pattern}")
WEIGHT = re.compile(rf"[ \t]*+:\s*+{_VALUE}")
LAZY_LEVEL = re.compile(r"[ \t]++[0-9]++(?!\S)")
SEVERAL_OBJECTIVES = re.compile(r"\s*+multi-objectives", re.IGNORECASE)
SIGN_FOLLOWS = re.compile(r"[ \t]*+[+-]")
LINE_END = re.compile(r"[^\S\n]*+(?=\n|\Z)")
TEXT_END = re.compile(r"\s*+\Z")

_COMMENT = re.compile(r"\\.*")
_NEXT_WORD = re.compile(r"\s*+(\S{0,100})")


class Cursor:
    """A position in an LP file. A backslash begins a comment that ends with its line."""

    def __init__(self, text: str) -> None:
        self.text = _COMMENT.sub("", text)
        self.position = 0

    def require_decoded(self) -> None:
        if "\ufffd" in self.text:
            self.position = self.text.index("\ufffd")
            raise InputError(UNDECODED)

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.position)
        if found:
            self.position = found.end()
        return found

    def expect(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        found = self.take(pattern)
        if not found:
            raise self.unexpected(what)
        return found

    def unexpected(self, what: str) -> InputError:
        """The error for finding something else than `what`. The cursor moves there."""
        word = _NEXT_WORD.match(self.text, self.position)
        assert word
        if not word[1]:
            return InputError("the file does not close with End, so it may be truncated")
        self.position = word.start(1)
        if re.match(",[0-9]", word[1]):
            return InputError("a number has a comma; write it like 1234.5")
        return InputError(f"expected {what}, not {quoted(word[1])}")


def signed(signs: str, size: float) -> float:
    return -size if signs.count("-") % 2 else size


def value_of(found: re.Match[str]) -> float:
    """The number in a match of `VALUE`, `LEFT_SIDE` or `WEIGHT`."""
    return signed(found[1], float(found[2]))


def relation(comparison: str) -> str:
    """`<`, `>` or `=`, however it is spelled."""
    return comparison.strip("=") or "="
