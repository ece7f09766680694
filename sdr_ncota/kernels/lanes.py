"""SIMD vectors of floats, for the loops that Numba does not vectorise by itself.

The functions work only inside `compiled` code, on contiguous float32 arrays that they index as
flat, and they check no bounds. Vectors take +, − and ×. LLVM spreads each over whatever registers
the processor has. An intrinsic returns its signature and the code to emit for it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types

WIDTH = 8
LONG_WIDTH = 32
"""Number of floats in a long vector. LLVM keeps it in registers only if it is a power of 2."""
_intrinsic: Callable[[Any], Any] = extending.intrinsic


class _Lanes(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of floats."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Floats{width}")
        self.vector = ir.VectorType(ir.FloatType(), width)


@extending.register_model(_Lanes)
class _InRegisters(extending.models.PrimitiveModel):  # type: ignore[misc]
    """The model by which Numba holds a `_Lanes` value as an LLVM vector."""

    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _makers(lanes: _Lanes) -> tuple[Any, Any]:
    """Make the intrinsics that read a vector of this type, and that broadcast a number to one."""

    def load(_: Any, array: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values, lanes), align=4)

        return lanes(array, types.intp), emit

    def repeat(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = builder.insert_element(lanes.vector(None), values[0], ir.IntType(32)(0))
            return _pick(builder, first, first, [0] * lanes.vector.count)

        return lanes(types.float32), emit

    return _intrinsic(load), _intrinsic(repeat)


_LANES = _Lanes(WIDTH)
load, repeat = _makers(_LANES)
load_long, repeat_long = _makers(_Lanes(LONG_WIDTH))


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write a vector to ``array.flat[start:]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values, lanes), align=4)

    return types.void(array, types.intp, lanes), emit


def _shuffler(first: list[int], second: list[int]) -> Any:
    """Make an intrinsic that shuffles two vectors into two new ones.

    ``first`` and ``second`` list each new vector's lanes, among the 16 lanes of the inputs.
    """

    def shuffle(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = [_pick(builder, values[0], values[1], places) for places in (first, second)]
            return context.make_tuple(builder, signature.return_type, pair)

        return types.UniTuple(_LANES, 2)(_LANES, _LANES), emit

    return _intrinsic(shuffle)


# Each moves lanes only within the vectors' halves, or else whole halves, which is one instruction.
unzip = _shuffler([0, 2, 8, 10, 4, 6, 12, 14], [1, 3, 9, 11, 5, 7, 13, 15])
zip_halves = _shuffler([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15])
zip_pairs = _shuffler([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15])
swap_halves = _shuffler([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15])


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Make a Python operator on two vectors emit this LLVM instruction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])

    extending.type_callable(symbol)(
        lambda _: lambda a, b: a if a == b and isinstance(a, _Lanes) else None
    )
    extending.lower_builtin(symbol, _Lanes, _Lanes)(emit)


for _pair in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(*_pair)


def _address(context: Any, builder: Any, array: Any, values: Any, lanes: _Lanes) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.vector.as_pointer())


def _pick(builder: Any, a: Any, b: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(places))
