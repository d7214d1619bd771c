"""The memory and the cores that this process may use, also in a container or a batch job."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_ALWAYS_FITS = 2**26  # bytes; up to this, the limit is not even read from its files
SMALLER = (
    "Use wider bins, a shorter range of lags, or fewer units at a time. lazy_correlograms() and "
    "screen_connections() need no room for all pairs."
)


def require_memory(
    shape: tuple[int, ...], bytes_per_cell: int, fix: str = SMALLER, cells: str = "bins"
) -> None:
    """Refuse a result that cannot fit: the system would grant it, then kill the process."""
    needed = math.prod(shape) * bytes_per_cell
    if needed > _ALWAYS_FITS and needed > (available := memory_limit()):
        raise MemoryError(
            f"A job of {' × '.join(map(str, shape))} {cells} needs {needed / 1e9:,.1f} GB, but "
            f"there are {available / 1e9:,.1f} GB of memory. {fix}"
        )


def memory_limit() -> int:
    """Return the machine's memory in bytes, or a control group's if that is less."""
    import psutil

    texts = (_text(path).strip() for path in _limit_files())
    return min([psutil.virtual_memory().total, *(int(x) for x in texts if x.isdigit())])


@functools.cache  # Reading the limits takes longer than a small count.
def n_cores() -> int:
    import joblib

    return joblib.cpu_count()


def _limit_files() -> Iterator[Path]:
    """Yield the limits on memory of this process's control group, and of those above it."""
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            if not controllers:  # Version 2 has one tree, and version 1 a tree per controller.
                yield _GROUPS / level / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / controllers / level / "memory.limit_in_bytes"


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
