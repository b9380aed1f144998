"""Objects whose fields machine code can read and write, through a table of words."""

import time
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, get_origin, get_type_hints

import numpy as np

from harness.arrays import Floats, Indices, Mask
from harness.compiled.lanes import WIDTH, LaneArray

F = TypeVar("F", bound=Callable[..., Any])
A = TypeVar("A")

Singles = Annotated[Floats, "in single precision"]
Longs = Annotated[Indices, "of 64 bits"]

#: How each kind of array is stored. Machine code sees it flat, and reads 64-bit numbers from it.
ELEMENTS: dict[Any, Any] = {
    Floats: np.float64,
    Singles: np.float32,
    Indices: np.int32,
    Longs: np.int64,
    Mask: np.bool_,
    LaneArray: np.float64,
}
#: Every function that has been marked as compiled.
FUNCTIONS: list[Callable[..., Any]] = []


def compiled(function: F) -> F:
    """Let machine code call this function or method."""
    FUNCTIONS.append(function)
    return function


class Field(NamedTuple):
    """Its annotation, and its first word. An array has its address and its length, and a number its bits."""

    kind: Any
    word: int


class Struct:
    """The annotations of a subclass declare its fields: numbers, arrays, other structs and lists of them.

    Until it is set, a number is zero and an array is empty. An array of the right type is not copied.
    Machine code takes a class variable for a constant.
    """

    fields: ClassVar[dict[str, Field]] = {}
    #: Whether its entries run as plain Python where no machine code can be built.
    INTERPRETABLE: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        names = [name for name, kind in hints.items() if get_origin(kind) is not ClassVar]
        cls.fields = {name: Field(hints[name], 2 * k) for k, name in enumerate(names)}

    def __new__(cls, *_: Any, **__: Any) -> Any:
        self = super().__new__(cls)
        words = np.zeros(2 * len(cls.fields), dtype=np.int64)
        vars(self).update(
            {name: np.zeros(0, ELEMENTS[f.kind]) for name, f in cls.fields.items() if f.kind in ELEMENTS}
        )
        vars(self).update(_words=words, _reals=words.view(np.float64), _address=_address(words))
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        own = vars(self)
        kind, word = self.fields.get(name, (None, 0))
        if kind in (int, bool, float):
            own["_reals" if kind is float else "_words"][word] = value
            return
        if kind in ELEMENTS:
            value = np.ascontiguousarray(value, dtype=ELEMENTS[kind])
            own["_words"][word : word + 2] = (
                _address(value),
                value.size // (WIDTH if kind is LaneArray else 1),
            )
        elif get_origin(kind) is list:
            own[f"_{name}_addresses"] = table = np.array([address(item) for item in value], dtype=np.int64)
            own["_words"][word : word + 2] = _address(table), len(table)
        elif kind is not None:
            if type(value) is not kind:
                raise TypeError(f"{name} must be a {kind.__name__}")
            own["_words"][word] = address(value)
        own[name] = value

    def _number(self, name: str) -> Any:
        if (field := self.fields.get(name)) is None or field.kind not in (int, bool, float):
            raise AttributeError(name)
        return field.kind(vars(self)["_reals" if field.kind is float else "_words"][field.word])

    # Defined in this way, it does not make a type checker accept every attribute.
    vars()["__getattr__"] = _number

    def grow(self, size: int, *names: str) -> None:
        """Lengthen these arrays. The system gives the new part its memory only once that is written."""
        for name in names:
            old = getattr(self, name)
            new = np.zeros(size, dtype=old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)

    def __getstate__(self) -> None:
        raise TypeError(f"a {type(self).__name__} holds addresses, so it cannot be copied")


def address(struct: Struct) -> int:
    """What machine code is given for it."""
    return int(vars(struct)["_address"])


def _address(array: Any) -> int:
    return int(array.__array_interface__["data"][0])


@compiled
def row(table: A, number: int, width: int) -> A:
    """One row of a flat table."""
    return table[number * width : (number + 1) * width]  # type: ignore[index]


def processor_ticks() -> int:
    """The processor time so far in microseconds, for a profile."""
    return time.process_time_ns() // 1000
