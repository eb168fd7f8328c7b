"""Rows of 512 bits as LLVM vectors. LLVM lowers them to whatever the processor has: AVX2, AVX-512, NEON or scalars."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import intrinsic

WORDS = 8
BITS = 64 * WORDS
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="BitRow")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


_ROW = _RowType()


def empty_rows(count: int) -> Array:
    """`count` rows, each on one cache line of its own; `load` and `store` rely on that alignment."""
    words = np.empty((count + 1) * WORDS, np.uint64)
    skip = -words.ctypes.data % 64 // 8
    return words[skip : skip + count * WORDS].reshape(count, WORDS)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


@intrinsic
def load(_: Any, rows: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=64)

    return _ROW(rows, index), emit


@intrinsic
def store(_: Any, rows: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=64)
        return context.get_dummy_value()

    return types.none(rows, index, row), emit


@intrinsic
def union(_: Any, left: Any, right: Any) -> Any:
    return _ROW(left, right), lambda context, builder, signature, args: builder.or_(*args)


@intrinsic
def popcount(_: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def call(name: str, result: Any, argument: Any) -> Any:
            function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [_VECTOR]), name)
            return builder.call(function, [argument])

        per_word = call(f"llvm.ctpop.v{WORDS}i64", _VECTOR, args[0])
        return call(f"llvm.vector.reduce.add.v{WORDS}i64", _WORD, per_word)

    return types.int64(row), emit
