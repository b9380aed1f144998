"""Writing JSON. `pydantic_core.from_json` reads it, and also takes a bare Infinity or NaN."""

from typing import Any, Literal

from pydantic_core import PydanticSerializationError, to_json


def plain(value: Any) -> Any:
    """What JSON has no form for: numpy's scalars and arrays become Python's, the rest text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def dump_json(
    document: Any, indent: int | None = None, infinity: Literal["strings", "null"] = "strings"
) -> bytes:
    """Standard JSON in ASCII. It has no infinity or NaN, so these are strings that our readers take."""
    try:
        return to_json(document, indent=indent, ensure_ascii=True, inf_nan_mode=infinity, fallback=plain)
    except PydanticSerializationError:
        document = _as_unicode(document)
        return to_json(document, indent=indent, ensure_ascii=True, inf_nan_mode=infinity, fallback=plain)


def _as_unicode(value: Any) -> Any:
    """A file's name may have bytes that are not UTF-8, which JSON cannot hold."""
    if isinstance(value, dict):
        return {_as_unicode(key): _as_unicode(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_unicode(item) for item in value]
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
