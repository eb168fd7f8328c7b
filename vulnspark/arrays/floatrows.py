"""Sums of short rows of floats. LLVM's own vector loop would start at 16 columns, and a row has about ten."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import inline, intrinsic


def _adder(lanes: int) -> Any:
    """Adds so many floats at a flat offset of one table to those at an offset of another."""

    @intrinsic
    def add(_: Any, into: Any, at: Any, values: Any, start: Any) -> Any:
        if any(table.dtype != types.float64 or table.layout != "C" for table in (into, values)):
            return None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def address(table: int) -> Any:
                data = context.make_array(signature.args[table])(context, builder, args[table]).data
                offset = context.cast(builder, args[table + 1], signature.args[table + 1], types.intp)
                return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(ir.DoubleType(), lanes).as_pointer())

            total, part = address(0), address(2)
            builder.store(builder.fadd(builder.load(total, align=8), builder.load(part, align=8)), total, align=8)
            return context.get_dummy_value()

        return types.none(into, at, values, start), emit

    return add


_add_eight, _add_four, _add_two, _add_one = map(_adder, (8, 4, 2, 1))


@inline
def add_row(into: Array, row: int, values: Array, other: int) -> None:
    """`into[row] += values[other]`, for contiguous tables of one width."""
    width = into.shape[1]
    at, start, done = np.int64(row) * width, np.int64(other) * width, 0
    while done + 8 <= width:
        _add_eight(into, at + done, values, start + done)
        done += 8
    if width & 4:
        _add_four(into, at + done, values, start + done)
        done += 4
    if width & 2:
        _add_two(into, at + done, values, start + done)
    if width & 1:
        _add_one(into, at + width - 1, values, start + width - 1)
