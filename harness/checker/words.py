"""A text as a stream of words and exact numbers. No count in it is trusted with memory."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator

from gmpy2 import mpq

from harness.errors import InputError

#: A coefficient for each index, and none of them zero.
Vector = dict[int, mpq]
#: A whole text, or its lines as they are read.
Text = str | Iterable[str]

_NUMBER = r"[+-]?(?:\d{1,50000}+(?>/\d{1,50000}+|\.\d{0,50000}+)?+|\.\d{1,50000}+)(?>[eE][+-]?0*\d{1,3})?+"
_NUMBERS = re.compile(rf"(?>{_NUMBER}(?: |\Z))*+", re.ASCII)


class Words:
    """A line that begins with the `comment` character is skipped."""

    def __init__(self, name: str, text: Text, comment: str) -> None:
        self._name, self._comment, self._line = name, comment, 1
        lines = io.StringIO(text) if isinstance(text, str) else text
        self._lines = self._split(lines)
        self._words = itertools.chain.from_iterable(self._lines)

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for number, line in enumerate(lines, start=1):
            if (words := line.split()) and not words[0].startswith(self._comment):
                self._line = number
                yield words

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._name}, line {self._line}: {cause}")

    def end(self) -> None:
        if self.optional() is not None:
            raise self.error("the file goes on after its end")

    def optional(self) -> str | None:
        """The next word, or None at the end."""
        return next(self._words, None)

    def several(self, count: int) -> list[str]:
        if len(words := list(itertools.islice(self._words, count))) < count:
            raise self.error("the file ends too early")
        return words

    def word(self, *choices: str) -> str:
        if (word := self.optional()) is None:
            raise self.error("the file ends too early")
        if choices and word not in choices:
            raise self.error(f"expected {' or '.join(choices)}, found {word[:40]!r}")
        return word

    def numbers(self, words: list[str]) -> list[mpq]:
        """Decimals and fractions, exactly."""
        try:
            if _NUMBERS.fullmatch(" ".join(words)):
                return [mpq(word) if "/" in word else _decimal(word) for word in words]
        except (ValueError, ZeroDivisionError):
            pass
        raise self.error("a number is damaged, or too long")

    def number(self) -> mpq:
        return self.numbers([self.word()])[0]

    def count(self, word: str | None = None) -> int:
        """A whole number from 0 up: this word, or the next."""
        if (word := word or self.word()).isascii() and word.isdecimal() and len(word) < 16:
            return int(word)
        if (number := self.numbers([word])[0]).denominator != 1 or not 0 <= number < 10**15:
            raise self.error(f"expected a count or an index, found {word[:40]!r}")
        return int(number)

    def lines_of_integers(self) -> Iterator[tuple[str, list[int]]]:
        """The lines after the present one, each as its first word and its whole numbers."""
        for first, *others in self._lines:
            try:
                yield first, list(map(int, others))
            except ValueError:
                raise self.error("a whole number is damaged, or too long") from None

    def vector(self, length: str | None = None) -> Vector:
        """A length, and that many pairs of an index and a number."""
        words = self.several(2 * self.count(length))
        vector = dict(zip(map(self.count, words[::2]), self.numbers(words[1::2]), strict=True))
        if 2 * len(vector) < len(words):
            raise self.error("an index is repeated")
        return vector if all(vector.values()) else {index: value for index, value in vector.items() if value}


def _decimal(word: str) -> mpq:
    digits, _, exponent = word.lower().partition("e")
    whole, _, fraction = digits.partition(".")
    shift = int(exponent or 0) - len(fraction)
    return (
        mpq((whole + fraction).lstrip("+")) * mpq(10) ** shift if shift else mpq(whole.lstrip("+") + fraction)
    )


def add_multiple(total: Vector, vector: Vector, factor: mpq) -> None:
    """`total += factor * vector`."""
    for index, value in vector.items():
        if index not in total:
            total[index] = factor * value
        elif result := total[index] + factor * value:
            total[index] = result
        else:
            del total[index]
