"""Recursion as deep as a tree, without Python's stack."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

#: A function that yields each call that it wants to make, and is sent that call's result.
Call: TypeAlias = Generator[Any, Any, T]


def result_of(call: Call[T]) -> T:
    stack, result = list[Call[Any]]([call]), None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as end:
            stack.pop()
            result = end.value
    return result  # type: ignore[return-value]
