"""How a method names a plugin."""

from typing import Any

from pydantic import Field, field_validator

from harness.options import Options
from harness.plugins.built_in import BUILT_IN
from harness.plugins.loading import reference_to
from harness.plugins.pacing import Wait
from harness.plugins.source_files import plugin_file


class PluginSpec(Options):
    """A plugin and its options. `use` is a built-in name, an entry point, `file.py:Class` or a class."""

    use: str
    options: dict[str, Any] = Field(default_factory=dict)
    #: For a separator: it joins once the bound has slowed, or no earlier one has a cut. When half the time
    #: is gone, one slow round is enough.
    wait: Wait | None = None

    @property
    def label(self) -> str:
        """Its name in records and messages, which leaves out a file's folder."""
        file, name = plugin_file(self.use) or (None, "")
        return self.use if file is None else f"{file.name}:{name}".removesuffix(":")

    @property
    def is_built_in(self) -> bool:
        """Whether it is named as one of cutbench's own."""
        return any(self.use in plugins for plugins in BUILT_IN.values())

    @field_validator("use", mode="before")
    @classmethod
    def _class_by_reference(cls, use: Any) -> Any:
        return reference_to(use) if isinstance(use, type) else use
