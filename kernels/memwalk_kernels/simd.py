"""SIMD registers as a numba type. All of the project's LLVM-level code is here.

A `Row` holds `axes` × `lanes` integers, doubles or booleans. It takes the usual operators, against a Row or a scalar,
and broadcasts over axes and lanes as numpy would. The IR names no instruction set: LLVM maps it to AVX-512,
AVX2, NEON or plain registers. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import chain
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

if TYPE_CHECKING:
    from numba.core import base, typing
    from numba.core.datamodel import DataModelManager

Operand: TypeAlias = "Row | float | np.number"
Count: TypeAlias = tuple[None, ...]  # a number that the compiler knows, as the length of a tuple
ONE: Count = (None,)


class Row(Protocol):
    """A value that exists only in compiled code. This class is for annotations."""

    def __add__(self, other: Operand) -> "Row": ...
    def __sub__(self, other: Operand) -> "Row": ...
    def __mul__(self, other: Operand) -> "Row": ...
    def __and__(self, other: Operand) -> "Row": ...
    def __or__(self, other: Operand) -> "Row": ...
    def __xor__(self, other: Operand) -> "Row": ...
    def __lshift__(self, other: Operand) -> "Row": ...
    def __rshift__(self, other: Operand) -> "Row": ...
    def __lt__(self, other: Operand) -> "Row": ...
    def __le__(self, other: Operand) -> "Row": ...
    def __ge__(self, other: Operand) -> "Row": ...
    def __eq__(self, other: Operand) -> "Row": ...  # type: ignore[override]
    def __ne__(self, other: Operand) -> "Row": ...  # type: ignore[override]


# An intrinsic is called with the types of its arguments. It returns its signature, and a function that emits its code.
Typing: TypeAlias = "typing.Context"
Context: TypeAlias = "base.BaseContext"
Signature: TypeAlias = "typing.Signature"
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[Value]
Intrinsic: TypeAlias = tuple[Signature, Callable[[Context, Builder, Signature, Values], Value | None]]
Operation: TypeAlias = Callable[[Builder, "RowType", Value, Value], Value]

_I32, _I64, _BYTE_POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
_FALSE = ir.IntType(1)(0)


class RowType(types.Type):
    """What numba knows of a `Row`."""

    def __init__(self, dtype: types.Type, axes: int, lanes: int) -> None:
        self.dtype, self.axes, self.lanes = dtype, axes, lanes
        super().__init__(name=f"Row({dtype}, {axes}, {lanes})")

    @property
    def signed(self) -> bool:
        return getattr(self.dtype, "signed", False)

    @property
    def floating(self) -> bool:
        return self.dtype == types.float64

    @property
    def element(self) -> ir.Type:
        return ir.DoubleType() if self.floating else ir.IntType(getattr(self.dtype, "bitwidth", 1))

    @property
    def vector(self) -> ir.Type:
        # A single lane stays in a general register, where a select is a one-cycle conditional move.
        return self.element if self.lanes == 1 else ir.VectorType(self.element, self.lanes)

    def of(self, dtype: types.Type) -> "RowType":
        return RowType(dtype, self.axes, self.lanes)


@register_model(RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: "DataModelManager", row: RowType) -> None:
        super().__init__(manager, row, ir.ArrayType(row.vector, row.axes))


def _join(builder: Builder, vectors: Values) -> Value:
    """A Row from its vectors, one for each axis."""
    row = ir.ArrayType(vectors[0].type, len(vectors))(ir.Undefined)
    for axis, vector in enumerate(vectors):
        row = builder.insert_value(row, vector, axis)
    return row


def _split(builder: Builder, entries: Value) -> list[Value]:
    return [builder.extract_value(entries, k) for k in range(len(entries.type))]


def _resize(builder: Builder, value: Value, signed: bool, target: ir.Type) -> Value:
    have, want = (getattr(kind, "element", kind) for kind in (value.type, target))
    if have == want:
        return value
    if ir.DoubleType() in (have, want):
        return (builder.fptosi if have == ir.DoubleType() else builder.sitofp)(value, target)
    if have.width > want.width:
        return builder.trunc(value, target)
    return builder.sext(value, target) if signed else builder.zext(value, target)


def _splat(builder: Builder, value: Value, kind: types.Type, row: RowType) -> Value:
    value = _resize(builder, value, getattr(kind, "signed", False), row.element)
    if row.lanes == 1:
        return value
    first = builder.insert_element(row.vector(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, row.lanes)(None))


def _vectors(builder: Builder, value: Value, kind: types.Type, row: RowType) -> list[Value]:
    """A Row or a scalar, as one vector for each axis of `row`."""
    if isinstance(kind, RowType):
        vectors = [builder.extract_value(value, axis % kind.axes) for axis in range(row.axes)]
        if kind.lanes < row.lanes:
            return [_splat(builder, single, kind.dtype, row) for single in vectors]
        return vectors
    return [_splat(builder, value, kind, row)] * row.axes


def _addresses(
    context: Context, builder: Builder, kind: types.Array, array: Value, index: Value, row: RowType
) -> list[Value]:
    """Where each axis of row number `index` lies, with the C-ordered array seen as a list of rows."""
    data = context.make_array(kind)(context, builder, array).data
    if isinstance(index.type, ir.ArrayType):  # a Row with one lane
        index = builder.extract_value(index, 0)
    index = builder.zext(index, _I64)
    first = builder.gep(data, [builder.mul(index, index.type(row.axes * row.lanes))])
    starts = (builder.gep(first, [_I32(axis * row.lanes)]) for axis in range(row.axes))
    return [builder.bitcast(start, row.vector.as_pointer()) for start in starts]


def _lanes(builder: Builder, vector: Value) -> list[Value]:
    if not isinstance(vector.type, ir.VectorType):
        return [vector]
    return [builder.extract_element(vector, _I32(lane)) for lane in range(vector.type.count)]


def _gather(builder: Builder, places: Values, row: RowType) -> Value:
    """A vector with each lane from an address of its own."""
    if row.lanes == 1:
        return builder.load(places[0])
    vector = row.vector(ir.Undefined)
    for lane, place in enumerate(places):
        vector = builder.insert_element(vector, builder.load(place), _I32(lane))
    return vector


def _has_own_rows(index: types.Type) -> bool:
    return isinstance(index, RowType) and index.lanes > 1


def _own_addresses(
    context: Context, builder: Builder, kind: types.Array, array: Value, indices: Value, row: RowType
) -> list[list[Value]]:
    """As `_addresses`, for a row number in each lane: [axis][lane]."""
    data = context.make_array(kind)(context, builder, array).data
    numbers = _lanes(builder, builder.extract_value(indices, 0))
    firsts = [builder.gep(data, [builder.mul(number, _I64(row.axes * row.lanes))]) for number in numbers]
    return [
        [builder.gep(first, [_I32(axis * row.lanes + lane)]) for lane, first in enumerate(firsts)]
        for axis in range(row.axes)
    ]


def _define(op: Callable[..., object], emit: Operation, compares: bool = False) -> None:
    """Give Rows an operator. The Row must be its left operand."""

    def result(left: types.Type, right: types.Type) -> RowType | None:
        if not isinstance(left, RowType):
            return None
        return left.of(types.boolean) if compares else left

    type_callable(op)(lambda _: result)

    @lower_builtin(op, RowType, types.Any)
    def lower(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        row = signature.args[0]
        left, right = (_vectors(builder, *pair, row) for pair in zip(args, signature.args, strict=True))
        return _join(builder, [emit(builder, row, *pair) for pair in zip(left, right, strict=True)])


def _arithmetic(name: str) -> Operation:
    return lambda builder, row, a, b: getattr(builder, "f" + name if row.floating else name)(a, b)


def _comparison(symbol: str) -> Operation:
    def emit(builder: Builder, row: RowType, a: Value, b: Value) -> Value:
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
def lanes_of(_: Typing, values: types.UniTuple) -> Intrinsic:
    """A Row with one lane for each entry of a tuple."""
    row = RowType(values.dtype, 1, values.count)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        items = _split(builder, args[0])
        vector = _splat(builder, items[0], values.dtype, row)
        for lane in range(1, row.lanes):
            vector = builder.insert_element(vector, items[lane], _I32(lane))
        return _join(builder, [vector])

    return row(values), emit


@intrinsic
def blank(_: Typing, axes: types.UniTuple, lanes: types.UniTuple) -> Intrinsic:
    """A Row to be taken `like`, with as many axes and lanes as two `Count`s say."""
    row = RowType(types.int64, axes.count, lanes.count)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return _join(builder, [row.vector(None)] * row.axes)

    return row(axes, lanes), emit


@intrinsic
def item(_: Typing, array: types.Array, index: types.Integer) -> Intrinsic:
    """An entry of the flattened array, without numba's test for a negative index."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return array.dtype(array, types.intp), emit


@intrinsic
def column(
    _: Typing, array: types.Array, index: types.Integer, stride: types.Integer, point: RowType, like: RowType
) -> Intrinsic:
    """Rows number `index`, `index + stride`, … in the shape of `like`, as the axes of a Row like `point`."""
    one, row = like.of(array.dtype), RowType(point.dtype, point.axes, like.lanes)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        numbers = (builder.add(args[1], builder.mul(args[2], _I64(axis))) for axis in range(row.axes))
        places = (_addresses(context, builder, array, args[0], number, one)[0] for number in numbers)
        return _join(
            builder, [_resize(builder, builder.load(at, align=1), True, row.vector) for at in places]
        )

    return row(array, types.intp, types.intp, point, like), emit


@intrinsic
def halves(_: Typing, words: types.Array, index: types.Integer, like: RowType) -> Intrinsic:
    """The low and the high 32 bits of the words in row number `index`, as two Rows."""
    whole, half = like.of(words.dtype), like.of(types.int32)
    pair = types.UniTuple(half, 2)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        (place,) = _addresses(context, builder, words, args[0], args[1], whole)
        if like.lanes == 1:  # two loads, since a value is spread over lanes faster from memory
            first = builder.bitcast(place, _I32.as_pointer())
            parts = [builder.load(builder.gep(first, [_I32(k)])) for k in (0, 1)]
        else:
            loaded = builder.load(place, align=1)
            high = builder.lshr(loaded, whole.vector([32] * like.lanes))
            parts = [builder.trunc(part, half.vector) for part in (loaded, high)]
        return context.make_tuple(builder, pair, [_join(builder, [part]) for part in parts])

    return pair(words, types.intp, like), emit


@intrinsic
def convert(_: Typing, row: RowType, dtype: types.NumberClass) -> Intrinsic:
    """The Row with its entries widened or truncated; true becomes 1."""
    result = row.of(dtype.instance_type)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        vectors = _vectors(builder, args[0], row, row)
        return _join(builder, [_resize(builder, v, row.signed, result.vector) for v in vectors])

    return result(row, dtype), emit


@intrinsic
def load(_: Typing, array: types.Array, index: types.Integer | RowType, like: RowType) -> Intrinsic:
    """Row number `index` of the array, in the shape of `like`. Each lane may have an index of its own."""
    row = like.of(array.dtype)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        if _has_own_rows(index):
            own = _own_addresses(context, builder, array, args[0], args[1], row)
            return _join(builder, [_gather(builder, places, row) for places in own])
        places = _addresses(context, builder, array, args[0], args[1], row)
        return _join(builder, [builder.load(place, align=1) for place in places])

    return row(array, index, like), emit


@intrinsic
def store(_: Typing, array: types.Array, index: types.Integer | RowType, row: RowType) -> Intrinsic:
    """Write row number `index` of the array, converted to the array's type. The index is as for `load`."""
    stored = row.of(array.dtype)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        values = [_resize(builder, vector, row.signed, stored.vector) for vector in _split(builder, args[2])]
        if _has_own_rows(index):
            values = [value for vector in values for value in _lanes(builder, vector)]
            places = list(chain(*_own_addresses(context, builder, array, args[0], args[1], stored)))
        else:
            places = _addresses(context, builder, array, args[0], args[1], stored)
        for value, place in zip(values, places, strict=True):
            builder.store(value, place, align=1)

    return types.void(array, index, row), emit


@intrinsic
def pack(_: Typing, array: types.Array, index: types.Integer, row: RowType, kept: types.Integer) -> Intrinsic:
    """As `store`, where a row of the array has only the first `kept` lanes.

    The other lanes spill into what follows. So rows must be written in order, with room for one more at the end.
    """
    stored = row.of(array.dtype)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        first = builder.mul(args[1], args[1].type(row.axes))
        for axis, vector in enumerate(_vectors(builder, args[2], row, row)):
            start = builder.gep(data, [builder.mul(builder.add(first, first.type(axis)), args[3])])
            place = builder.bitcast(start, stored.vector.as_pointer())
            builder.store(_resize(builder, vector, row.signed, stored.vector), place, align=1)

    return types.void(array, types.intp, row, types.intp), emit


@intrinsic
def prefetch(_: Typing, array: types.Array, index: types.Integer, like: RowType) -> Intrinsic:
    """Start fetching every cache line of row number `index`."""
    size = like.axes * like.lanes * array.dtype.bitwidth // 8
    offsets = list(range(0, size, 64))
    # A row that is no multiple or divisor of a cache line can reach into one more.
    if size % 64 and 64 % size:
        offsets.append(size - 1)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        first = _addresses(context, builder, array, args[0], args[1], like.of(array.dtype))[0]
        first = builder.bitcast(first, _BYTE_POINTER)
        kind = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, _I32, _I32, _I32])
        fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for offset in offsets:
            builder.call(fetch, [builder.gep(first, [_I32(offset)]), _I32(0), _I32(3), _I32(1)])

    return types.void(array, index, like), emit


@intrinsic
def where(_: Typing, mask: RowType, chosen: types.Type, other: types.Type) -> Intrinsic:
    """`chosen` in the lanes where the mask is true, else `other`, without a branch. One may be a scalar."""
    row = chosen if isinstance(chosen, RowType) else other

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        operands = (_vectors(builder, *pair, row) for pair in zip(args, signature.args, strict=True))
        picks = [builder.select(*triple) for triple in zip(*operands, strict=True)]
        for pick in picks:
            pick.set_metadata("unpredictable", builder.module.add_metadata([]))
        return _join(builder, picks)

    return row(mask, chosen, other), emit


@intrinsic
def is_zero(_: Typing, row: RowType) -> Intrinsic:
    """True in the lanes whose every axis is zero."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        merged = reduce(builder.or_, _vectors(builder, args[0], row, row))
        return _join(builder, [builder.icmp_unsigned("==", merged, row.vector(None))])

    return RowType(types.boolean, 1, row.lanes)(row), emit


@intrinsic
def bits(_: Typing, mask: RowType) -> Intrinsic:
    """An integer whose bit k says whether lane k is true on any axis."""

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        merged = reduce(builder.or_, _vectors(builder, args[0], mask, mask))
        return builder.zext(builder.bitcast(merged, ir.IntType(mask.lanes)), ir.IntType(64))

    return types.uint64(mask), emit


@intrinsic
def take(_: Typing, table: types.Array, indices: RowType) -> Intrinsic:
    """`table[index]` for the index in each lane."""
    row = indices.of(table.dtype)

    def emit(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        data = context.make_array(table)(context, builder, args[0]).data
        numbers = _lanes(builder, builder.extract_value(args[1], 0))
        return _join(builder, [_gather(builder, [builder.gep(data, [number]) for number in numbers], row)])

    return row(table, indices), emit


@intrinsic
def keep_short(_: Typing) -> Intrinsic:
    """Have LLVM unroll none of the calling function's own loops, which saves time to compile."""
    return types.void(), lambda context, builder, signature, args: builder.function.attributes.add("optsize")


@intrinsic
def leading_zeros(_: Typing, number: types.Integer) -> Intrinsic:
    """How many zeros stand above the highest bit that is set."""
    return number(number), lambda context, builder, signature, args: builder.ctlz(args[0], _FALSE)


@intrinsic
def trailing_zeros(_: Typing, number: types.Integer) -> Intrinsic:
    """How many zeros stand below the lowest bit that is set."""
    return number(number), lambda context, builder, signature, args: builder.cttz(args[0], _FALSE)
