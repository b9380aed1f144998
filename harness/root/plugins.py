"""Calling plugins, and naming the one that fails or returns nonsense."""

import math
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError, PluginError, UnsupportedError
from harness.model import Certificate, Cut, Problem
from harness.model.cut import CutKind
from harness.root.settings import Method, PluginSpec
from harness.separators.base import Context, Plugin, Selector, Separation, Separator
from harness.separators.loading import load_plugin, plugin_options

_KINDS = get_args(CutKind)


def malformation(cut: Cut, n: int) -> str | None:
    """What keeps this from being a cut over `n` variables, or None."""
    index, value = cut.index, cut.value
    if index.ndim != 1 or index.shape != value.shape:
        return f"it has {index.size} indices and {value.size} values"
    if index.dtype.kind not in "iu":
        return "its indices are not whole numbers"
    if not math.isfinite(cut.rhs + value.sum()):
        return "it contains NaN or infinity"
    columns = index.tolist()
    if columns and not 0 <= min(columns) <= max(columns) < n:
        return f"it has an index outside 0 to {n - 1}"
    if len(set(columns)) != len(columns):
        return "it repeats an index"
    if cut.kind not in _KINDS or not isinstance(cut.certificate, Certificate | None):
        return f"its kind is not one of {', '.join(_KINDS)}, or its certificate is not a Certificate"
    return None


@contextmanager
def _blaming(spec: PluginSpec) -> Iterator[None]:
    try:
        yield
    except (MemoryError, UnsupportedError):
        raise
    except (InputError, PluginError) as error:
        raise type(error)(f"{spec.use}: {error}") from error
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(frame.filename).name}, line {frame.lineno}"
        raise PluginError(f"{spec.use} raised {type(error).__name__}: {error} ({where})") from error


def _own_copy(cut: Any, n: int) -> Cut:
    """A plugin may reuse its arrays, so the loop keeps none of them."""
    if not isinstance(cut, Cut):
        raise PluginError(f"returned a {type(cut).__name__} among its cuts, not a Cut")
    index = np.array(cut.index) if len(cut.index) else np.zeros(0, dtype=np.int64)
    copy = Cut(
        index, np.array(cut.value, dtype=float), float(cut.rhs), cut.kind, cut.certificate, cut.nonzeros
    )
    if fault := malformation(copy, n):
        raise PluginError(f"returned something that is not a cut: {fault}")
    return copy


class Plugins:
    """A method's separators and its selector, for one run."""

    def __init__(self, method: Method, problem: Problem, context: Context) -> None:
        self._problem, self._context, self._method = problem, context, method
        self._separators: list[Separator] = [self._start(spec, Separator) for spec in method.separators]
        self._selector: Selector | None = self._start(method.selector, Selector) if method.selector else None

    def _start(self, spec: PluginSpec, base: type[Plugin]) -> Any:
        plugin = load_plugin(spec.use, base)
        options = plugin_options(plugin, spec.use, spec.options)
        with _blaming(spec):
            return plugin(self._problem, options, self._context)

    def separate(self, point: Floats) -> Iterator[tuple[str, Separator, Separation]]:
        """Each separator with its name and its well-formed result."""
        for spec, separator in zip(self._method.separators, self._separators, strict=True):
            with _blaming(spec):
                found: Any = separator.separate(point.copy())
                if not isinstance(found, Separation | Sequence | Iterator):
                    raise PluginError(f"returned {type(found).__name__}, not a list of cuts or a Separation")
                result = found if isinstance(found, Separation) else Separation(list(found))
                result = replace(result, cuts=[_own_copy(cut, self._problem.n) for cut in result.cuts])
            yield spec.use, separator, result

    def select(self, cuts: list[Cut], point: Floats) -> list[Cut]:
        """The selector's choice, in the order given."""
        if self._selector is None or self._method.selector is None:
            return cuts
        with _blaming(self._method.selector):
            chosen = set(self._selector.select(tuple(cuts), point.copy()))
            if not chosen <= set(cuts):
                raise PluginError("returned a cut that it was not given")
        return [cut for cut in cuts if cut in chosen]

    def stalled(self) -> bool:
        """Whether the selector wants to stop."""
        if self._selector is None or self._method.selector is None:
            return False
        with _blaming(self._method.selector):
            return bool(self._selector.stalled())
