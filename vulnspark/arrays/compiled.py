"""How kernels are compiled, and their random numbers."""

import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils

from vulnspark.source_code import module_digest

intrinsic: Any = extending.intrinsic  # its callers leave out the first argument, which type checkers cannot know

STRIDE = np.uint64(0x9E3779B97F4A7C15)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, and keep the machine code on disk where there is a writable place for it.

    numba would keep it while the kernel's own file is unchanged, though a function that it calls is not. So the
    code is stamped with the contents of its module and of all that this imports.
    """
    try:
        compiled: Any = numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy", **options)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled._cache._cache_file._source_stamp = module_digest(function.__module__)
    return compiled


def hot_loop(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so can do without the atomic reference counts on its arrays."""
    return kernel(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, pasted into its callers."""
    return numba.njit(function, inline="always", error_model="numpy")


@inline
def scramble(counter: np.uint64) -> np.uint64:
    """64 random bits from a counter that advances by `STRIDE`: Steele, Lea and Flood's SplitMix64.

    Its whole state is one integer, which stays in a register.
    """
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def unit(bits: np.uint64) -> float:
    """A uniform number in (0, 1)."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@intrinsic
def below(_: Any, bits: Any, limit: Any) -> Any:
    """A uniform integer in [0, limit): the upper half of a 128-bit product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in args))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(32))

    return numba.uint32(numba.uint64, numba.uint32), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to load the element at a flat offset, which may lie outside the array, while other work goes on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.gep(data, [context.cast(builder, args[1], signature.args[1], numba.intp)])
        word, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, byte), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.none(array, offset), emit


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """A stream of its own for each purpose, so that no result depends on which task computes it."""
    return np.random.default_rng([seed, *(zlib.crc32(str(part).encode()) for part in purpose)])


def counter_from(rng: np.random.Generator) -> np.uint64:
    """The starting counter for a kernel's random numbers."""
    return rng.integers(0, 2**64, dtype=np.uint64)
