"""A list that keeps only its recently used items in memory, so that a proof of any length can be checked."""

import pickle
from array import array
from collections import OrderedDict
from collections.abc import Callable
from tempfile import SpooledTemporaryFile
from typing import Generic, TypeVar

T = TypeVar("T")

#: The most that the sizes of the items in memory add up to. A unit is a coefficient, of about 200 bytes.
_MOST_SIZE = 1_000_000


class Shelf(Generic[T]):
    """The other items are in a temporary file of its own."""

    def __init__(self, size: Callable[[T], int]) -> None:
        self._size, self._total = size, 0
        self._recent: OrderedDict[int, T] = OrderedDict()
        self._file = SpooledTemporaryFile(_MOST_SIZE)  # noqa: SIM115
        #: Where each item is in the file, or -1.
        self._places = array("q")

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, number: int) -> T:
        if number in self._recent:
            self._recent.move_to_end(number)
            return self._recent[number]
        self._file.seek(self._places[number])
        item: T = pickle.load(self._file)
        self._hold(number, item)
        return item

    def append(self, item: T) -> None:
        self._places.append(-1)
        self._hold(len(self) - 1, item)

    def close(self) -> None:
        self._file.close()

    def _hold(self, number: int, item: T) -> None:
        self._recent[number] = item
        self._total += self._size(item)
        while self._total > _MOST_SIZE:
            oldest, old = self._recent.popitem(last=False)
            self._total -= self._size(old)
            if self._places[oldest] < 0:
                self._places[oldest] = self._file.seek(0, 2)
                pickle.dump(old, self._file)
