"""AMPL's NL format, as text or binary. It has no end marker, but its header counts what must follow."""

import re
import struct
from collections import Counter

from harness.errors import InputError
from harness.formats.dialects.prepared import Prepared, require_within, truncated
from harness.model.cbf import Limits

START = re.compile(r"\s*[gb]\d*[ \t\d.eE+-]*(#.*)?\r?\n[ \t]*\d+[ \t]+\d+[ \t]+\d+")
_HEADER_LINES = 10
_SEGMENT = re.compile(r"^([CObrkJG])(?:\d+[ \t]*(\d*))?[ \t]*(?:#.*)?$", re.MULTILINE)


def prepare_nl(text: str, limits: Limits) -> Prepared:
    is_binary = text.startswith("b")
    text = text if is_binary else text.strip() + "\n"
    lines = text.split("\n", _HEADER_LINES)
    if not START.match(text):
        raise InputError("line 1: an NL file begins with g or b, and a line of sizes")
    if len(lines) <= _HEADER_LINES:
        raise truncated(text, "the file ends inside its header")
    header = [[*map(int, re.findall(r"\d{1,18}", line.partition("#")[0])), *[0] * 5] for line in lines[:-1]]
    (variables, rows, objectives), (entries, costs) = header[1][:3], header[7][:2]
    require_within(limits, variables, rows)
    if objectives > 1:
        raise InputError("line 2: the model has several objectives; keep one")
    if header[1][5]:
        raise InputError("line 2: the model has logical constraints, which no cone expresses")
    if header[2][2]:
        raise InputError("line 3: the model has complementarity constraints, which no cone expresses")

    if is_binary:
        # SCIP notices a segment that is cut short, but not a missing one. The objective's is last.
        marks = [struct.pack(f"{order}cii", b"G", 0, costs).decode("latin-1") for order in "<>"]
        if costs and not any(mark in lines[-1] for mark in marks):
            raise InputError("the file has no entries for the objective, so it may be truncated")
        return Prepared(text, encoding="latin-1")
    found: Counter[str] = Counter()
    for letter, count in _SEGMENT.findall(lines[-1]):
        found[letter] += int(count or 0) if letter in "JG" else 1
    # SCIP writes no segment k, and no J for a non-linear row, although its header counts them.
    entries = entries if found["k"] else min(entries, rows - header[2][0])
    for letter, expected, what in (
        ("C", rows, "rows"),
        ("O", objectives, "objectives"),
        ("b", 1, "lists of bounds"),
        ("r", rows > 0, "lists of right-hand sides"),
        ("J", entries, "entries in rows"),
        ("G", costs, "entries in the objective"),
    ):
        if found[letter] < expected:
            raise truncated(
                text, f"the file has {found[letter]} of the {expected:d} {what} that it announces"
            )
    return Prepared(text)
