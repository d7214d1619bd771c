"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from .._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])


WITHOUT_COUNTS = {"_nrt": False}  # This private option turns numba's reference counts off.


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, to run without the GIL.

    numba caches beside the source or, in a read-only install, in the user's cache folder.
    Threads are Python's own: numba's threading layers are not all safe across a fork or
    under concurrent calls.

    The kernels that every first call needs allocate nothing, which makes them quicker to compile.
    """
    # This names the cache. Another release's may refer to classes that are gone, and fail to load.
    function.__qualname__ += f"_{__version__}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(**options, cache=True)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(**options)(function)


def helper(function: Function) -> Function:
    """Make `function` callable from kernels, leaving it plain Python elsewhere.

    It cannot allocate. In return its calls count no references to arrays, which would cost more
    than the pairs of a short range of lags, and make threads contend.
    """
    return register_jitable(error_model="numpy", forceinline=True, **WITHOUT_COUNTS)(function)
