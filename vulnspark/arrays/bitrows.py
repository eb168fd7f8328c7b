"""Rows of 512 bits that a kernel can load, combine and count as single values.

A row is an LLVM vector of eight 64-bit words, which LLVM lowers to whatever the processor has: AVX2, AVX-512, NEON or
plain integers. numba has no such type, so this module declares one, with four intrinsics that only kernels can call.
`compiled.py` explains how an intrinsic is written.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from vulnspark.arrays import IntArray
from vulnspark.arrays.compiled import intrinsic

WORDS = 8
"""The number of 64-bit words in a row."""

BITS = 64 * WORDS
"""The number of bits in a row."""

_WORD_BYTES = 8
_ROW_BYTES = WORDS * _WORD_BYTES  # This is also the size of a cache line.

_LLVM_WORD = ir.IntType(64)
_LLVM_ROW = ir.VectorType(_LLVM_WORD, WORDS)


class _RowType(types.Type):
    """The type of a row in numba's type system."""

    def __init__(self) -> None:
        super().__init__(name="BitRow")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    """Tells numba that a row is represented by an LLVM vector."""

    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _LLVM_ROW)


_ROW = _RowType()


def empty_rows(count: int) -> IntArray:
    """Return `count` uninitialised rows, as a table of uint64 with `WORDS` columns.

    Each row lies on one cache line. `load` and `store` rely on that alignment, so give them no other table.
    """
    words = np.empty((count + 1) * WORDS, np.uint64)
    bytes_to_boundary = -words.ctypes.data % _ROW_BYTES
    first_word = bytes_to_boundary // _WORD_BYTES
    return words[first_word : first_word + count * WORDS].reshape(count, WORDS)


def _row_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the address of `rows[index]`, for an intrinsic whose first two arguments are `rows` and `index`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _LLVM_ROW.as_pointer()), [index])


@intrinsic
def load(_: Any, rows: Any, index: Any) -> Any:
    """Return `rows[index]` as one value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, args), align=_ROW_BYTES)

    return _ROW(rows, index), emit


@intrinsic
def store(_: Any, rows: Any, index: Any, row: Any) -> Any:
    """Write `row` to `rows[index]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_address(context, builder, signature, args), align=_ROW_BYTES)
        return context.get_dummy_value()

    return types.none(rows, index, row), emit


@intrinsic
def union(_: Any, left: Any, right: Any) -> Any:
    """Return the row of the bits that are set in either of two rows."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.or_(*args)

    return _ROW(left, right), emit


@intrinsic
def popcount(_: Any, row: Any) -> Any:
    """Return the number of bits that are set in a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def call_llvm(name: str, result_type: Any, vector: Any) -> Any:
            function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result_type, [_LLVM_ROW]), name)
            return builder.call(function, [vector])

        bits_per_word = call_llvm(f"llvm.ctpop.v{WORDS}i64", _LLVM_ROW, args[0])
        return call_llvm(f"llvm.vector.reduce.add.v{WORDS}i64", _LLVM_WORD, bits_per_word)

    return types.int64(row), emit
