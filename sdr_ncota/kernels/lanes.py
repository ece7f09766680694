"""Short vectors that stay in registers, for the few loops that Numba's vectoriser leaves slow.

The functions work only inside `compiled` code, on contiguous arrays that they index as flat, and
they check no bounds. A width is a constant power of two; LLVM spreads the vector over whatever
registers the processor has. An intrinsic returns its signature and the code to emit for it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types

from sdr_ncota.kernels.compiler import inlined

_FLAGS = ("contract", "reassoc", "nsz")
_intrinsic: Callable[[Any], Any] = extending.intrinsic(prefer_literal=True)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@extending.register_model(_Lanes)
class _InRegisters(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


@inlined
def aligned(count: Any) -> Any:
    """Float32 zeros that start on a cache line. A vector that straddles two loads half as fast."""
    room = np.zeros(count + 16, np.float32)
    skip = -np.intp(room.ctypes.data) % 64 // 4
    return room[skip : skip + count]


@_intrinsic
def zeros(_: Any, array: Any, width: Any) -> Any:
    """``width`` zeros of the array's type."""
    lanes = _Lanes(array.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_value_type(lanes)(None)

    return lanes(array, width), emit


@_intrinsic
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """``array.flat[start : start + width]``."""
    lanes = _Lanes(array.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, lanes), align=4)

    return lanes(array, types.intp, width), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write a vector to ``array.flat[start:]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values, lanes), align=4)

    return types.void(array, types.intp, lanes), emit


def _elementwise(instruction: str) -> Any:
    """A function of a vector, and of a vector or a scalar."""

    def operate(_: Any, lanes: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            left, right = values
            if other != lanes:
                in_first = builder.insert_element(left.type(None), right, ir.IntType(32)(0))
                right = _pick(builder, in_first, [0] * lanes.width)
            return getattr(builder, instruction)(left, right, flags=_FLAGS)

        return lanes(lanes, lanes if other == lanes else lanes.dtype), emit

    return _intrinsic(operate)


add, subtract, multiply = map(_elementwise, ("fadd", "fsub", "fmul"))


@inlined
def add_product(lanes: Any, factor: Any, other: Any) -> Any:
    """lanes + factor·other, where the factor is a vector or a scalar."""
    return add(lanes, multiply(other, factor))


@_intrinsic
def times_j(_: Any, lanes: Any) -> Any:
    """j·z, for a vector of interleaved I and Q."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        swapped = _pick(builder, values[0], [place ^ 1 for place in range(lanes.width)])
        return builder.fmul(swapped, swapped.type([-1, 1] * (lanes.width // 2)), flags=_FLAGS)

    return lanes(lanes), emit


@_intrinsic
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The columns of four rows, each of four interleaved complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), 4)
        a, b, c, d = (builder.bitcast(row, doubles) for row in rows)
        pairs = [
            [
                _pick(builder, top, [at, at + 4, at + 2, at + 6], bottom)
                for top, bottom in ((a, b), (c, d))
            ]
            for at in (0, 1)
        ]
        columns = [
            builder.bitcast(_pick(builder, left, [at, at + 1, at + 4, at + 5], right), rows[0].type)
            for at in (0, 2)
            for left, right in pairs
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(a, 4)(a, b, c, d), emit


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of a vector's elements."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            low, high = (_pick(builder, vector, [*range(at, at + half)]) for at in (0, half))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.dtype(lanes), emit


def _address(context: Any, builder: Any, array: Any, values: Any, lanes: _Lanes) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    pointer = context.get_value_type(lanes).as_pointer()
    return builder.bitcast(builder.gep(data, [values[1]]), pointer)


def _pick(builder: Any, vector: Any, places: list[int], following: Any = None) -> Any:
    order = ir.VectorType(ir.IntType(32), len(places))(places)
    return builder.shuffle_vector(vector, vector if following is None else following, order)
