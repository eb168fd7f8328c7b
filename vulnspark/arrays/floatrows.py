"""Add one short row of floats to another inside a kernel, with vector instructions.

LLVM vectorises a plain loop only from 16 columns on, and our rows have about ten. So a row is added in blocks of 8, 4,
2 and 1 floats, each by an intrinsic. `compiled.py` explains how an intrinsic is written.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from vulnspark.arrays import FloatArray
from vulnspark.arrays.compiled import inline, intrinsic

_FLOAT_BYTES = 8


def _block_adder(length: int) -> Any:
    """Return an intrinsic that adds `length` consecutive floats of one table to as many of another."""
    block_pointer = ir.VectorType(ir.DoubleType(), length).as_pointer()

    @intrinsic
    def add_block(_: Any, into: Any, into_offset: Any, values: Any, values_offset: Any) -> Any:
        """Add the block of `values` to the block of `into`. The offsets count elements of the flattened tables."""
        if any(table.dtype != types.float64 or table.layout != "C" for table in (into, values)):
            return None  # numba then reports that the types do not fit.

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def block_address(table: int, offset: int) -> Any:
                """Emit the address of a block, given the positions of its table and its offset among the arguments."""
                data = context.make_array(signature.args[table])(context, builder, args[table]).data
                index = context.cast(builder, args[offset], signature.args[offset], types.intp)
                return builder.bitcast(builder.gep(data, [index]), block_pointer)

            into_address = block_address(table=0, offset=1)
            values_address = block_address(table=2, offset=3)
            before = builder.load(into_address, align=_FLOAT_BYTES)
            added = builder.load(values_address, align=_FLOAT_BYTES)
            builder.store(builder.fadd(before, added), into_address, align=_FLOAT_BYTES)
            return context.get_dummy_value()

        return types.none(into, into_offset, values, values_offset), emit

    return add_block


_add_eight = _block_adder(8)
_add_four = _block_adder(4)
_add_two = _block_adder(2)
_add_one = _block_adder(1)


@inline
def add_row(into: FloatArray, row: int, values: FloatArray, other: int) -> None:
    """Do `into[row] += values[other]`, for two contiguous tables of float64 that have the same width."""
    width = into.shape[1]
    into_start = np.int64(row) * width
    values_start = np.int64(other) * width
    column = 0
    while column + 8 <= width:
        _add_eight(into, into_start + column, values, values_start + column)
        column += 8
    # Fewer than 8 columns are left, and the width's last three bits say which blocks make them up.
    if width & 4:
        _add_four(into, into_start + column, values, values_start + column)
        column += 4
    if width & 2:
        _add_two(into, into_start + column, values, values_start + column)
    if width & 1:
        _add_one(into, into_start + width - 1, values, values_start + width - 1)
