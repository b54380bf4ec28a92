"""SIMD registers as a numba type. All of the project's LLVM-level code is here.

A `Row` holds `axes` × `lanes` integers, doubles or booleans. It takes the usual operators, against a Row or a scalar,
and broadcasts over axes as numpy would. The IR names no instruction set: LLVM maps it to AVX-512, AVX2, NEON or
plain registers. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

_I32 = ir.IntType(32)


class Row(types.Type):
    def __init__(self, dtype: Any, axes: int, lanes: int) -> None:
        self.dtype, self.axes, self.lanes = dtype, axes, lanes
        super().__init__(name=f"Row({dtype}, {axes}, {lanes})")

    @property
    def signed(self) -> bool:
        return getattr(self.dtype, "signed", False)

    @property
    def floating(self) -> bool:
        return self.dtype == types.float64

    @property
    def element(self) -> Any:
        return ir.DoubleType() if self.floating else ir.IntType(getattr(self.dtype, "bitwidth", 1))

    @property
    def vector(self) -> Any:
        # A single lane stays in a general register, where a select is a one-cycle conditional move.
        return self.element if self.lanes == 1 else ir.VectorType(self.element, self.lanes)

    def of(self, dtype: Any) -> "Row":
        return Row(dtype, self.axes, self.lanes)


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: Row) -> None:
        super().__init__(manager, row, ir.ArrayType(row.vector, row.axes))


def _resize(builder: Any, value: Any, signed: bool, target: Any) -> Any:
    have, want = (getattr(kind, "element", kind) for kind in (value.type, target))
    if have == want:
        return value
    if ir.DoubleType() in (have, want):
        return (builder.fptosi if have == ir.DoubleType() else builder.sitofp)(value, target)
    return (builder.trunc if have.width > want.width else builder.sext if signed else builder.zext)(
        value, target
    )


def _splat(builder: Any, value: Any, kind: Any, row: Row) -> Any:
    value = _resize(builder, value, getattr(kind, "signed", False), row.element)
    if row.lanes == 1:
        return value
    first = builder.insert_element(row.vector(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, row.lanes)(None))


def _vectors(builder: Any, value: Any, kind: Any, row: Row) -> list[Any]:
    """A Row, a tuple with one entry per axis, or a scalar, as one vector for each axis of `row`."""
    if isinstance(kind, Row):
        return [builder.extract_value(value, axis % kind.axes) for axis in range(row.axes)]
    if isinstance(kind, types.UniTuple):
        return [_splat(builder, item, kind.dtype, row) for item in cgutils.unpack_tuple(builder, value)]
    return [_splat(builder, value, kind, row)] * row.axes


def _addresses(context: Any, builder: Any, kind: Any, array: Any, index: Any, row: Row) -> list[Any]:
    """Where each axis of row number `index` lies, with the C-ordered array seen as a list of rows."""
    data = context.make_array(kind)(context, builder, array).data
    index = builder.zext(index, cgutils.intp_t)
    first = builder.gep(data, [builder.mul(index, index.type(row.axes * row.lanes))])
    starts = (builder.gep(first, [_I32(axis * row.lanes)]) for axis in range(row.axes))
    return [builder.bitcast(start, row.vector.as_pointer()) for start in starts]


def _define(op: Callable[..., Any], emit: Callable[..., Any], compares: bool = False) -> None:
    class Typing(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            if not isinstance(args[0], Row):
                return None
            result = args[0].of(types.boolean) if compares else args[0]
            return result(args[0], types.unliteral(args[1]))

    infer_global(op)(Typing)

    @lower_builtin(op, Row, types.Any)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = signature.args[0]
        left, right = (_vectors(builder, *pair, row) for pair in zip(args, signature.args, strict=True))
        return cgutils.pack_array(
            builder, [emit(builder, row, *pair) for pair in zip(left, right, strict=True)]
        )


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, row, a, b: getattr(builder, "f" + name if row.floating else name)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, row: Row, a: Any, b: Any) -> Any:
        whole = builder.icmp_signed if row.signed else builder.icmp_unsigned
        return (builder.fcmp_ordered if row.floating else whole)(symbol, a, b)

    return emit


for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    _define(getattr(operator, _name), _arithmetic(_name))
_define(operator.lshift, _arithmetic("shl"))
_define(operator.rshift, _arithmetic("lshr"))
for _name, _symbol in {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "ge": ">="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)


@intrinsic
def lanes_of(_: Any, values: Any) -> Any:
    """A Row with one lane for each entry of a tuple."""
    row = Row(values.dtype, 1, values.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = cgutils.unpack_tuple(builder, args[0])
        vector = _splat(builder, items[0], values.dtype, row)
        for lane in range(1, row.lanes):
            vector = builder.insert_element(vector, items[lane], _I32(lane))
        return cgutils.pack_array(builder, [vector])

    return row(values), emit


@intrinsic
def spread(_: Any, point: Any, like: Any) -> Any:
    """The same point (a tuple with one entry per axis) in as many lanes as `like` has."""
    row = Row(point.dtype, point.count, like.lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, _vectors(builder, args[0], point, row))

    return row(point, like), emit


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """An entry of the flattened array, without numba's test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return array.dtype(array, types.intp), emit


@intrinsic
def column(_: Any, array: Any, index: Any, stride: Any, like: Any) -> Any:
    """The flattened array's entries `index`, `index + stride`, …, one per axis, in every lane of a Row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _addresses(context, builder, array, args[0], args[1], Row(array.dtype, 1, 1))[0]
        places = (builder.gep(first, [builder.mul(args[2], args[2].type(axis))]) for axis in range(like.axes))
        return cgutils.pack_array(
            builder, [_splat(builder, builder.load(at), array.dtype, like) for at in places]
        )

    return like(array, types.intp, types.intp, like), emit


@intrinsic
def convert(_: Any, row: Any, dtype: Any) -> Any:
    """The Row with its entries widened or truncated; true becomes 1."""
    result = row.of(dtype.instance_type)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = _vectors(builder, args[0], row, row)
        return cgutils.pack_array(builder, [_resize(builder, v, row.signed, result.vector) for v in vectors])

    return result(row, dtype), emit


@intrinsic
def load(_: Any, array: Any, index: Any, like: Any) -> Any:
    """Row number `index` of the array, in the shape of `like`."""
    row = like.of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _addresses(context, builder, array, args[0], args[1], row)
        return cgutils.pack_array(builder, [builder.load(place, align=1) for place in places])

    return row(array, index, like), emit


@intrinsic
def store(_: Any, array: Any, index: Any, row: Any) -> Any:
    """Write row number `index` of the array, converted to the array's type."""
    stored = row.of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _addresses(context, builder, array, args[0], args[1], stored)
        for vector, place in zip(_vectors(builder, args[2], row, row), places, strict=True):
            builder.store(_resize(builder, vector, row.signed, stored.vector), place, align=1)

    return types.void(array, index, row), emit


@intrinsic
def pack(_: Any, array: Any, index: Any, row: Any, kept: Any) -> Any:
    """As `store`, where a row of the array has only the first `kept` lanes.

    The other lanes spill into what follows. So rows must be written in order, with room for one more at the end.
    """
    stored = row.of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        first = builder.mul(args[1], args[1].type(row.axes))
        for axis, vector in enumerate(_vectors(builder, args[2], row, row)):
            start = builder.gep(data, [builder.mul(builder.add(first, first.type(axis)), args[3])])
            place = builder.bitcast(start, stored.vector.as_pointer())
            builder.store(_resize(builder, vector, row.signed, stored.vector), place, align=1)

    return types.void(array, types.intp, row, types.intp), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any, like: Any) -> Any:
    """Start fetching every cache line of row number `index`."""
    size = like.axes * like.lanes * array.dtype.bitwidth // 8
    # A row that is no multiple or divisor of a cache line can reach into one more.
    offsets = [*range(0, size, 64), *([size - 1] if size % 64 and 64 % size else [])]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = _addresses(context, builder, array, args[0], args[1], like.of(array.dtype))[0]
        first = builder.bitcast(first, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in offsets:
            builder.call(fetch, [builder.gep(first, [_I32(offset)]), _I32(0), _I32(3), _I32(1)])

    return types.void(array, index, like), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where the mask is true, else `other`, without a branch. One may be a scalar."""
    row = chosen if isinstance(chosen, Row) else other

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (_vectors(builder, *pair, row) for pair in zip(args, signature.args, strict=True))
        picks = [builder.select(*triple) for triple in zip(*operands, strict=True)]
        for pick in picks:
            pick.set_metadata("unpredictable", builder.module.add_metadata([]))
        return cgutils.pack_array(builder, picks)

    return row(mask, chosen, other), emit


@intrinsic
def is_zero(_: Any, row: Any) -> Any:
    """True in the lanes whose every axis is zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        merged = reduce(builder.or_, _vectors(builder, args[0], row, row))
        return cgutils.pack_array(builder, [builder.icmp_unsigned("==", merged, row.vector(None))])

    return Row(types.boolean, 1, row.lanes)(row), emit


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """An integer whose bit k says whether lane k is true on any axis."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        merged = reduce(builder.or_, _vectors(builder, args[0], mask, mask))
        return builder.zext(builder.bitcast(merged, ir.IntType(mask.lanes)), ir.IntType(64))

    return types.uint64(mask), emit


@intrinsic
def take(_: Any, table: Any, indices: Any) -> Any:
    """`table[index]` for the index in each lane."""
    row = indices.of(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        places, found = builder.extract_value(args[1], 0), row.vector(ir.Undefined)
        for lane in map(_I32, range(row.lanes)):
            item = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
            found = builder.insert_element(found, item, lane)
        return cgutils.pack_array(builder, [found])

    return row(table, indices), emit
