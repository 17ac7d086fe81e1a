"""Eight numbers as one vector, so that a kernel written for one row of a population works on eight at once.

A `Value` is such a vector or a plain float, and a kernel that uses `where` in place of ``if`` compiles for either.
Lanes never mix, so a row's result does not depend on its neighbours. LLVM splits a vector to fit the processor.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable
from numpy.typing import NDArray

from mgproblems.runtime.compilation import inner_kernel

Value: TypeAlias = Any
Values: TypeAlias = NDArray[Any]

WIDTH = 8
_STORED = np.dtype([("lanes", np.float64, (WIDTH,))])
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def new_values(shape: tuple[int, ...], width: int, record: np.dtype[Any] | None = None) -> Values:
    """Return zeros for `as_values`, of `WIDTH` lanes or of one. Each float of a ``record`` gets the lanes."""
    if width == 1:
        return np.zeros(shape, record)
    kind = _STORED if record is None else _widened(record)
    size = kind.itemsize * math.prod(shape)
    spare = np.zeros(size + _STORED.itemsize, np.uint8)
    return spare[-spare.ctypes.data % _STORED.itemsize :][:size].view(kind).reshape(shape)  # On a line of the cache.


@functools.cache
def _widened(record: np.dtype[Any]) -> np.dtype[Any]:
    names = record.names or ()
    offsets = [_STORED.itemsize * place for place in range(len(names) + 1)]
    formats = [(np.float64, (WIDTH,)) if record[name].kind == "f" else record[name] for name in names]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets[:-1], "itemsize": offsets[-1]})


def flat_view(records: Values, width: int) -> Values:
    """Return records that have only floats as one run of values."""
    return records.view(np.float64 if width == 1 else _STORED)


def by_row(values: Values) -> NDArray[np.float64]:
    """Return an array whose first axis counts the rows, of one whose first axis counts groups of them."""
    return np.moveaxis(values["lanes"], -1, 1).reshape(-1, *values.shape[1:]) if values.dtype.names else values


class _Vector(types.Type):
    """``scalars`` are the types that are spread over all lanes where they meet it."""

    def __init__(self, name: str, element: ir.Type, *scalars: type) -> None:
        super().__init__(name)
        self.element, self.scalars = element, scalars

    def can_convert_from(self, context: Any, other: Any) -> Conversion | None:
        return Conversion.safe if isinstance(other, self.scalars) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalars) else None


_LANES = _Vector("Lanes", ir.DoubleType(), types.Number, types.Boolean)
_MASK = _Vector("Mask", ir.IntType(1), types.Boolean)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, WIDTH))


def _intrinsic_or(in_python: Callable[..., Any]) -> Any:
    """The algorithms also run with ``NUMBA_DISABLE_JIT``, where an array stands for a vector."""
    return (lambda _: in_python) if config.DISABLE_JIT else intrinsic


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, WIDTH), places))


@lower_cast(types.Number, _Vector)
@lower_cast(types.Boolean, _Vector)
def _spread(context: Any, builder: Any, given: Any, wanted: _Vector, value: Any) -> Any:
    value = context.cast(builder, value, given, types.float64 if wanted == _LANES else types.boolean)
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined), value, _INDEX(0))
    return _shuffled(builder, first, first, [0] * WIDTH)


def _define(function: Any, operand: _Vector, result: _Vector, emit: Callable[..., Any], count: int = 2) -> None:
    def signature(*given: Any) -> Any:
        fits = operand in given and all(each == operand or isinstance(each, operand.scalars) for each in given)
        return result(*[operand] * count) if fits else None

    type_callable(function)(lambda _: (lambda a, b: signature(a, b)) if count == 2 else (lambda a: signature(a)))
    lower_builtin(function, *[operand] * count)(lambda context, builder, _, values: emit(builder, *values))


def _calling(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v{WIDTH}f64", fnty=kind), [value])

    return emit


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (_name, f"i{_name}"):
        _define(getattr(operator, _function), _LANES, _LANES, getattr(ir.IRBuilder, _emit))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _LANES, _MASK, lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
for _name, _function in {"and_": "iand", "or_": "ior", "xor": "ixor"}.items():
    for _each in (_name, _function):
        _define(getattr(operator, _each), _MASK, _MASK, getattr(ir.IRBuilder, _name))
_define(min, _LANES, _LANES, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(max, _LANES, _LANES, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(operator.invert, _MASK, _MASK, ir.IRBuilder.not_, 1)
_define(operator.neg, _LANES, _LANES, ir.IRBuilder.fneg, 1)
_define(abs, _LANES, _LANES, _calling("fabs"), 1)
_define(math.sqrt, _LANES, _LANES, _calling("sqrt"), 1)


@_intrinsic_or(lambda condition, chosen, other: np.asarray(np.where(condition, chosen, other))[()])
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """Return ``chosen if condition else other`` in each lane."""
    kind = _LANES if condition == _MASK or _LANES in (chosen, other) else types.float64
    signature = kind(_MASK if condition == _MASK else types.boolean, kind, kind)
    return signature, lambda context, builder, _, values: builder.select(*values)


@intrinsic
def in_any_lane(_: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if condition != _MASK:
            return values[0]
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(_MASK if condition == _MASK else types.boolean), emit


@intrinsic
def _in_lane(_: Any, value: Any, lane: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(*values) if value == _LANES else values[0]

    return types.float64(value, types.intp), emit


def _address(context: Any, builder: Any, kind: Any, floats: Any, first: Any) -> Any:
    head = builder.gep(context.make_array(kind)(context, builder, floats).data, [first])
    return builder.bitcast(head, _VECTOR.as_pointer())


@_intrinsic_or(lambda floats, first: floats[first : first + WIDTH].copy())
def lanes_at(_: Any, floats: Any, first: Any) -> Any:
    """Return `WIDTH` neighbours in a contiguous array, which must have them."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, floats, *values), align=8)

    return (_LANES(floats, types.intp), emit) if floats.layout == "C" and floats.dtype == types.float64 else None


@_intrinsic_or(lambda floats, first, value: np.copyto(floats[first : first + WIDTH], value))
def put_lanes(_: Any, floats: Any, first: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, floats, *values[:2]), align=8)

    return (types.void(floats, types.intp, _LANES), emit) if floats.layout == "C" else None


class _Record(types.Record):
    """A record whose fields may be vectors, for which NumPy has no type."""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"V{self.size}")


register_model(_Record)(models.RecordModel)


def _in_lanes(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types(list(map(_in_lanes, kind)), kind.instance_class)
    if not isinstance(kind, types.Array) or not isinstance(record := kind.dtype, types.Record):
        return kind
    fields = {name: _LANES if isinstance(own, types.NestedArray) else own for name, own in record.members}
    if _LANES not in fields.values():
        return kind
    placed = [(name, {"type": own, "offset": record.offset(name)}) for name, own in fields.items()]
    item = _LANES if [*fields] == ["lanes"] else _Record(placed, record.size, aligned=False)
    return types.Array(item, kind.ndim, "C", aligned=False)


def _viewed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if (wanted := _in_lanes(kind)) == kind:
        return value
    if isinstance(kind, types.BaseNamedTuple):
        members = [_viewed(context, builder, own, builder.extract_value(value, at)) for at, own in enumerate(kind)]
        return context.make_tuple(builder, wanted, members)
    given, view = context.make_array(kind)(context, builder, value), context.make_array(wanted)(context, builder)
    for field in ("meminfo", "parent", "nitems", "itemsize", "shape", "strides"):
        setattr(view, field, getattr(given, field))
    view.data = builder.bitcast(given.data, view.data.type)
    return view._getvalue()


@intrinsic
def as_values(_: Any, stored: Any) -> Any:
    """Return a view that gives each `Value` of what `new_values` made, or of a named tuple of such arrays."""
    return _in_lanes(stored)(stored), lambda context, builder, _, values: _viewed(context, builder, stored, values[0])


@intrinsic
def width_of(_: Any, values: Any) -> Any:
    return types.intp(values), lambda context, *_: context.get_constant(
        types.intp, WIDTH if values.dtype == _LANES else 1
    )


def _transposing(count: int) -> Any:
    """Return an intrinsic that puts ``count`` columns of some rows into as many values. The last row fills in."""

    @intrinsic
    def transpose(_: Any, rows: Any, column: Any, target: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
            source, into = (
                context.make_array(kind)(context, builder, values[at]) for kind, at in ((rows, 0), (target, 2))
            )
            n_rows, whole = builder.extract_value(source.shape, 0), values[1].type
            length, last = builder.udiv(source.nitems, n_rows), builder.sub(n_rows, whole(1))
            lanes = [builder.select(builder.icmp_signed("<", last, whole(n)), last, whole(n)) for n in range(WIDTH)]
            heads = [builder.gep(source.data, [builder.add(builder.mul(lane, length), values[1])]) for lane in lanes]
            if target.dtype != _LANES:
                found = [builder.load(builder.gep(heads[0], [whole(offset)])) for offset in range(count)]
            elif count == 1:
                found = [ir.Constant(_VECTOR, ir.Undefined)]
                for lane, head in enumerate(heads):
                    found[0] = builder.insert_element(found[0], builder.load(head), _INDEX(lane))
            else:
                found = [builder.load(builder.bitcast(head, _VECTOR.as_pointer()), align=8) for head in heads]
                for bit in (1, 2, 4):  # Each round exchanges one bit of the row's number with that of the column's.
                    found = [
                        _shuffled(
                            builder,
                            found[row & ~bit],
                            found[row | bit],
                            [WIDTH * bool(lane & bit) + (lane & ~bit | row & bit) for lane in range(WIDTH)],
                        )
                        for row in range(WIDTH)
                    ]
            for offset, value in enumerate(found):
                builder.store(value, builder.gep(into.data, [builder.add(values[1], whole(offset))]), align=8)

        return (types.void(rows, types.intp, target), emit) if rows.layout == target.layout == "C" else None

    return transpose


_transpose_tile, _transpose_column = _transposing(WIDTH), _transposing(1)


@inner_kernel
def clip(value: Value, least: Value, most: Value) -> Value:
    """Return the nearest value in the range; ``most`` wins if the range is empty, and ``least`` over NaN."""
    value = where(value > least, value, least)
    return where(value < most, value, most)


@inner_kernel
def has_nan(values: Values) -> bool:
    total, whole = 0.0, len(values) - len(values) % 4
    for first in range(0, whole, 4):  # Four at a time, so that no addition waits for the last.
        four = values[first:]
        total += (abs(four[0]) + abs(four[1])) + (abs(four[2]) + abs(four[3]))
    for index in range(whole, len(values)):
        total += abs(values[index])
    return in_any_lane(~(total >= 0))


@inner_kernel
def from_lanes(value: Value, rows: NDArray[np.float64], column: int) -> None:
    """Write a value's first lanes to a column of as many rows."""
    for lane in range(WIDTH):  # A fixed count lets each lane be a constant.
        if lane < len(rows):
            rows[lane, np.uint64(column)] = _in_lane(value, lane)


@inner_kernel
def to_lanes(rows: NDArray[np.float64], target: Values) -> None:
    """Give each lane of ``target`` one of the first rows, which have its size."""
    tiled = target.size - target.size % WIDTH
    for column in range(0, tiled, WIDTH):
        _transpose_tile(rows, column, target)
    for column in range(tiled, target.size):
        _transpose_column(rows, column, target)


# The C library would take the lanes one by one. These series are exact to 1e-13.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(15, -1, -1))
_SINE_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(19, 0, -2))
_LOG_SERIES = tuple(2 / power for power in range(17, 0, -2))
_ROOT_OF_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_NO_FRACTION = 1.5 * 2.0**52


@inner_kernel
def nearest_whole(value: Value) -> Value:
    """Round as adding a number too large to have a fraction does: a half goes to the even side."""
    return value + _NO_FRACTION - _NO_FRACTION


@inner_kernel
def _series(coefficients: tuple[float, ...], value: Value) -> Value:
    total = coefficients[0]
    for power in range(1, len(coefficients)):
        total = total * value + coefficients[power]
    return total


@inner_kernel
def exp(value: Value) -> Value:
    """Return e to a power, which is taken to lie within ±40."""
    total = _series(_EXP_SERIES, clip(value, -40.0, 40.0) / 64)
    for _ in range(6):
        total = total * total
    return total


@inner_kernel
def log(value: float) -> float:
    """Return the logarithm of a positive float. Unlike the library's, it lets a loop use vector instructions."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    return float(_series(_LOG_SERIES, ratio * ratio) * ratio + np.int32(exponent) * math.log(2))


@inner_kernel
def abs_sin(angle: Value) -> Value:
    angle = angle - math.pi * nearest_whole(angle * (1 / math.pi))
    return abs(_series(_SINE_SERIES, angle * angle) * angle)
