"""How kernels are compiled."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload, register_jitable

from .._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

LANES = 16


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, to run without the GIL.

    numba caches beside the source or, in a read-only install, in the user's cache folder.
    Threads are Python's own: numba's threading layers are not all safe across a fork or
    under concurrent calls.
    """
    # This names the cache. Another release's may refer to classes that are gone, and fail to load.
    function.__qualname__ += f"_{__version__}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: each process compiles itself
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    """numba's own lets a full disk fail the call that it has just compiled."""

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError:
            with contextlib.suppress(OSError):
                self.flush()  # or the index may name an older file


def helper(function: Function) -> Function:
    """Make `function` callable from kernels, leaving it plain Python elsewhere.

    It cannot allocate. In return its calls count no references to arrays, which would cost more
    than a short window's pairs and make threads contend.
    """
    return register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


def prefetch(array: Any, index: Any) -> None:
    """In a kernel, ask the processor to load ``array[index]`` soon. Uncompiled, do nothing."""


@overload(prefetch, inline="always", jit_options={"_nrt": False})
def _compiled_prefetch(array: Any, index: Any) -> Any:
    def call(array: Any, index: Any) -> None:
        _emit_prefetch(array, index)

    return call


@intrinsic
def _emit_prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        options = [cgutils.int32_t(value) for value in (0, 3, 1)]  # read, keep close, data
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [x.type for x in (address, *options)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *options])

    return numba.void(array, index), emit


def add_lanes(sink: Any, place: Any, source: Any, start: Any) -> None:
    """Add LANES elements of one flat array to another. The compiler's own loop is slow to start."""
    sink[place : place + LANES] += source[start : start + LANES]


@overload(add_lanes, inline="always", jit_options={"_nrt": False})
def _compiled_add_lanes(sink: Any, place: Any, source: Any, start: Any) -> Any:
    def call(sink: Any, place: Any, source: Any, start: Any) -> None:
        _emit_add_lanes(sink, place, source, start)

    return call


@intrinsic
def _emit_add_lanes(_: Any, sink: Any, place: Any, source: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = cgutils.ir.VectorType(context.get_data_type(sink.dtype), LANES)
        addresses = []
        for kind, array, index in ((sink, *arguments[:2]), (source, *arguments[2:])):
            data = context.make_array(kind)(context, builder, array).data
            addresses.append(builder.bitcast(builder.gep(data, [index]), vector.as_pointer()))
        total = builder.add(*(builder.load(address, align=1) for address in addresses))
        builder.store(total, addresses[0], align=1)

    return numba.void(sink, place, source, start), emit
