"""Support for kernels, which are the functions that numba compiles: their decorators and their random numbers.

A few operations here and in `bitrows.py` and `floatrows.py` are intrinsics, which only kernels can call. An intrinsic
is written as a function that runs at compile time. It receives numba's typing context, which callers leave out, and the
types of its arguments. It returns its signature and a function `emit`, which writes its LLVM instructions.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils

from vulnspark.arrays.packing import HALF_BITS
from vulnspark.source_code import module_digest

intrinsic: Any = extending.intrinsic
"""numba's decorator for intrinsics, untyped because a type checker cannot know that callers leave out an argument."""

STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""What a kernel adds to its counter before it calls `scramble` again: 2**64 divided by the golden ratio."""


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function on its first call, and keep the machine code on disk if there is a writable place for it.

    The kernel releases the GIL, and divides by zero as NumPy does, without raising. `options` go to `numba.njit`.
    """
    try:
        compiled: Any = numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:  # numba found no writable folder.
        return numba.njit(function, nogil=True, error_model="numpy", **options)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # numba would keep the code for as long as the kernel's own file is unchanged, even if a function that it calls
        # has changed. So the code is stamped with the contents of its module and of every module that this imports.
        compiled._cache._cache_file._source_stamp = module_digest(function.__module__)
    return compiled


def hot_loop(function: Callable[..., Any]) -> Any:
    """Compile a kernel without the atomic reference counts on its arrays. Such a kernel must allocate nothing."""
    return kernel(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function by pasting it into each kernel that calls it, so that the call costs nothing."""
    return numba.njit(function, inline="always", error_model="numpy")


@inline
def pack_pair(first: int, second: int) -> np.int64:
    """Return two numbers packed into one int64, as `packing.pack_pairs` does for arrays."""
    return np.int64(first) << HALF_BITS | second


@inline
def scramble(counter: np.uint64) -> np.uint64:
    """Return 64 random bits, made from a counter that the caller advances by `STRIDE` for each call.

    This is Steele, Lea and Flood's SplitMix64. Its whole state is the counter, which stays in a register.
    """
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform_float(bits: np.uint64) -> float:
    """Return a uniform number strictly between 0 and 1, made from the upper 52 of 64 random bits."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@intrinsic
def uniform_below(_: Any, bits: Any, limit: Any) -> Any:
    """Return a uniform integer from 0 to `limit - 1`, made from 64 random bits.

    It is `bits * limit // 2**64`, the upper half of a 128-bit product, which is cheaper than a remainder.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        int128 = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], int128), builder.zext(args[1], int128))
        upper_half = builder.lshr(product, int128(64))
        return builder.trunc(upper_half, ir.IntType(32))

    return numba.uint32(numba.uint64, numba.uint32), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to load an element into the processor's cache, while other work goes on.

    `offset` counts elements from the start of the flattened array. It does no harm if it lies outside the array.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.gep(data, [context.cast(builder, args[1], signature.args[1], numba.intp)])
        int32 = ir.IntType(32)
        byte_pointer = ir.IntType(8).as_pointer()
        function_type = ir.FunctionType(ir.VoidType(), [byte_pointer, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading = int32(0)
        keep_in_every_cache = int32(3)
        data_cache = int32(1)
        builder.call(function, [builder.bitcast(address, byte_pointer), for_reading, keep_in_every_cache, data_cache])
        return context.get_dummy_value()

    return numba.none(array, offset), emit


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """Return a random generator that depends only on the run's seed and on the labels in `purpose`.

    Each purpose has a stream of its own, so that no result depends on which task computes it, or in which order.
    """
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in purpose)])


def counter_from(rng: np.random.Generator) -> np.uint64:
    """Draw the first value of the counter from which a kernel makes random numbers with `scramble`."""
    return rng.integers(0, 2**64, dtype=np.uint64)
