"""Teach numba the operations of `lanes`, on vector registers.

LLVM lowers them to the widest instructions that the processor has. Importing this module registers
them, and `compile` does so just before the first kernel is compiled.
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from . import lanes
from .lanes import WIDTH

_INT32 = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_LANES, _MASK = _LanesType("Lanes"), _MaskType("LaneMask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))

#: Takes numba's context, LLVM's builder, the arguments' types and their values; gives the result.
Emit = Callable[[Any, Any, Any, Any], Any]


def _implements(function: Any, result: Any, *parameters: Any) -> Callable[[Emit], Emit]:
    """Register the code for a function of `lanes`, given the classes of its parameters' types."""

    def typer(*kinds: Any) -> Any:
        return result if all(map(isinstance, kinds, parameters)) else None

    def register(emit: Emit) -> Emit:
        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda _context: typer)
        lower_builtin(function, *[types.Any] * len(parameters))(
            lambda context, builder, signature, args: emit(context, builder, signature.args, args)
        )
        return emit

    return register


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Give lanes as they are, and a number repeated in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


def _all_widened(context: Any, builder: Any, kinds: Any, args: Any) -> list[Any]:
    return [_widened(context, builder, *pair) for pair in zip(kinds, args, strict=True)]


# Arithmetic and comparisons, between lanes or between lanes and a number.


def _binary(operation: Any, result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        known = all(isinstance(kind, _LanesType | types.Number) for kind in (left, right))
        return result if known and _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_all_widened(context, builder, signature.args, args))

    type_callable(operation)(lambda _context: typer)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b)


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _binary(getattr(operator, _name), _LANES, _arithmetic(_code))
    _binary(getattr(operator, "i" + _name), _LANES, _arithmetic(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), _MASK, _comparison(_code))
_binary(lanes.larger, _LANES, _extreme(">"))
_binary(lanes.smaller, _LANES, _extreme("<"))

_VALUE = _LanesType | types.Number


@_implements(lanes.repeat, _LANES, types.Number)
def _repeat(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    return _widened(context, builder, kinds[0], args[0])


@_implements(lanes.where, _LANES, _MaskType, _VALUE, _VALUE)
def _where(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    return builder.select(args[0], *_all_widened(context, builder, kinds[1:], args[1:]))


def _llvm(builder: Any, name: str, operands: list[Any]) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, operands)


@_implements(lanes.root, _LANES, _LanesType)
def _root(_context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
    return _llvm(builder, "sqrt", list(args))


@_implements(lanes.add_product, _LANES, _VALUE, _VALUE, _VALUE)
def _add_product(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    total, left, right = _all_widened(context, builder, kinds, args)
    return _llvm(builder, "fmuladd", [left, right, total])


@_implements(lanes.longest, types.intp, _LanesType)
def _longest(context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
    best = builder.extract_element(args[0], _INT32(0))
    for lane in range(1, WIDTH):
        best = _extreme(">")(builder, best, builder.extract_element(args[0], _INT32(lane)))
    return builder.fptosi(best, context.get_value_type(types.intp))


# Reading and writing memory.


def _indices(context: Any, builder: Any, kinds: Any, args: Any) -> list[Any]:
    pairs = zip(args, kinds, strict=True)
    return [context.cast(builder, value, kind, types.intp) for value, kind in pairs]


def _element(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    """Point to one element of an array."""
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, index)


def _as_vector(context: Any, builder: Any, kind: Any, pointer: Any) -> Any:
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    return builder.bitcast(pointer, vector.as_pointer())


def _run_of(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    """Point to a run of a contiguous array, or to the first lane of a tile that is not."""
    kind, (row,) = kinds[0], _indices(context, builder, kinds[1:2], args[1:2])
    if kind.layout == "C":
        data = context.make_array(kind)(context, builder, args[0]).data
        start = builder.gep(data, [builder.mul(row, row.type(WIDTH))])
        return _as_vector(context, builder, kind, start)
    if (kind.layout, kind.ndim) != ("A", 2):
        raise TypeError(f"Lanes come from a C-contiguous array or a tile, not from {kind}.")
    return _element(context, builder, kind, args[0], [row, row.type(0)])


def _to_doubles(builder: Any, dtype: Any, vector: Any) -> Any:
    if isinstance(dtype, types.Integer):
        return builder.sitofp(vector, _DOUBLES)
    return vector if dtype == types.float64 else builder.fpext(vector, _DOUBLES)


@_implements(lanes.load, _LANES, types.Array, types.Integer)
def _load(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    array, pointer = kinds[0], _run_of(context, builder, kinds, args)
    if array.layout == "C":
        return _to_doubles(builder, array.dtype, builder.load(pointer, align=1))
    return _widened(context, builder, array.dtype, builder.load(pointer))


@_implements(lanes.store, types.none, types.Array, types.Integer, _LanesType)
def _store(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    array, vector, pointer = kinds[0], args[2], _run_of(context, builder, kinds, args)
    if array.dtype != types.float64:
        vector = builder.fptosi(vector, ir.VectorType(ir.IntType(array.dtype.bitwidth), WIDTH))
    if array.layout == "C":
        builder.store(vector, pointer, align=1)
    else:
        builder.store(builder.extract_element(vector, _INT32(0)), pointer)
    return context.get_dummy_value()


@_implements(lanes.prefetch, types.none, types.Array, types.Integer)
def _prefetch(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    if kinds[0].layout != "C":  # one long series, which the processor fetches ahead by itself
        return context.get_dummy_value()
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.bitcast(_run_of(context, builder, kinds, args), cgutils.voidptr_t)
    builder.call(call, [address, _INT32(0), _INT32(2), _INT32(1)])  # to read, into L2, as data
    return context.get_dummy_value()


@_implements(lanes.load_adjacent, _LANES, types.Array, types.Integer, types.Integer)
def _load_adjacent(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    array, index = kinds[0], _indices(context, builder, kinds[1:], args[1:])
    start = _as_vector(context, builder, array, _element(context, builder, array, args[0], index))
    return _to_doubles(builder, array.dtype, builder.load(start, align=1))


@_implements(lanes.gather, _LANES, types.Array, types.Integer, types.Integer)
def _gather(context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    array, (row, column) = kinds[0], _indices(context, builder, kinds[1:], args[1:])
    vector = ir.VectorType(context.get_data_type(array.dtype), WIDTH)(ir.Undefined)
    for lane in range(WIDTH):
        index = [row, builder.add(column, column.type(lane))]
        value = builder.load(_element(context, builder, array, args[0], index))
        vector = builder.insert_element(vector, value, _INT32(lane))
    return _to_doubles(builder, array.dtype, vector)
