"""Find the moments at which most units seem to fire at once."""

from __future__ import annotations

import numpy as np
import quantities as pq

from ..._inputs import interval_sets, quantity
from ..._inputs.sources import read_spikes
from ..._recording.neurons.pools import as_single_neurons
from ..._recording.reading import read_recording
from ..._types import SpikeSource
from ..._warn import muted


def common_noise(
    spiketrains: SpikeSource,
    *,
    bin_size: pq.Quantity = 2 * pq.ms,
    fraction: float = 0.5,
    margin: pq.Quantity = 50 * pq.ms,
) -> pq.Quantity:
    """Return the intervals around electrical noise, to pass as ``exclude``.

    Such noise reaches all electrodes, so most units seem to fire in one bin. Their number must also
    exceed what independent units would reach about once in the recording. The rule cannot tell
    noise from a real volley, such as a flash evokes, so look at how much it leaves out.

    Parameters
    ----------
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    bin_size
        The length of the bins.
    fraction
        More than this share of the units that are observed then must fire in one. A pool's trains
        count one by one.
    margin
        The time to leave out on each side of it.

    Returns
    -------
    pq.Quantity
        The starts and the stops in seconds, of shape (n, 2). Intervals that meet are joined. As any
        exclusion does, they hold for all trials that have those times.
    """
    from scipy.stats import poisson  # It is slow to import.

    share = quantity.fraction(fraction, "fraction")
    around = quantity.positive(margin, "s", "margin", or_zero=True)
    neurons, _ = as_single_neurons(read_spikes(spiketrains, "spiketrains"))
    with muted():
        recording = read_recording(
            neurons,
            None,
            bin_size=bin_size,
            max_lag=0 * pq.s,
            epochs=None,
            exclude=None,
            sampling_rate=None,
            bytes_per_bin=0,
            has_lags=False,
        )
    intervals, axis = recording.intervals, recording.axis
    events = recording.references.events.packed()
    bins = (events.times + axis.grid.lag_tolerance) // axis.bins.width
    is_new = np.diff(bins, prepend=0) != 0
    is_new[events.begin[events.sizes > 0]] = True
    interval = np.repeat(np.arange(events.n_channels) % intervals.n, events.sizes)
    busy, n_firing = np.unique((bins * intervals.n + interval)[is_new], return_counts=True)

    n_bins = max(intervals.duration.sum() / axis.bin_seconds, len(busy), 1)
    by_chance = poisson.isf(1 / n_bins, n_firing.sum() / n_bins) if len(busy) else 0
    is_rare = n_firing > by_chance
    noisy, interval = np.divmod(busy[is_rare], max(intervals.n, 1))
    segments = intervals.segment[interval]
    starts = noisy * axis.bin_seconds + recording.offsets[segments]
    assert recording.observation is not None
    seconds = recording.observation.seconds(segments, starts, starts + axis.bin_seconds)
    starts = starts[n_firing[is_rare] > share * np.count_nonzero(seconds, axis=0)]
    return interval_sets.union(np.add.outer(starts, [-around, axis.bin_seconds + around])) * pq.s
