"""The decorators that compile kernels with numba, spin locks, and the prefetch instruction."""

import logging
from contextlib import AbstractContextManager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from centrality_udfs.runtime.native.stamps import kernels_stamp

_STRIPE_BITS = 14
_intrinsic: Any = intrinsic
trailing_zeros: Any = numbers.trailing_zeros
inlined: Any = numba.njit(inline="always", error_model="numpy")


def kernel(function: Any, **options: Any) -> Any:
    """Compiles a function, and caches it on disk so that not every task has to.

    Numba stamps its cache with the function's own file only, though the code of all that it calls is in there too.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled: Any = numba.njit(function, cache=True, **options)
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, kernels_stamp())
        return compiled
    except (RuntimeError, AttributeError):  # no folder may be written (see NUMBA_CACHE_DIR), or numba has changed
        return numba.njit(function, **options)


def hot(function: Any) -> Any:
    """A kernel that allocates nothing, and so need not count references to its arrays in its inner loops."""
    return kernel(function, _nrt=False)


def compiling_announced() -> AbstractContextManager:
    """Says once that kernels are being compiled, if one in here is not in the cache."""
    return event.install_listener("numba:compile", _Announcer())


class _Announcer(event.Listener):
    has_announced = False

    def on_start(self, _: Any) -> None:
        if not self.has_announced:
            self.has_announced = True
            logging.getLogger("centrality_udfs").warning(
                "centrality-udfs is compiling its kernels, which takes some seconds; later calls reuse them"
            )

    def on_end(self, _: Any) -> None:
        pass


def read_only(array: np.ndarray) -> np.ndarray:
    """A read-only view, like a memory-mapped array. Numba would compile a second version for a writable one."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def new_locks(nodes: int) -> np.ndarray:
    """A lock for each stripe of consecutive nodes, so that threads that add to shared sums seldom wait."""
    return np.zeros((nodes >> _STRIPE_BITS) + 1, np.int64)


@inlined
def stripes(span: tuple) -> range:
    return range(np.int64(span[0]) >> _STRIPE_BITS, (np.int64(span[1]) - 1 >> _STRIPE_BITS) + 1)


@inlined
def lock(locks: np.ndarray, stripe: int, span: tuple) -> tuple:
    """Waits for the stripe, and gives the part of `span` that is in it."""
    while _exchange(locks, stripe, 1):
        pass
    return max(span[0], np.uint64(stripe << _STRIPE_BITS)), min(span[1], np.uint64(stripe + 1 << _STRIPE_BITS))


@inlined
def unlock(locks: np.ndarray, stripe: int) -> None:
    _exchange(locks, stripe, 0)


@_intrinsic
def _exchange(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("xchg", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return numba.int64(array, numba.int64, numba.int64), emit


@_intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. A search waits on memory, not on arithmetic."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), emit
