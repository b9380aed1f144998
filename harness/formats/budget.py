"""A limit on the work that a file may ask for, so that time and memory stay in proportion to its size.

A short text can stand for a huge model: through a count with a default value, a run of equal entries, or a
product of sums. Whatever expands a text says so here first.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from harness.errors import InputError

#: The unit of work is to copy one term. These take about this many times as long, or as much memory.
PRODUCT_COST = 5
VARIABLE_COST = 10
#: Each unit of `max_expansion` allows this much work, and one more for so many characters of the file.
_FREE_WORK = 10_000
_CHARACTERS_PER_UNIT = 20


@dataclass
class _Budget:
    left: int


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def budget_for(characters: int, max_expansion: int) -> Iterator[None]:
    """Limit the work in the block. Outside one, as for a solver's object, there is no limit."""
    token = _current.set(_Budget(max_expansion * (_FREE_WORK + characters // _CHARACTERS_PER_UNIT)))
    try:
        yield
    finally:
        _current.reset(token)


def spend(work: int) -> None:
    """Call this before the work is done."""
    budget = _current.get()
    if budget is not None:
        budget.left -= work
        if budget.left < 0:
            raise InputError(
                "the model expands over the limit for a file of this size; CUTBENCH_MAX_EXPANSION changes it"
            )
