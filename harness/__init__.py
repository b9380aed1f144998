"""cutbench: measure cutting planes for mixed-integer conic programs.

Read a problem with `read_problem` or build one with `Problem.from_arrays`. Then `separate_point`, `run_root`
or `run_campaign`, and look at the results with `load_runs` and `runs_frame`. To add a way of cutting,
subclass `Separator`.

`__init__.pyi` lists the names. Each is imported when it is first used, so reading results loads no solver.
"""

from functools import cache
from typing import Any


@cache
def _exports() -> Any:
    import lazy_loader  # Not earlier, since the checker of proofs needs nothing but gmpy2.

    return lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    find, _, names = _exports()
    return names if name == "__all__" else find(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__getattr__("__all__")})
