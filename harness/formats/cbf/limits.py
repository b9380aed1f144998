"""How large an instance's file may be. A header is checked before anything is allocated for it."""

import os
from dataclasses import dataclass, fields

from harness.errors import InputError
from harness.text import MAX_EXPANSION


@dataclass(frozen=True)
class Limits:
    """How large an instance may be. Each has an environment variable: `max_rows` is `CUTBENCH_MAX_ROWS`."""

    #: The size of the text, after decompression.
    max_bytes: int = 8 * 2**30
    #: The factor by which gzip data may expand.
    max_expansion: int = MAX_EXPANSION
    #: Scalar variables, and entries in the lower triangles of matrix variables.
    max_variables: int = 50_000_000
    #: Scalar constraints, and entries in the lower triangles of matrix constraints.
    max_rows: int = 50_000_000

    @classmethod
    def from_environment(cls) -> "Limits":
        """The defaults, with whatever the environment changes."""
        changed = {}
        for field in fields(cls):
            variable = f"CUTBENCH_{field.name.upper()}"
            if text := os.environ.get(variable, "").strip():
                try:
                    changed[field.name] = int(float(text))
                except (ValueError, OverflowError):
                    changed[field.name] = 0
                if changed[field.name] < 1:
                    raise InputError(f"{variable} must be a positive number such as 1e8, not {text!r}")
        return cls(**changed)
