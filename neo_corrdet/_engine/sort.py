"""Sort integer keys.

Spike times are spread fairly evenly, which a distribution sort turns into linear time. Sorting
is most of the work where pairs are few. numpy's sort is as fast with AVX-512, but without that it
makes whole calls 7 to 30 % slower.
"""

import numpy as np

from .events import Ints
from .jit import kernel

_MAX_BUCKETS = 4096  # their counters fit in the first-level cache
_BUCKETS_PER_KEY = 4  # There are no more, since an empty bucket costs a step too.
_FEW = 24  # a bucket up to this size is left to the insertion sort


@kernel
def sort_keys(keys: Ints, spare: Ints) -> None:
    """Sort in place; `spare` is as long as `keys`, whose range must fit in int64.

    Crowded buckets are distributed again over their own range, so clustered keys cost a few
    more passes and never quadratic time.
    """
    ends = np.empty(_MAX_BUCKETS, np.int64)
    # A stack of the stretches that are still to be distributed.
    starts = np.empty(len(keys) // _FEW + 1, np.int64)
    stops = np.empty_like(starts)
    starts[0], stops[0] = 0, len(keys)
    n_pending = 1 if len(keys) > _FEW else 0
    while n_pending:
        n_pending -= 1
        first = starts[n_pending]
        part = keys[first : stops[n_pending]]
        low = high = part[0]
        for i in range(len(part)):
            spare[i] = part[i]
            low, high = min(low, part[i]), max(high, part[i])
        if low == high:
            continue
        shift = 0
        while (high - low) >> shift >= min(_BUCKETS_PER_KEY * len(part), _MAX_BUCKETS):
            shift += 1
        n_buckets = ((high - low) >> shift) + 1
        for bucket in range(n_buckets):
            ends[bucket] = 0
        for i in range(len(part)):
            ends[np.uint64((spare[i] - low) >> shift)] += 1
        filled = 0
        for bucket in range(n_buckets):
            size = ends[bucket]
            if size > _FEW:
                starts[n_pending], stops[n_pending] = first + filled, first + filled + size
                n_pending += 1
            ends[bucket] = filled
            filled += size
        for i in range(len(part)):
            index = np.uint64((spare[i] - low) >> shift)
            part[np.uint64(ends[index])] = spare[i]
            ends[index] += 1
    for i in range(1, len(keys)):
        key = keys[i]
        j = i
        while j and keys[np.uint64(j - 1)] > key:
            keys[np.uint64(j)] = keys[np.uint64(j - 1)]
            j -= 1
        keys[np.uint64(j)] = key
