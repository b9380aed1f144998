"""The LP format, as CPLEX, Gurobi and people write it, in SCIP's dialect. Lines keep their numbers."""

import math
import re

from harness.errors import InputError
from harness.formats.dialects.prepared import ESCAPES, NAME_MARK, NUMBER, Prepared, error_at, truncated
from harness.text import UNDECODED

_SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
_SEMI = r"semi-continuous|semis?"
_SECTIONS = (
    r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts|general\s+constraints|bounds?"
    rf"|gen(?:erals?)?|int(?:egers?)?|bin(?:ary|aries)?|{_SEMI}|sos|pwlobj|scenario|end"
)
START = re.compile(rf"(?>\s|\\.*)*+({_SENSE})(?![^\s:\\])", re.IGNORECASE)
#: A keyword opens its line. Before a colon, a comparison or `free`, the same word is a name.
_SECTION = re.compile(
    rf"^[ \t]*+({_SECTIONS})(?!\S)(?![ \t]*(?:[:<>=]|free\b))", re.IGNORECASE | re.MULTILINE
)
#: SCIP takes these for keywords wherever they stand. The first letter comes apart, for a quick search.
_KEYWORD = re.compile(
    r"[msbgieMSBGIE](?<![^\s+*\[:\d-].)(?i:(?<=m)(?:in|ax)(?:imize|imum)?|(?<=s)(?:\.?t\.?|emis?|os)"
    r"|(?<=b)(?:ounds?|in(?:ary|aries)?)|(?<=g)en(?:erals?)?|(?<=i)nt(?:egers?)?|(?<=e)nd)(?![^\s+*\]^<>=-])"
)
_COMMENT = re.compile(r"\\\*.*?\*\\|\\.*")
_INDEX = re.compile(r"\[(?<=[^\s+*\[:^<>=-]\[)[^\s\]]*\]")
_EXPONENT = re.compile(rf"\^[ \t]*({NUMBER})?")
#: A number that is a term by itself. The second branch steps over any other, so that its exponent is not one.
_CONSTANT = re.compile(
    rf"(?:([+-])|(?<=:)|\A)\s*+((?>{NUMBER}))(?=\s*+(?:[+-]|\Z))|(?<![^\s+:\[-])(?>{NUMBER})"
)
_UNIT_TERM = re.compile(rf"(?<!\S)({NUMBER}\s+)?Constant(?=\s*(?:[+-]|\Z))(?![^\[]*\])")
_UNIT_BOUND = re.compile(r"^[ \t]*Constant = 1[ \t]*$", re.MULTILINE)
_SIDE = rf"[+-]?\s*(?:{NUMBER}|(?i:inf(?:inity)?))"
#: A row with two sides, which SCIP takes only as two rows.
_RANGE = re.compile(
    rf"^([ \t]*[^\s:]+[ \t]*:)?[ \t]*({_SIDE})[ \t]*<=?([^<>=:]+)<=?\s*({_SIDE})", re.MULTILINE
)
_NEGATED_BRACKET = re.compile(r"-(\s*)\[([^\]]*)\]")
#: A term's sign. The first branch steps over a number, so that its exponent's is not one.
_SIGN = re.compile(rf"(?<![^\s+*-])(?>{NUMBER})|([+-])")
_DECIMAL_COMMA = re.compile(r"(?<![^\s<>=+-])\d+,\d")
_ROW_SECTIONS = ("subject to", "such that", "s.t.", "st", "st.", "lazy constraints")
_NO_CONE = {"general constraints": "a general constraint", "pwlobj": "a piecewise-linear objective"}


def prepare_lp(text: str) -> Prepared:
    text = _COMMENT.sub(" ", text) if "\\" in text else text
    if "\ufffd" in text:
        raise error_at(text, text.index("\ufffd"), UNDECODED)
    if not (start := START.match(text)):
        raise error_at(text, len(text) - len(text.lstrip()), "an LP file begins with Minimize or Maximize")
    if re.match(r"\s*multi-objectives", text[start.end() :][:200], re.IGNORECASE):
        raise error_at(text, start.end(), "the model has several objectives; keep one")
    text = _INDEX.sub(lambda index: index[0].translate(ESCAPES), text)
    if "," in text and (comma := _DECIMAL_COMMA.search(text)):
        raise error_at(text, comma.start(), "a number has a comma; write it like 1234.5")
    text = _EXPONENT.sub(lambda exponent: _square(text, exponent), text)

    text = _NEGATED_BRACKET.sub(_sign_inside, text)

    objective, *rest = _SECTION.split(text[start.end() :])
    objective, rest = _without_unit(objective, rest)
    sections = list(zip(rest[::2], rest[1::2], strict=True))
    if not sections or sections[-1][0].lower() != "end" or sections[-1][1].strip():
        raise truncated(text, "the file does not close with End")
    parts = [text[: start.start(1)], start[1][:3], " ", _constant_last(_as_names(objective))]
    semicontinuous: list[str] = []
    for number, (keyword, body) in enumerate(sections):
        kind, body = " ".join(keyword.lower().split()), _as_names(body)
        if kind in _NO_CONE and body.strip():
            raise InputError(
                f"{body.split()[0].partition(':')[0]!r} is {_NO_CONE[kind]}, which no cone expresses"
            )
        if kind == "scenario" or (kind == "end" and number < len(sections) - 1):
            raise InputError(f"the file has more than one model: it goes on after {keyword}")
        if re.fullmatch(_SEMI, kind) or kind in _NO_CONE:
            semicontinuous += body.split()
            keyword, body = "", "\n" * body.count("\n")
        parts += [keyword, _RANGE.sub(_two_rows, body) if kind in _ROW_SECTIONS else body]
    return Prepared("".join(parts) + "\n", semicontinuous=semicontinuous)


def _without_unit(objective: str, rest: list[str]) -> tuple[str, list[str]]:
    """Gurobi writes the objective's constant with a variable `Constant` that is fixed at 1."""
    others = [_UNIT_BOUND.sub("", part) if "Constant" in part else part for part in rest]
    if others == rest or objective.count("Constant") != 1 or any("Constant" in part for part in others):
        return objective, rest
    plain = _UNIT_TERM.sub(lambda term: term[1] or "1", objective)
    return (objective, rest) if plain == objective else (plain, others)


def _sign_inside(bracket: re.Match[str]) -> str:
    terms = bracket[2] if bracket[2].lstrip()[:1] in "+-" else f"+{bracket[2]}"
    return f"+{bracket[1]}[{_SIGN.sub(lambda sign: {'+': '-', '-': '+'}.get(sign[1], sign[0]), terms)}]"


def _two_rows(row: re.Match[str]) -> str:
    name, lower, terms, upper = row.groups("")
    return f"{name} {' '.join(terms.split())} >= {lower} {name} {terms} <= {upper}"


def _square(text: str, exponent: re.Match[str]) -> str:
    if exponent[1] is None or float(exponent[1]) != 2:
        raise error_at(text, exponent.start(), "the only power that the LP format has is ^2")
    return "^2 "


def _as_names(body: str) -> str:
    return _KEYWORD.sub(lambda word: NAME_MARK + word[0], body)


def _constant_last(objective: str) -> str:
    """SCIP takes one constant, at the end."""
    constants = []

    def take(constant: re.Match[str]) -> str:
        if constant[2] is None:
            return constant[0]
        constants.append(float((constant[1] or "") + constant[2]))
        return "\n" * constant[0].count("\n")

    rest = _CONSTANT.sub(take, objective)
    return f"{rest} {math.fsum(constants):+.17g} " if any(constants) else rest + " "
