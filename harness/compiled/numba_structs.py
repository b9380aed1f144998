"""Structs and their arrays as Numba types. Each is a bare pointer, which keeps the code small and quick."""

import operator
import os
from functools import cache, wraps
from typing import Any, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import from_dtype, typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr,
    lower_setattr,
    models,
    overload_method,
    register_model,
)

from harness.compiled.lanes import LaneArray
from harness.compiled.numba_lanes import LANES, declare
from harness.compiled.structs import ELEMENTS, FUNCTIONS, Struct, processor_ticks

#: Without Numba's runtime nothing can allocate, and in NumPy's error model nothing raises.
OPTIONS: Any = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}
OVERLOADING: Any = {"strict": False, "jit_options": OPTIONS}
NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}
_WORD = ir.IntType(64)


class Span(types.Type):
    """A flat array. An index does not count from the end, and a slice may begin before the start."""

    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.read = {types.int32: types.int64, types.float32: types.float64}.get(stored, stored)
        super().__init__(f"Span({stored})")


@register_model(Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Span) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.stored)), ("size", types.int64)])


def _item(span: Any, index: Any) -> tuple[Any, Any]:
    """The types of an index and of what it selects."""
    if isinstance(index, types.SliceType):
        return index, span
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.int64, 2), types.float64
    return types.int64, span.read


def _getting(span: Any, index: Any) -> Any:
    return _item(span, index)[1](span, _item(span, index)[0]) if isinstance(span, Span) else None


declare(len, lambda span: types.int64(span) if isinstance(span, Span) else None)
declare(operator.getitem, _getting)
declare(
    operator.setitem, lambda span, i, _: types.void(span, *_item(span, i)) if isinstance(span, Span) else None
)
lower_builtin(len, Span)(lambda _, builder, __, values: builder.extract_value(values[0], 1))


def _place(builder: Any, span: Any, index: Any) -> Any:
    if index.type != _WORD:
        vector, k = cgutils.unpack_tuple(builder, index)
        return builder.gep(builder.bitcast(_place(builder, span, vector), ir.DoubleType().as_pointer()), [k])
    data, size = cgutils.unpack_tuple(builder, span)
    if os.environ.get("NUMBA_BOUNDSCHECK") == "1":
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, size)):
            cgutils.printf(builder, f"index %lld of %lld in {builder.function.name[:90]}\n", index, size)
            builder.call(
                cgutils.get_or_insert_function(builder.module, ir.FunctionType(_WORD, []), "abort"), []
            )
    return builder.gep(data, [index], inbounds=True)


def _stored_type(signature: Any) -> Any:
    span, index = signature.args[:2]
    return types.float64 if isinstance(index, types.BaseTuple) else span.stored


@lower_builtin(operator.getitem, Span, types.int64)
@lower_builtin(operator.getitem, Span, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    stored = _stored_type(signature)
    value = context.unpack_value(builder, stored, _place(builder, *values))
    return context.cast(builder, value, stored, signature.return_type)


@lower_builtin(operator.setitem, Span, types.int64, types.Any)
@lower_builtin(operator.setitem, Span, types.BaseTuple, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> None:
    stored = _stored_type(signature)
    value = context.cast(builder, values[2], signature.args[2], stored)
    context.pack_value(builder, stored, value, _place(builder, *values[:2]))


@lower_builtin(operator.getitem, Span, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, size = cgutils.unpack_tuple(builder, values[0])
    part = context.make_helper(builder, signature.args[1], values[1])
    stop = builder.select(builder.icmp_signed("<", part.stop, size), part.stop, size)
    return cgutils.make_anonymous_struct(
        builder, [builder.gep(data, [part.start]), builder.sub(stop, part.start)]
    )


declare(processor_ticks, types.int64)


@lower_builtin(processor_ticks)
def _ticks(_: Any, builder: Any, *__: Any) -> Any:
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(_WORD, []), "clock"), []
    )


def numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is list:
        return Span(_struct_type(*get_args(annotation)))
    if annotation in ELEMENTS:
        return Span(LANES if annotation is LaneArray else from_dtype(np.dtype(ELEMENTS[annotation])))
    return NUMBERS.get(annotation) or _struct_type(annotation)


@cache
def _struct_type(struct: type[Struct]) -> Any:
    own = type(struct.__name__, (types.Type,), {})
    register_model(own)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))
    members = {name: getattr(struct, name) for name in dir(struct)}
    constants = {name: value for name, value in members.items() if type(value) in (int, float, bool)}
    kinds = {name: numba_type(field.kind) for name, field in struct.fields.items()}
    kinds |= {name: typeof(value) for name, value in constants.items()}
    resolving = {"key": own, "generic_resolve": lambda _, __, name: kinds.get(name)}
    infer_getattr(type("Attributes", (AttributeTemplate,), resolving))
    for name, field in struct.fields.items():
        _define_field(own, name, kinds[name], field.word)
    for name, value in constants.items():
        lower_getattr(own, name)(lambda context, *_, at=value: context.get_constant(typeof(at), at))
    for name, member in members.items():
        if (method := getattr(member, "__wrapped__", member)) in FUNCTIONS:
            overload_method(own, name, **OVERLOADING)(choosing(method))
    return own(f"{struct.__module__}.{struct.__name__}")


def choosing(function: Any) -> Any:
    """For Numba's overloads: what chooses this function, whatever the types of its arguments are."""
    return wraps(function)(lambda *_: function)


def _define_field(own: Any, name: str, kind: Any, word: int) -> None:
    def place(context: Any, builder: Any, struct: Any) -> Any:
        return builder.bitcast(builder.gep(struct, [_WORD(word)]), context.get_data_type(kind).as_pointer())

    @lower_getattr(own, name)
    def read(context: Any, builder: Any, _: Any, struct: Any) -> Any:
        at = place(context, builder, struct)
        if kind in NUMBERS.values():
            return context.unpack_value(builder, kind, at)
        # Only Python replaces an array or a struct, so LLVM need not read its address again.
        places = (
            [cgutils.gep_inbounds(builder, at, 0, k) for k in range(2)] if isinstance(kind, Span) else [at]
        )
        values = [builder.load(part) for part in places]
        for value in values:
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return cgutils.make_anonymous_struct(builder, values) if isinstance(kind, Span) else values[0]

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = context.cast(builder, values[1], signature.args[1], kind)
        context.pack_value(builder, kind, value, place(context, builder, values[0]))

    if kind in NUMBERS.values():
        lower_setattr(own, name)(write)
