"""Group a table of spikes by sender, in time that does not grow with the senders."""

import numpy as np

from .._engine import Events, Ints
from .._engine.jit import kernel


def distinct(senders: Ints) -> Ints:
    """As np.unique, and faster for ids."""
    if _suit_a_table(senders):
        return np.flatnonzero(np.bincount(senders))
    return np.unique(senders)


def positions(senders: Ints, ids: Ints) -> Ints:
    """Where each sender is among these sorted ids."""
    if not _suit_a_table(ids):
        return np.searchsorted(ids, senders)
    table = np.zeros(ids.max(initial=0) + 1, np.int64)
    table[ids] = np.arange(len(ids))
    return table[senders]


def rows_by_pool(senders: Ints, members: Ints, sizes: Ints) -> Events:
    """A channel per pool, with the numbers of its members' rows in order. Pools may overlap.

    `members` has the pools' ids back to back, and `sizes` says how many each has.
    """
    if not (_suit_a_table(senders) and _suit_a_table(members)):
        _, ranks = np.unique(np.concatenate([senders, members]), return_inverse=True)
        senders, members = ranks[: len(senders)], ranks[len(senders) :]
    n_spikes = np.bincount(senders, minlength=members.max(initial=0) + 1)
    pool_of = np.repeat(np.arange(len(sizes)), sizes)
    n_rows = np.bincount(pool_of, n_spikes[members], len(sizes)).astype(np.int64)
    rows = Events.from_sizes(np.empty(n_rows.sum(), np.int64), n_rows)
    first = np.append(0, np.cumsum(np.bincount(members, minlength=len(n_spikes))))
    _distribute(senders, first, pool_of[np.argsort(members)], rows.begin.copy(), rows.times)
    return rows


def _suit_a_table(ids: Ints) -> bool:
    return (
        ids.dtype.kind == "i" and ids.min(initial=0) >= 0 and ids.max(initial=0) < len(ids) + 2**22
    )


@kernel
def _distribute(senders: Ints, first: Ints, pools: Ints, cursors: Ints, rows: Ints) -> None:
    """Sender s is in ``pools[first[s]:first[s + 1]]``. Cost: one step per row that is written."""
    for row in range(len(senders)):
        for entry in range(first[senders[row]], first[senders[row] + 1]):
            rows[cursors[pools[entry]]] = row
            cursors[pools[entry]] += 1
