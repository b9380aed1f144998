"""The base of every validated group of settings."""

from collections.abc import Sequence
from typing import ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

#: A single item stands for a list of one.
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple | set) else [value])


class Options(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Configurable:
    """What a method can name. A nested `Options` class declares and validates its options."""

    Options: ClassVar[type[Options]] = Options
    #: What messages and entry-point groups call this kind of plugin.
    plugin_kind: ClassVar[str]
    #: The files that it reads, by their paths from its own folder. A campaign treats them as its source.
    data_files: ClassVar[Sequence[str]] = ()
