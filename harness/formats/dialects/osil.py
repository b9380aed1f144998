"""OSiL. SCIP passes over the parts that it does not know, so they are refused here."""

import re
from xml.parsers import expat

from harness.errors import InputError
from harness.formats.dialects.prepared import Prepared, error_at, require_within
from harness.model.cbf import Limits

_KNOWN_PARTS = (
    *("variables", "objectives", "constraints", "linearConstraintCoefficients", "quadraticCoefficients"),
    *("nonlinearExpressions", "specialOrderedSets"),
)
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_FREE_TEXT = re.compile(r"<!--.*?-->|<instanceHeader\b.*?</instanceHeader>", re.DOTALL)


def prepare_osil(text: str, limits: Limits) -> Prepared:
    if "<!DOCTYPE" in text:
        raise error_at(text, text.index("<!DOCTYPE"), "OSiL has no DOCTYPE")
    # The text is decoded already, whatever its declaration says.
    for needless in (_DECLARATION, _FREE_TEXT):
        text = needless.sub(lambda part: "\n" * part[0].count("\n"), text)
    parser, path, objectives = expat.ParserCreate(), list[str](), list[str]()

    def opened(name: str, attributes: dict[str, str]) -> None:
        where = f"line {parser.CurrentLineNumber}"
        if not path and name != "osil":
            raise InputError(f"{where}: this is XML, but not OSiL")
        if path[-1:] == ["instanceData"] and name not in _KNOWN_PARTS:
            raise InputError(f"{where}: the part <{name}> cannot be read")
        if name == "obj":
            objectives.append(name)
            if len(objectives) > 1 or attributes.get("weight", "1") not in ("1", "1.0"):
                raise InputError(f"{where}: the model has several objectives, or a weight; keep one without")
        if (
            name in ("var", "con")
            and attributes.get("type") in ("D", "J")
            and attributes.get("lb", "")[:1] == "-"
        ):
            raise InputError(f"{where}: a semi-continuous variable has a negative lower bound")
        if path[-1:] == ["instanceData"]:
            require_within(limits, *(_count(attributes, key) for key in ("Variables", "Constraints")))
            if _count(attributes, "Values") > limits.max_bytes // 8:
                raise InputError(f"{where}: too many values for CUTBENCH_MAX_BYTES")
        path.append(name)

    parser.StartElementHandler, parser.EndElementHandler = opened, lambda _: path.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or truncated: {expat.ErrorString(error.code)}"
        raise InputError(f"line {error.lineno}: {cause}") from None
    return Prepared(f'<?xml version="1.0" encoding="UTF-8"?>{text}\n')


def _count(attributes: dict[str, str], kind: str) -> int:
    word = attributes.get(f"numberOf{kind}", "").strip()
    return int(word[:30]) if word.isdecimal() else 0
