"""What a caller passes to `run_root` or `solve`, checked and in one form."""

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from harness.arrays import Floats
from harness.engine.methods import resolve_method
from harness.engine.settings import Method, RunSettings
from harness.errors import InputError
from harness.instances.loading import load
from harness.model import Problem
from harness.plugins.interfaces import Separator
from harness.plugins.spec import PluginSpec

S = TypeVar("S", bound=RunSettings)


def as_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str):
        return resolve_method(method)
    if isinstance(method, type) and issubclass(method, Separator):
        return Method(name=method.__name__, separators=(PluginSpec(use=method),))  # type: ignore[arg-type]
    if isinstance(method, Separator):
        raise InputError(
            f"pass the class {type(method).__name__}, not an object of it: the run makes its own"
        )
    given = f"the class {method.__name__}" if isinstance(method, type) else f"a {type(method).__name__}"
    raise InputError(f"a method is a name, file.py:Class, a Method or a subclass of Separator, not {given}")


def as_settings(settings: Any, changes: Mapping[str, Any], kind: type[S]) -> S:
    if not (settings is None or isinstance(settings, RunSettings | Mapping)):
        raise InputError(
            f"settings are a RunSettings or a mapping of its fields, not a {type(settings).__name__}"
        )
    try:
        return kind.model_validate({**dict(settings or {}), **changes})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"setting {first['loc'][0]!r}: {first['msg']}") from None


def as_instance(problem: Any, best_known: Any, solutions: Any) -> tuple[Problem, float | None, list[Floats]]:
    """The problem, with what the caller and the catalogue know of its optimum."""
    best = as_value(best_known)
    points = _as_points(solutions)
    loaded = load(problem)
    return loaded.problem, loaded.best_known if best is None else best, [*points, *loaded.solutions]


def check_callback(name: str, callback: Any) -> None:
    if not (callback is None or callable(callback)):
        raise InputError(f"{name} must be a function of the record, not a {type(callback).__name__}")


def as_value(best_known: Any) -> float | None:
    if best_known is None or (isinstance(best_known, Real) and not math.isnan(best_known)):
        return None if best_known is None else float(best_known)
    raise InputError(f"best_known must be a number, not {best_known!r:.40}")


def _as_points(solutions: Any) -> list[Floats]:
    with suppress(TypeError, ValueError):
        points = [np.array(x, dtype=float) for x in solutions]
        if all(x.ndim == 1 for x in points):
            return points
    raise InputError("solutions must be a list of points, each with a number for every variable")
