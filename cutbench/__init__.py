"""The names of `harness`, under the product's own."""

from typing import TYPE_CHECKING, Any

import harness

if TYPE_CHECKING:
    from harness import *  # noqa: F403
else:
    __all__ = harness.__all__

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'cutbench' has no attribute {name!r}")
        return getattr(harness, name)

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
