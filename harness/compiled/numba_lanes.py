"""The machine code of the operations in `lanes.py`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from harness.compiled import lanes

_VECTOR = ir.VectorType(ir.DoubleType(), lanes.WIDTH)
_INT, _BITS = ir.IntType(32), ir.VectorType(ir.IntType(64), lanes.WIDTH)
#: A double's bits, shifted down by its mantissa's, are its exponent plus the bias.
_MANTISSA, _BIAS = _BITS([52] * lanes.WIDTH), _VECTOR([1023.0] * lanes.WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.Number, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_VECTOR(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes.WIDTH)(None))


def declare(function: Any, signature: Callable[..., Any]) -> None:
    """`signature` takes the types of a call's arguments, and gives its signature or None."""
    methods = {"key": function, "generic": lambda _, kinds, __: signature(*kinds)}
    infer_global(function)(type("Template", (AbstractTemplate,), methods))


def _define(
    function: Any, emit: Callable[..., Any], count: int, needs_lanes: bool = False, result: Any = LANES
) -> None:
    """An operation on vectors. A number among its operands stands in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, kind, LANES) for value, kind in pairs))

    declare(function, lambda *kinds: result(*kinds) if LANES in kinds or not needs_lanes else None)
    if not needs_lanes:
        lower_builtin(function, *[types.Any] * count)(lower)
        return
    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *kinds)(lower)


def _llvm_call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        signature, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{lanes.WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), [a])

    return emit


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _any_less(builder: Any, a: Any, b: Any) -> Any:
    mask = ir.IntType(lanes.WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered("<", a, b), mask), mask(0))


def _binary_exponent(builder: Any, a: Any) -> Any:
    biased = builder.trunc(
        builder.lshr(builder.bitcast(a, _BITS), _MANTISSA), ir.VectorType(_INT, lanes.WIDTH)
    )
    return builder.fsub(builder.sitofp(biased, _VECTOR), _BIAS)


def _two_to_the(builder: Any, whole: Any) -> Any:
    """Adding 2^52 leaves a small whole number in the lowest bits. A conversion would be undefined on NaN."""
    biased = builder.fadd(builder.fadd(whole, _BIAS), _VECTOR([2.0**52] * lanes.WIDTH))
    return builder.bitcast(builder.shl(builder.bitcast(biased, _BITS), _MANTISSA), _VECTOR)


_define(lanes.if_less, _if_less, 4)
_define(lanes.any_less, _any_less, 2, result=types.boolean)
_define(lanes.nearest_whole, _llvm_call("rint"), 1)
_define(lanes.binary_exponent, _binary_exponent, 1)
_define(lanes.two_to_the, _two_to_the, 1)
_define(lanes.spread, lambda _, a: a, 1)
_define(lanes.sqrt, _llvm_call("sqrt"), 1)
_define(lanes.absolute, _llvm_call("fabs"), 1)
_define(lanes.maximum, lambda builder, a, b: _if_less(builder, b, a, a, b), 2)
_define(lanes.minimum, lambda builder, a, b: _if_less(builder, a, b, a, b), 2)
for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    for _symbol in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _define(_symbol, _arithmetic(_instruction), 2, needs_lanes=True)

declare(lanes.lane, lambda *_: types.float64(LANES, types.int64))
lower_builtin(lanes.lane, LanesType, types.int64)(lambda _, builder, __, at: builder.extract_element(*at))
