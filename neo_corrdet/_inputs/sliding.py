"""Windows that slide through trials."""

from __future__ import annotations

import math
from typing import Any

import neo
import numpy as np
import quantities as pq

from .._engine.limits import require_memory
from .._types import Intervals
from . import quantity
from .epochs import Epochs, column, columns_of, read_epochs
from .interval_sets import ROUNDING

_BYTES_PER_EPOCH = 4000  # What a neo.Epoch takes besides its times.


def sliding_epochs(
    trials: Intervals, window: pq.Quantity, step: pq.Quantity
) -> dict[float, neo.Epoch]:
    """Return a window for each step through the trials, to pass as ``epochs``.

    Any function then gives a time course, as in
    ``{t: correlograms(units, **bins, epochs=x) for t, x in windows.items()}``.

    Parameters
    ----------
    trials
        The trials, in any form that ``epochs`` takes. For a ``Block`` whose Segments all start at
        0, pass their one interval, as in ``[[0, 2]] * pq.s``.
    window
        Each window's length.
    step
        The time from one window to the next. The first begins with the trials.

    Returns
    -------
    dict
        By the window's centre, in seconds from each trial's start, a ``neo.Epoch`` with that window
        in every trial that holds it. It has those trials' labels, and their table's columns as
        array annotations.

    See Also
    --------
    neo_corrdet.plotting.plot_time_course : Draw such a dict of results or of tests.

    Examples
    --------
    >>> windows = sliding_epochs([[0, 1], [5, 6.5]] * pq.s, 1 * pq.s, 0.5 * pq.s)
    >>> {centre: x.times.magnitude.tolist() for centre, x in windows.items()}
    {0.5: [0.0, 5.0], 1.0: [5.5]}
    """
    length = quantity.positive(window, "s", "window")
    stride = quantity.positive(step, "s", "step")
    epochs = read_epochs(trials)
    if epochs is None or not len(epochs.bounds) or not np.isfinite(epochs.bounds).all():
        raise ValueError(
            "trials must hold at least one interval, each with a finite start and stop."
        )
    starts, stops = epochs.bounds.T
    room = stops - starts - length + ROUNDING
    if room.max() < 0:
        raise ValueError(
            f"window ({window}) is longer than every trial, of which the longest lasts "
            f"{(stops - starts).max():g} s. Use a shorter window, or check its unit."
        )
    n_windows = math.floor(room.max() / stride) + 1
    require_memory(
        (n_windows, 16 * len(starts) + _BYTES_PER_EPOCH),
        1,
        "Use a longer step.",
        "bytes of windows",
    )
    has_labels = any(isinstance(label, str) for label in epochs.labels)
    labels = np.array([x if isinstance(x, str) else "" for x in epochs.labels])
    columns = _plain_columns(epochs)

    def at(offset: float) -> neo.Epoch:
        kept = room >= offset
        return neo.Epoch(
            starts[kept] + offset,
            np.full(kept.sum(), length),
            labels[kept] if has_labels else None,
            units="s",
            array_annotations={name: x[kept] for name, x in columns.items()},
        )

    return {round(k * stride + length / 2, 9): at(k * stride) for k in range(n_windows)}


def _plain_columns(epochs: Epochs) -> dict[str, Any]:
    """Return the table's columns that have one number or text for each trial."""
    import pandas

    names = [] if epochs.table is None else columns_of(epochs.table, "trials")
    columns = {name: list(column(epochs.table, name, "trials", "")) for name in names}
    return {
        str(name): np.array(values, object if any(map(pandas.isna, values)) else None)
        for name, values in columns.items()
        if name not in ("start_time", "stop_time") and all(map(pandas.api.types.is_scalar, values))
    }
