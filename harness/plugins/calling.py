"""Calling plugins, and naming the one that fails or returns nonsense."""

import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.arrays import Floats
from harness.audit.certify import prepare_for_certificate
from harness.clock import after_share, is_past
from harness.errors import CutbenchError, InputError, PluginError, UnsupportedError
from harness.model import Certificate, ConicCut, Cut, Disjunction, Problem, Split
from harness.model.cut import copy_cut, malformation
from harness.plugins.built_in import is_built_in
from harness.plugins.copies import RunCopy
from harness.plugins.interfaces import Context, Plugin, RefiningSeparator, Selector, Separation, Separator
from harness.plugins.loading import load_plugin
from harness.plugins.option_values import plugin_options
from harness.plugins.pacing import Wait
from harness.plugins.spec import PluginSpec
from harness.records.record import SELECTOR
from harness.solvers.highs.reconstruction import NoLp
from harness.temporary import unwinding_at_sigterm

_COPY_FIRST = "; what a plugin is given is read-only, so change a .copy() of it"


@contextmanager
def blaming(spec: PluginSpec) -> Iterator[None]:
    """Turn an exception into a message that names the plugin."""
    try:
        with nullcontext() if spec.is_built_in else unwinding_at_sigterm():
            yield
    except (MemoryError, NoLp):
        raise
    except UnsupportedError as error:
        raise error if spec.is_built_in else UnsupportedError(f"{spec.label}: {error}") from None
    except (InputError, PluginError) as error:
        raise type(error)(f"{spec.label}: {error}") from error
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(frame.filename).name}, line {frame.lineno}"
        advice = _COPY_FIRST if "read-only" in str(error) or "cannot assign to field" in str(error) else ""
        raise PluginError(f"{spec.label} raised {type(error).__name__}: {error} ({where}){advice}") from error


def _first_tangent(given: ConicCut, point: Floats) -> Cut:
    if given.matrix.shape[1] != len(point):
        raise PluginError(f"returned a ConicCut with {given.matrix.shape[1]} columns, not {len(point)}")
    return Cut(*given.tangent(point), disjunction=given.disjunction, rows=given.rows, conic=given)


def _own_copy(cut: Any, problem: Problem, separator: Separator, point: Floats) -> Cut:
    """A plugin may reuse its arrays, so the loop keeps none of them, nor a field that is its own to set."""
    conic = cut if isinstance(cut, ConicCut) else None
    cut = cut if conic is None else _first_tangent(conic, point)
    if not isinstance(cut, Cut):
        raise PluginError(f"returned a {type(cut).__name__} among its cuts, not a Cut")
    copy = Cut(cut.index, cut.value, cut.rhs, cut.kind, cut.certificate, cut.nonzeros)
    if not is_built_in(type(separator)):
        if not isinstance(cut.certificate, Certificate | None):
            raise PluginError("returned a cut whose certificate is not a Certificate")
        if not isinstance(cut.disjunction, Split | Disjunction | None):
            raise PluginError("returned a cut whose disjunction is neither a Split nor a Disjunction")
        copy.disjunction = cut.disjunction if cut.certificate is None else None
        copy.rows = cut.rows
        copy.conic = conic
        copy = copy_cut(replace(copy, kind="kstar" if cut.kind == "refinement" else cut.kind))
    if fault := malformation(copy, problem.n):
        raise PluginError(f"returned something that is not a cut: {fault}")
    if copy.rows is not None and not ((copy.rows >= 0) & (copy.rows < len(problem.rows_rhs))).all():
        raise PluginError(f"returned a cut that names a row outside 0 to {len(problem.rows_rhs) - 1}")
    if copy.disjunction is not None:
        prepare_for_certificate(problem, copy)
    copy.optimal_only = separator.keeps_only_an_optimum
    copy.assumed = separator.valid_by_theorem
    return copy


def plugin_labels(separators: Sequence[PluginSpec], selector: PluginSpec | None) -> dict[str, PluginSpec]:
    """Each under its name in the record, with the selector last."""
    names = [spec.label for spec in separators]
    for label in {name for name in names if names.count(name) > 1}:
        alike = [position for position, spec in enumerate(separators) if spec.label == label]
        marks = _differing_option([separators[position] for position in alike])
        for position, mark in zip(alike, marks or [str(position + 1) for position in alike], strict=True):
            names[position] = f"{label}[{mark}]"
    labels = dict(zip(names, separators, strict=True))
    return labels | ({SELECTOR + selector.label: selector} if selector else {})


def _differing_option(specs: Sequence[PluginSpec]) -> list[str] | None:
    """The first option that tells all of these separators apart, with each one's value."""
    try:
        options = [plugin_options(load_plugin(s.use, Separator), s.label, s.options) for s in specs]  # type: ignore[type-abstract]
    except CutbenchError:  # It is reported when the plugin is started.
        return None
    by_key = (
        [f"{key}={getattr(own, key, None)}" for own in options] for key in type(options[0]).model_fields
    )
    return next((marks for marks in by_key if len(set(marks)) == len(specs)), None)


def started(spec: PluginSpec, base: type[Plugin], problem: Problem, context: Context) -> Any:
    """The plugin's object, with its options."""
    plugin = load_plugin(spec.use, base)
    options = plugin_options(plugin, spec.label, spec.options)
    with blaming(spec):
        return plugin(problem, options, context)


class Plugins:
    """A method's separators and its selector, for one run. It counts each one's `calls` by its label."""

    def __init__(
        self,
        separators: Sequence[PluginSpec],
        selector: PluginSpec | None,
        problem: Problem,
        context: Context,
        calls: dict[str, int],
        left_out: Sequence[PluginSpec] = (),
    ) -> None:
        labels = plugin_labels(separators, selector)
        separators = [spec for spec in separators if spec not in left_out]
        self._calls = calls
        self._problem = problem
        self._context = context
        self._separator_specs = separators
        self._selector_spec = selector
        self._separators: list[Separator] = [self._start(spec, Separator) for spec in separators]
        self._selector: Selector | None = self._start(selector, Selector) if selector else None
        self._names = [name for name, spec in labels.items() if spec not in left_out]
        self._waits = [spec.wait for spec in separators]
        self._half_time = after_share(1 / 2, context.deadline)

    @cached_property
    def _copy(self) -> RunCopy:
        return RunCopy(self._problem, self._context)

    def _start(self, spec: PluginSpec, base: type[Plugin]) -> Any:
        if is_built_in(load_plugin(spec.use, base)):
            return started(spec, base, self._problem, self._context)
        return started(spec, base, self._copy.problem, self._copy.context)

    @contextmanager
    def _calling(self, spec: PluginSpec, plugin: Plugin) -> Iterator[None]:
        if not is_built_in(type(plugin)):
            self._copy.update()
        with blaming(spec):
            yield

    def separate(
        self, point: Floats, has_cut: Callable[[], bool]
    ) -> Iterator[tuple[str, Separator, Separation]]:
        """Each separator with its name and its well-formed result. `has_cut` is asked of those so far.

        One that needs an LP which cannot be solved loses its turn. If all do, the run has failed.
        """
        without_lp = 0
        for position, (spec, separator) in enumerate(
            zip(self._separator_specs, self._separators, strict=True)
        ):
            if self._is_waiting(position, has_cut):
                continue
            self._count_call(position)
            try:
                result = self._result(spec, separator, point)
            except NoLp:
                without_lp += 1
                if without_lp == len(self._separators):
                    raise
                result = Separation([], outcomes=Counter(no_lp=1))
            yield self._names[position], separator, result

    def tangents(self, point: Floats) -> list[Cut]:
        """The K* cuts that the built-in separators offer to the refinement."""
        refining = (s for s in self._separators if isinstance(s, RefiningSeparator) and is_built_in(type(s)))
        return [cut for separator in refining for cut in separator.tangents(point)]

    def _count_call(self, position: int) -> None:
        name = self._names[position]
        self._calls[name] = self._calls.get(name, 0) + 1

    def _result(self, spec: PluginSpec, separator: Separator, point: Floats) -> Separation:
        with self._calling(spec, separator):
            found: Any = separator.separate(point.copy())
            if not isinstance(found, Separation | Sequence | Iterator):
                raise PluginError(f"returned {type(found).__name__}, not a list of cuts or a Separation")
            result = found if isinstance(found, Separation) else Separation(list(found))
            return replace(
                result, cuts=[_own_copy(cut, self._problem, separator, point) for cut in result.cuts]
            )

    def _is_waiting(self, position: int, has_cut: Callable[[], bool]) -> bool:
        if wait := self._waits[position]:
            is_needed = wait.unless_costly and self._context.cgcps_are_costly
            if is_past(self._half_time):
                wait = Wait(rounds=1, share=wait.share)
            if is_needed or wait.is_over(self._context.bounds) or not has_cut():
                self._waits[position] = None
        return self._waits[position] is not None

    def select(self, cuts: list[Cut], point: Floats) -> list[Cut]:
        """The selector's choice, in the order given."""
        if self._selector is None or self._selector_spec is None:
            return cuts
        self._count_call(-1)
        shown = cuts if is_built_in(type(self._selector)) else [copy_cut(cut) for cut in cuts]
        with self._calling(self._selector_spec, self._selector):
            chosen = set(self._selector.select(tuple(shown), point.copy()))
            if not chosen <= set(shown):
                raise PluginError("returned a cut that it was not given")
        return [cut for cut, copy in zip(cuts, shown, strict=True) if copy in chosen]

    def stalled(self) -> bool:
        """Whether the selector wants to stop."""
        if self._selector is None or self._selector_spec is None:
            return False
        with self._calling(self._selector_spec, self._selector):
            return bool(self._selector.stalled())
