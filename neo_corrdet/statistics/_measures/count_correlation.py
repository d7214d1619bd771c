"""The correlation of spike counts in bins."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Events, Floats, Ints, Run
from ..._engine.binned import products_at_lag_zero
from ..._engine.limits import require_memory
from ..._inputs import quantity
from ..._inputs.interval_sets import ranges
from ..._recording.reading import read_recording
from ..._recording.recording import Recording
from ..._types import Intervals, SpikeSource
from ..._warn import listing, warn
from .mean_correlation import ROUNDING, Condition, mean_coefficients

_USUAL_SAMPLE = 1e-4  # seconds, where the clock is not known
_MAY_LACK = 0.001, 0.01  # A bin may lack one sample, but only within these shares of its length.
_ENOUGH_USED = 0.9  # If a smaller share of the time fills whole bins, the user is told.


def count_correlation(
    spiketrains: SpikeSource,
    bin_size: pq.Quantity,
    *,
    epochs: Intervals | None = None,
    labels: Any = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    average: bool = False,
) -> NDArray[np.float64]:
    """Return the Pearson matrix of the units' spike counts in bins, or their noise correlation.

    r_ij = Cov(n_i, n_j) / sqrt(Var(n_i) Var(n_j)), over the whole bins in the time that all trains
    share. Bins begin anew with each trial or epoch and after each gap, so none lies across a
    border; the mean is that of all bins. An incomplete last bin is dropped, unless it is short by
    at most 0.1 %, or by one sample (at most 1 %). The coefficient sees only correlation on time
    scales below `bin_size`, and is NaN for a silent unit.

    Parameters
    ----------
    bin_size
        The length of the bins in which spikes are counted.
    labels
        Each trial's condition, or a column of the epochs' table, for the noise correlation. Counts
        are z-scored within each condition, after subtracting its PSTH. The bins are then laid from
        the trial's onset, across gaps too.
    average
        For pools, return the mean coefficient over pairs of distinct neurons, leaving out those
        whose count never varies. This needs no matrix of all neurons.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.

    Returns
    -------
    numpy.ndarray
        The coefficients, of shape (units, units).

    See Also
    --------
    neo_corrdet.plotting.plot_matrix : Draw them.

    References
    ----------
    Bair, Zohary & Newsome (2001). Journal of Neuroscience 21, 1676–1697.
    """
    recording = read_recording(
        spiketrains,
        None,
        bin_size=bin_size,
        max_lag=0 * pq.s,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        labels=labels,
        bytes_per_bin=48,
        fix="Pass fewer units.",
        shared_time_only=True,
        by_neuron=average,
        has_lags=False,
    )
    recording.raise_warnings()
    if average:
        return _average(recording)
    if labels is None:
        recording.trials.warn_of_unused_labels()
        covariance = _covariance(recording)
    else:
        covariance = _noise_covariance(
            recording, recording.trials.exchangeable(recording.intervals)
        )
    variance = covariance.diagonal()
    spread = np.sqrt(np.where(variance > 0, variance, np.nan))
    if np.isnan(spread).any():
        ids = listing(recording.references.ids[np.isnan(spread)].tolist())
        where = "bin" if labels is None else "trial of a label"
        warn(f"Units {ids} are silent, or have the same count in every {where}, and so give NaN.")
    return np.clip(covariance / np.outer(spread, spread), -1, 1)


class WholeBins(NamedTuple):
    """The spike count bins that fit into each analysis interval."""

    start: Floats  # seconds
    first: Ints  # the first bin's place in its trial
    n: Ints

    @property
    def places(self) -> Ints:
        """Each bin's place in its trial."""
        return ranges(self.first, self.first + self.n)[1]

    def take(self, which: Ints) -> WholeBins:
        return WholeBins._make(array[which] for array in self)


def _average(recording: Recording) -> Floats:
    pools = recording.references
    assert pools.membership is not None
    if recording.trials.labels is None:
        recording.trials.warn_of_unused_labels()
        bins = _whole_bins(recording, recording.intervals.start)
        conditions = [Condition(_binned(recording, bins), np.zeros(bins.n.sum(), np.int64))]
    else:
        groups = recording.trials.exchangeable(recording.intervals)
        bins = _whole_bins(recording, recording.onsets)
        conditions = [
            Condition(
                _binned(recording.in_intervals(group), bins.take(group)), bins.take(group).places
            )
            for group in groups
            if bins.n[group].any()
        ]
    means = mean_coefficients(conditions, pools.membership, len(pools.ids))
    if np.isnan(means).any():
        ids = listing(pools.ids[np.isnan(means.diagonal())].tolist())
        warn(f"The pools {ids} have no two neurons whose counts vary, and so give NaN.")
    return means


def _covariance(recording: Recording) -> Floats:
    """Return the products of the centred counts, summed over all bins."""
    bins = _whole_bins(recording, recording.intervals.start)
    binned = _binned(recording, bins)
    n_bins = int(bins.n.sum())
    totals = binned.sizes.astype(float)
    return products_at_lag_zero(binned, n_bins, Run()) - np.outer(totals, totals) / n_bins


def _noise_covariance(recording: Recording, groups: list[Ints]) -> Floats:
    """Return the summed products of the z-scores.

    A unit that does not vary in a group has zeros there.
    """
    bins = _whole_bins(recording, recording.onsets)
    total = np.zeros(recording.same_unit.shape)
    for group in groups:
        own_bins = bins.take(group)
        n_bins = int(own_bins.n.sum())
        if not n_bins:
            continue
        binned = _binned(recording.in_intervals(group), own_bins)
        products = products_at_lag_zero(binned, n_bins, Run())
        left = products - _products_of_means(binned, own_bins)
        varies = left.diagonal() > ROUNDING * products.diagonal()
        spread = np.sqrt(np.where(varies, left.diagonal() / n_bins, np.inf))
        total += left / np.outer(spread, spread)
    return total


def _products_of_means(binned: Events, bins: WholeBins) -> Floats:
    """Return the summed products of the PSTH: of each bin's mean over the trials."""
    places = bins.places
    n_trials = np.bincount(places)
    require_memory((binned.n_channels, len(n_trials)), 24, "Use a longer bin_size.")
    by_unit = [binned.times[begin:end] for begin, end in zip(binned.begin, binned.end, strict=True)]
    sums = np.array([np.bincount(places[own], minlength=len(n_trials)) for own in by_unit], float)
    return sums / np.maximum(n_trials, 1) @ sums.T


def _whole_bins(recording: Recording, origins: Floats) -> WholeBins:
    """Return the bins that fit into each analysis interval, if they are laid from its origin on."""
    intervals = recording.intervals
    axis = recording.axis
    sample = axis.grid.step if axis.grid.is_a_clock else _USUAL_SAMPLE
    may_lack = np.clip(sample / axis.bin_seconds, *_MAY_LACK) + quantity.STEP_TOLERANCE
    too_few = ValueError(
        f"The trains must share a finite time of at least two bins of {axis.bin_size}."
    )
    whole = intervals.duration.sum()
    if not np.isfinite(whole):
        raise too_few
    first = np.ceil((intervals.start - origins) / axis.bin_seconds - may_lack)
    stop = np.floor((intervals.stop - origins) / axis.bin_seconds + may_lack)
    n_bins = np.maximum(stop - first, 0).astype(np.int64)
    if n_bins.sum() < 2:
        raise too_few
    used = n_bins.sum() * axis.bin_seconds
    if used < _ENOUGH_USED * whole:
        warn(
            f"Only {used:g} s of {whole:g} s fill whole bins of {axis.bin_size}, and the rest is "
            "not used. Choose a bin_size that divides the trials' length."
        )
    return WholeBins(origins + first * axis.bin_seconds, first.astype(np.int64), n_bins)


def _binned(recording: Recording, bins: WholeBins) -> Events:
    """Return each unit's spikes as bin numbers, which run through all analysis intervals."""
    width = recording.axis.bins.width
    starts = recording.axis.grid.tick_from(bins.start)
    n_before = np.cumsum(bins.n) - bins.n
    raster = recording.references.between(starts, starts + bins.n * width)
    raster = raster.aligned(starts - n_before * width)
    np.floor_divide(raster.events.times, width, out=raster.events.times)
    return raster.events.joined(len(raster.ids))
