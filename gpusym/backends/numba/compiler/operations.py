"""Teach Numba the operations of :mod:`..vectors`, as LLVM instructions that name no processor."""

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types

from gpusym.backends.numba import vectors
from gpusym.backends.numba.compiler.instructions import (
    INT32,
    INT64,
    TRUE,
    Call,
    VectorType,
    constants,
    define,
    family,
)

_PREFETCH_BYTES = 4096  # The processor's own prefetcher stops at the end of each page.


def _sized(dtype: Any, lanes: Any) -> VectorType | None:
    known = isinstance(lanes, types.IntegerLiteral)
    return VectorType(types.unliteral(dtype), lanes.literal_value) if known else None


def _vector_among(*kinds: Any) -> VectorType | None:
    found = {kind for kind in kinds if isinstance(kind, VectorType)}
    return found.pop() if len(found) == 1 else None


def _mask_for(*kinds: Any) -> VectorType | None:
    vector = _vector_among(*kinds)
    return vector and VectorType(types.boolean, vector.lanes)


# Memory


@define(vectors.load, lambda array, at, lanes: _sized(array.dtype, lanes))
def _load(call: Call, array: Any, at: Any, lanes: Any) -> Any:
    pointer, _ = call.address(array, at, call.result, whole=True)
    return call.builder.load(pointer, align=1, typ=call.result)


@define(vectors.load_within, lambda array, at, lanes, fill: _sized(array.dtype, lanes))
def _load_within(call: Call, array: Any, at: Any, lanes: Any, fill: Any) -> Any:
    builder = call.builder
    pointer, left = call.address(array, at, call.result, whole=False)
    choices = []
    with builder.if_else(builder.icmp_signed(">=", left, lanes), likely=True) as (whole, part):
        with whole:
            choices.append((builder.load(pointer, align=1, typ=call.result), builder.block))
        with part:
            mask = call.first_lanes(left, call.kind.lanes)
            values = pointer, INT32(1), mask, call.as_vector(fill, call.kinds[3], call.kind)
            variant = [call.result, pointer.type]
            some = call.intrinsic("masked.load", call.result, *values, variant=variant)
            choices.append((some, builder.block))
    loaded = builder.phi(call.result)
    for choice in choices:
        loaded.add_incoming(*choice)
    return loaded


@define(vectors.prefetch, lambda array, at, lanes: _sized(array.dtype, lanes) and types.none)
def _prefetch(call: Call, array: Any, at: Any, lanes: Any) -> Any:
    pointer, _ = call.address(array, at, ir.IntType(8), whole=False)
    for line in range(max(1, call.kinds[2].literal_value * call.kinds[0].dtype.bitwidth // 512)):
        ahead = call.builder.gep(pointer, [INT64(_PREFETCH_BYTES + 64 * line)])
        to_read, to_keep, as_data = INT32(0), INT32(2), INT32(1)
        values = ahead, to_read, to_keep, as_data
        call.intrinsic("prefetch", ir.VoidType(), *values, variant=[pointer.type])
    return call.context.get_dummy_value()


def _store(call: Call, array: Any, at: Any, vector: Any, *, whole: bool) -> Any:
    builder, lanes = call.builder, vector.type.count
    vector = call.as_vector(vector, call.kinds[2], VectorType(call.kinds[0].dtype, lanes))
    pointer, left = call.address(array, at, vector.type, whole=whole)
    fits = TRUE if whole else builder.icmp_signed(">=", left, INT64(lanes))
    with builder.if_else(fits, likely=True) as (all_lanes, some_lanes):
        with all_lanes:
            builder.store(vector, pointer, align=1)
        with some_lanes:
            values = vector, pointer, INT32(1), call.first_lanes(left, lanes)
            variant = [vector.type, pointer.type]
            call.intrinsic("masked.store", ir.VoidType(), *values, variant=variant)
    return call.context.get_dummy_value()


define(vectors.store, lambda *kinds: types.none)(partial(_store, whole=True))
define(vectors.store_within, lambda *kinds: types.none)(partial(_store, whole=False))


# Making and converting vectors


@define(vectors.splat, _sized)
def _splat(call: Call, scalar: Any, lanes: Any) -> Any:
    return call.as_vector(scalar, call.kinds[0], call.kind)


def _repeated(vector: VectorType | None, times: Any) -> VectorType | None:
    known = isinstance(times, types.IntegerLiteral)
    return (
        VectorType(vector.dtype, vector.lanes * times.literal_value) if vector and known else None
    )


@define(
    vectors.spread, lambda array, at, count, lanes: _repeated(_sized(array.dtype, lanes), count)
)
def _spread(call: Call, array: Any, at: Any, *sizes: Any) -> Any:
    count, lanes = (kind.literal_value for kind in call.kinds[2:])
    pointer, _ = call.address(array, at, call.result.element, whole=False)
    scalars = (call.builder.load(call.builder.gep(pointer, [INT64(k)])) for k in range(count))
    parts = [call.splat(scalar, lanes) for scalar in scalars]
    while len(parts) > 1:
        parts = [_join(call, *pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@define(vectors.repeat, _repeated)
def _repeat(call: Call, vector: Any, times: Any) -> Any:
    places = [lane % vector.type.count for lane in range(call.kind.lanes)]
    return call.builder.shuffle_vector(vector, vector, constants(places))


@define(vectors.lane_numbers, partial(_sized, types.uint32))
def _lane_numbers(call: Call, lanes: Any) -> Any:
    return constants(list(range(call.kind.lanes)))


@define(vectors.join, lambda first, second: VectorType(first.dtype, 2 * first.lanes))
def _join(call: Call, first: Any, second: Any) -> Any:
    return call.builder.shuffle_vector(first, second, constants(list(range(2 * first.type.count))))


@define(vectors.convert, lambda vector, to: VectorType(to.dtype, vector.lanes))
def _convert(call: Call, vector: Any, dtype: Any) -> Any:
    return call.as_vector(vector, call.kinds[0], call.kind)


@define(
    vectors.reinterpret,
    lambda old, to: VectorType(to.dtype, old.lanes * old.dtype.bitwidth // to.dtype.bitwidth),
)
def _reinterpret(call: Call, vector: Any, dtype: Any) -> Any:
    return call.builder.bitcast(vector, call.result)


# Lane by lane


def _operands(call: Call, *values: Any) -> list[Any]:
    """The call's last arguments, with scalars among them spread over the lanes."""
    kinds = call.kinds[-len(values) :]
    vector: Any = _vector_among(*kinds)
    return [call.as_vector(*pair, vector) for pair in zip(values, kinds, strict=True)]


def _arithmetic(instructions: dict[str, str], call: Call, a: Any, b: Any) -> Any:
    return getattr(call.builder, instructions[family(call.kind.dtype)])(*_operands(call, a, b))


def _comparison(sign: str, call: Call, a: Any, b: Any) -> Any:
    vector: Any = _vector_among(*call.kinds)
    a, b = _operands(call, a, b)
    return call.compare(sign, a, b, vector.dtype)


def _extreme(sign: str, call: Call, a: Any, b: Any) -> Any:
    a, b = _operands(call, a, b)
    return call.builder.select(call.compare(sign, a, b, call.kind.dtype), a, b)


def _define_operators() -> None:
    pairs = (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)
    for name, instructions in {
        "add": {"f": "fadd", "s": "add", "u": "add"},
        "sub": {"f": "fsub", "s": "sub", "u": "sub"},
        "mul": {"f": "fmul", "s": "mul", "u": "mul"},
        "truediv": {"f": "fdiv"},
        "and": {"u": "and_"},
        "or": {"u": "or_"},
        "xor": {"u": "xor"},
        "lshift": {"u": "shl"},
        "rshift": {"u": "lshr"},
    }.items():
        for form in (f"__{name}__", f"__i{name}__"):
            emit = partial(_arithmetic, instructions)
            define(getattr(operator, form), _vector_among, *pairs)(emit)
    signs = {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}
    for name, sign in signs.items():
        define(getattr(operator, name), _mask_for, *pairs)(partial(_comparison, sign))
    define(min, _vector_among, *pairs)(partial(_extreme, "<"))
    define(max, _vector_among, *pairs)(partial(_extreme, ">"))


_define_operators()


def _unary(name: str, call: Call, value: Any) -> Any:
    return call.intrinsic(name, call.result, value, variant=[call.result])


define(abs, _vector_among, (VectorType,))(partial(_unary, "fabs"))
define(vectors.sqrt, types.unliteral)(partial(_unary, "sqrt"))
define(vectors.popcount, types.unliteral)(partial(_unary, "ctpop"))


@define(vectors.select, lambda mask, *choices: _vector_among(*choices))
def _select(call: Call, mask: Any, *choices: Any) -> Any:
    return call.builder.select(mask, *_operands(call, *choices))


@define(vectors.multiply_add, _vector_among)
def _multiply_add(call: Call, *terms: Any) -> Any:
    return call.intrinsic("fmuladd", call.result, *_operands(call, *terms), variant=[call.result])


@define(vectors.paired_products, lambda a, b: VectorType(types.int32, a.lanes // 2))
def _paired_products(call: Call, a: Any, b: Any) -> Any:
    builder, lanes = call.builder, a.type.count
    products = builder.mul(*(builder.sext(side, ir.VectorType(INT32, lanes)) for side in (a, b)))
    places = (constants(list(range(first, lanes, 2))) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, some) for some in places))


@define(vectors.trailing_zeros, lambda word: types.int64 if word == types.uint64 else None)
def _trailing_zeros(call: Call, word: Any) -> Any:
    return call.builder.cttz(word, TRUE)


# Across lanes


@define(vectors.first, lambda vector: vector.dtype)
def _first(call: Call, vector: Any) -> Any:
    return call.builder.extract_element(vector, INT32(0))


@define(vectors.running_sum, _vector_among)
def _running_sum(call: Call, vector: Any) -> Any:
    lanes = call.kind.lanes
    for step in (1 << power for power in range(lanes.bit_length() - 1)):
        places = constants([lanes + lane - step for lane in range(lanes)])
        earlier = call.builder.shuffle_vector(call.result(None), vector, places)
        vector = call.builder.add(vector, earlier)
    return vector


@define(vectors.folded_sum, lambda vector: vector.dtype)
def _folded_sum(call: Call, vector: Any) -> Any:
    builder = call.builder
    while (half := vector.type.count // 2) > 0:
        places = (constants(list(range(first, first + half))) for first in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, some) for some in places))
    return builder.extract_element(vector, INT32(0))


def _reduce(name: str, call: Call, vector: Any) -> Any:
    name = name.format(family(call.kind))
    result = call.intrinsic(f"vector.reduce.{name}", call.result, vector, variant=[vector.type])
    if family(call.kind) == "f":
        result.fastmath.add("nnan")  # Or each step of the reduction would test for NaN.
    return result


define(vectors.total, lambda vector: vector.dtype)(partial(_reduce, "add"))
define(vectors.least, lambda vector: vector.dtype)(partial(_reduce, "{}min"))
define(vectors.greatest, lambda vector: vector.dtype)(partial(_reduce, "{}max"))


@define(vectors.bitmask, lambda mask: types.uint64)
def _bitmask(call: Call, mask: Any) -> Any:
    return call.builder.zext(call.builder.bitcast(mask, ir.IntType(mask.type.count)), INT64)


@define(vectors.any_lane, lambda mask: types.boolean)
def _any_lane(call: Call, mask: Any) -> Any:
    bits = ir.IntType(mask.type.count)
    return call.builder.icmp_unsigned("!=", call.builder.bitcast(mask, bits), bits(0))
