"""A vector of `LANES` floats as a numba type, with the arithmetic of a scalar.

A kernel can then loop over a stencil *inside* its loop over pixels, which no automatic vectoriser
accepts. The stencil comes as a record of addresses; its size is part of its type, so those inner
loops unroll, and one source gives a tight kernel for each stencil. LLVM maps the vectors onto
the registers of any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
try:
    _HAS_WIDE_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))
except RuntimeError:  # some systems do not report their CPU's features
    _HAS_WIDE_REGISTERS = False
# How many vectors a kernel may keep in registers, leaving as many again for their operands.
AT_HAND = 16 if _HAS_WIDE_REGISTERS else 4

Vector = Any


class VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"vector({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: Any = None
) -> Any:
    vector = context.get_value_type(VectorType(array_type.dtype))
    if isinstance(array_type, types.CPointer):
        return builder.gep(builder.bitcast(array, vector.as_pointer()), [index])
    parts = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        end = builder.add(index, count or index.type(LANES))
        for place in (index, builder.sub(end, index.type(1))):
            cgutils.do_boundscheck(context, builder, place, parts.nitems)
    return builder.bitcast(builder.gep(parts.data, [index]), vector.as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank = context.get_value_type(wanted)(ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))


def _call(builder: Any, name: str, returns: Any, *arguments: Any, **flags: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    callee = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(callee, arguments, **flags)


def _llvm(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    bits = 32 if arguments[-1].type.element == ir.FloatType() else 64
    return _call(
        builder, f"llvm.{name}.v{LANES}f{bits}", returns, *arguments, fastmath=("reassoc",)
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array.flat[index : index + LANES]`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return VectorType(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`array.flat[index : index + LANES] = vector`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, VectorType(array.dtype)), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for `array.flat[index]` to be brought into the second cache. Any index is safe."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        place = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        for_reading, into_second, of_data = map(ir.IntType(32), (0, 2, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, for_reading, into_second, of_data)

    return types.void(array, types.intp), emit


def _first_lanes(context: Any, builder: Any, count: Any) -> Any:
    counts = _broadcast(context, builder, count, types.intp, VectorType(types.int32))
    return builder.icmp_signed("<", counts.type(list(range(LANES))), counts)


@intrinsic
def load_first(_: Any, array: Any, index: Any, count: Any) -> Any:
    """As `load`, for the end of a row: lanes from `count` on are not read, and hold zeros."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        zeros = context.get_value_type(VectorType(array.dtype))(None)
        place, lanes = (
            _address(context, builder, array, *values),
            _first_lanes(context, builder, values[2]),
        )
        name = f"llvm.masked.load.v{LANES}f{array.dtype.bitwidth}.p0"
        return _call(builder, name, zeros.type, place, ir.IntType(32)(1), lanes, zeros)

    return VectorType(array.dtype)(array, types.intp, types.intp), emit


@intrinsic
def store_first(_: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """As `store`, of the first `count` lanes."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        place, lanes = (
            _address(context, builder, array, *values[:3]),
            _first_lanes(context, builder, values[2]),
        )
        name = f"llvm.masked.store.v{LANES}f{array.dtype.bitwidth}.p0"
        _call(builder, name, ir.VoidType(), values[3], place, ir.IntType(32)(1), lanes)

    return types.void(array, types.intp, types.intp, VectorType(array.dtype)), emit


@intrinsic(prefer_literal=True)
def registers(_: Any, like: Any, size: Any) -> Any:
    """Local storage for vectors, to `load` and `store`: `size` is a constant or a record field."""
    count = size.literal_value if isinstance(size, types.IntegerLiteral) else size.nitems

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        vector = context.get_value_type(VectorType(like.dtype))
        room = cgutils.alloca_once(builder, ir.ArrayType(vector, count))
        return builder.bitcast(room, vector.element.as_pointer())

    return types.CPointer(like.dtype)(like, size), emit


@intrinsic
def local(_: Any, record: Any) -> Any:
    """A copy of `record` that no store can alias, so that its addresses stay in registers."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), record.size // 8))
        cgutils.raw_memcpy(builder, room, values[0], ir.IntType(64)(record.size), 1)
        return builder.bitcast(room, values[0].type)

    return record(record), emit


@intrinsic
def full(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array or vector `like`."""
    vector = VectorType(like.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], value, vector)

    return vector(like, value), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        scalar = values[0].type.element
        return _llvm(builder, "vector.reduce.fadd", scalar, scalar(0), values[0])

    return vector.dtype(vector), emit


@intrinsic
def inverse_root(_: Any, vector: Any) -> Any:
    """1 / sqrt. In float32, by an estimate and Newton's method: faster, and within 1e-6."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (squares,), floats = values, values[0].type
        if vector.dtype != types.float32:
            return builder.fdiv(floats([1.0] * LANES), _llvm(builder, "sqrt", floats, squares))
        if "+avx512f" in context.codegen().magic_tuple()[2].split(","):
            everywhere, name = ir.IntType(LANES)(-1), "llvm.x86.avx512.rsqrt14.ps.512"
            root, steps = _call(builder, name, floats, squares, squares, everywhere), [(0.5, 3.0)]
        else:
            integers = ir.VectorType(ir.IntType(32), LANES)
            halved = builder.lshr(builder.bitcast(squares, integers), integers([1] * LANES))
            root = builder.bitcast(builder.sub(integers([0x5F1FFFF9] * LANES), halved), floats)
            steps = [(0.703952253, 2.38924456), (0.5, 3.0)]
        times, minus = _arithmetic("fmul"), _arithmetic("fsub")
        for scale, offset in steps:
            product = times(builder, times(builder, squares, root), root)
            error = minus(builder, floats([offset] * LANES), product)
            root = times(builder, times(builder, root, floats([scale] * LANES)), error)
        return root

    return vector(vector), emit


@intrinsic(prefer_literal=True)
def interleaved(_: Any, a: Any, b: Any, half: Any) -> Any:
    """Lanes of `a` and `b` in turn, from their first halves or, if `half` is 1, their second."""
    if not isinstance(half, types.IntegerLiteral):
        return None
    start = half.literal_value * LANES // 2
    order = [start + lane // 2 + lane % 2 * LANES for lane in range(LANES)]

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.shuffle_vector(*values[:2], ir.VectorType(ir.IntType(32), LANES)(order))

    return a(a, b, half), emit


def _lanewise(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Define `function` on vectors for numba. Scalars among its arguments are broadcast."""

    def result(*given: Any) -> Any:
        return next((each for each in given if isinstance(each, VectorType)), None)

    typers = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        4: lambda a, b, c, d: result(a, b, c, d),
    }
    type_callable(function)(lambda _: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        wanted = signature.return_type
        return emit(builder, *(_broadcast(context, builder, *pair, wanted) for pair in pairs))

    lower_builtin(function, VectorType, *[types.Any] * (arity - 1))(lower)
    if arity == 2:
        lower_builtin(function, types.Number, VectorType)(lower)


def sqrt(a: Vector) -> Vector:
    """Square roots."""


def maximum(a: Vector, b: Vector) -> Vector:
    """The larger of each pair."""


def minimum(a: Vector, b: Vector) -> Vector:
    """The smaller of each pair."""


def where_greater(a: Vector, b: Vector, yes: Vector, no: Vector) -> Vector:
    """`yes` in the lanes where `a > b`, else `no`."""


def _select(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), yes, no)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _lanewise(getattr(operator, _name), 2, _arithmetic(_instruction))
    _lanewise(getattr(operator, "i" + _name), 2, _arithmetic(_instruction))
_lanewise(abs, 1, lambda builder, a: _llvm(builder, "fabs", a.type, a))
_lanewise(sqrt, 1, lambda builder, a: _llvm(builder, "sqrt", a.type, a))
_lanewise(maximum, 2, lambda builder, a, b: _select(builder, a, b, a, b))
_lanewise(minimum, 2, lambda builder, a, b: _select(builder, a, b, b, a))
_lanewise(where_greater, 4, _select)
