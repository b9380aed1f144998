"""Python that runs as machine code: the data that it works on, and how it is built, kept and called.

A `Struct` has arrays and numbers that Python and machine code share. A `@compiled` function or method may use
only those, numbers, tuples and other compiled functions, so it allocates nothing. Python calls an `@entry`.
Numba is imported only by the process that builds the code.
"""

from harness.compiled.linking import entry, load
from harness.compiled.structs import Longs, Singles, Struct, compiled, processor_ticks, row

__all__ = ["Longs", "Singles", "Struct", "compiled", "entry", "load", "processor_ticks", "row"]
