"""A plugin's options, from what a user wrote."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from harness.errors import PluginError, suggest
from harness.plugins.interfaces import Plugin


def plugin_options(cls: type[Plugin], use: str, options: Mapping[str, Any]) -> Any:
    """The options as an instance of `cls.Options`."""
    try:
        return cls.Options.model_validate(dict(options))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            cause = f"unknown option {key!r}; {suggest(key, cls.Options.model_fields)}"
        elif first["type"] == "missing":
            cause = f"option {key!r} is required"
        elif key:
            cause = f"option {first['loc'][0]!r}: {first['msg']}, not {first['input']!r:.80}"
        else:
            cause = first["msg"].removeprefix("Value error, ")
        raise PluginError(f"{use}: {cause}") from None
