"""The correlation of spike counts in bins."""

from __future__ import annotations

from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._counting.tally import unit_table_of
from ..._engine import Events, Floats, Ints, Run
from ..._engine.binned import products_at_lag_zero
from ..._engine.limits import require_memory
from ..._recording.reading import read_recording
from ..._recording.recording import Recording
from ..._recording.submatrices import FEW_GROUPS, Submatrices
from ..._recording.time.pieces import Cut, cut_of, groups_of
from ..._result.pair_matrix import PairAxes, PairMatrix, with_axes
from ..._types import Intervals, SpikeSource
from ..._warn import listing, pair_listing, warn
from .mean_correlation import ROUNDING, Condition, mean_coefficients
from .of_neurons import as_neurons, mean_over_pairs
from .pairwise_complete import pairwise_complete
from .whole_bins import WholeBins, binned_spikes, may_lack_of, whole_bins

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
    n_jobs: int | None = None,
) -> PairMatrix:
    """Return the Pearson matrix of the units' spike counts in bins, or their noise correlation.

    r_ij = Cov(n_i, n_j) / sqrt(Var(n_i) Var(n_j)), over the whole bins in the time that the two
    units share. Bins begin anew with each trial or epoch and after each gap, so none lies across a
    border; the mean is that of all bins. An incomplete last bin is dropped, unless it is short by
    at most 0.1 %, or by one sample (at most 1 %). The coefficient sees only correlation on time
    scales below `bin_size`, and is NaN for a silent unit.

    Parameters
    ----------
    bin_size
        The length of the bins in which spikes are counted.
    labels
        Each trial's condition, or a column of the epochs' table, for the noise correlation; by
        default an ``Epoch``'s labels, if all recur. Counts are z-scored within each condition,
        after subtracting its PSTH. The bins are then laid from the trial's onset, across gaps too.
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
    n_jobs
        The threads; by default, one for each core.

    Returns
    -------
    PairMatrix
        The coefficients, of shape (units, units).

    See Also
    --------
    neo_corrdet.plotting.plot_matrix : Draw them.

    References
    ----------
    Bair, Zohary & Newsome (2001). Journal of Neuroscience 21, 1676–1697.
    """
    run = Run(n_jobs)
    recording = read_recording(
        spiketrains,
        None,
        bin_size=bin_size,
        max_lag=0 * pq.s,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        labels=labels,
        has_conditions=True,
        bytes_per_bin=48,
        fix="Pass fewer units.",
        by_neuron=average,
        has_lags=False,
    )
    recording.raise_warnings()
    labels = recording.trials.labels
    if labels is None:
        recording.trials.warn_of_unused_labels()
    else:
        recording.trials.exchangeable(recording.intervals)
    if whole_bins(recording).n.sum() < 2:
        raise ValueError(
            f"The trains must last for at least two bins of {recording.axis.bin_size}."
        )
    _warn_of_unused_time(recording)
    cut = cut_of(recording)
    ids = recording.references.ids
    units = unit_table_of(recording.references)
    axes = PairAxes(units, units, is_average=average, kind="count correlation")
    if average:
        means = _average(recording) if cut is None else _average_of_neurons(recording, cut, run)
        if np.isnan(means).any():
            pools = listing(ids[np.isnan(means.diagonal())].tolist())
            lack = f"The pools {pools} have" if pools else "Some pairs of pools have"
            warn(f"{lack} no two neurons whose counts vary in a shared time, and so give NaN.")
        return with_axes(means, axes)
    values = _coefficients(recording, run) if cut is None else _in_shared_time(recording, cut, run)
    _warn_of_nan(np.isnan(values), ids, "bin" if labels is None else "trial of a label")
    return with_axes(values, axes)


def _warn_of_nan(is_nan: NDArray[np.bool_], ids: NDArray, where: str) -> None:
    is_constant = is_nan.diagonal()
    if is_constant.any():
        units = listing(ids[is_constant].tolist())
        warn(f"Units {units} are silent, or have the same count in every {where}, and so give NaN.")
    if (others := is_nan & ~is_constant & ~is_constant[:, None]).any():
        warn(
            "The coefficient is NaN for pairs that share no observed time, or too little for both "
            f"counts to vary ({pair_listing(ids, ids, others)})."
        )


def _coefficients(recording: Recording, run: Run) -> Floats:
    """Return the matrix of units that were all observed throughout."""
    if recording.trials.labels is None:
        covariance = _covariance(recording, run)
    else:
        conditions = recording.trials.comparable(recording.intervals)
        covariance = _noise_covariance(recording, conditions, run)
    variance = covariance.diagonal()
    spread = np.sqrt(np.where(variance > 0, variance, np.nan))
    return np.clip(covariance / np.outer(spread, spread), -1, 1)


def _in_shared_time(recording: Recording, cut: Cut, run: Run) -> Floats:
    if recording.trials.labels is None and len(groups_of(cut.is_observed)[0]) > FEW_GROUPS:
        bins = whole_bins(recording)
        own = bins.take(cut.interval)
        places = np.clip((cut.bounds.T - own.start) / recording.axis.bin_seconds, 0, own.n)
        places += (np.cumsum(bins.n) - bins.n)[cut.interval]
        may_lack = may_lack_of(recording)
        touched = np.array(
            [np.floor(places[0] + may_lack), np.ceil(places[1] - may_lack)], np.int64
        )
        binned = binned_spikes(recording, bins)
        return pairwise_complete(binned, int(bins.n.sum()), touched, cut.is_observed, run)

    coefficients = np.full(recording.same_unit.shape, np.nan)
    for part in Submatrices(recording, cut, square=True):
        units = np.union1d(part.rows, part.columns)
        wanted = np.ix_(units.searchsorted(part.rows), units.searchsorted(part.columns))
        if whole_bins(part.recording).n.sum() > 1:
            coefficients[part.cells] = _coefficients(part.recording, run)[wanted]
    return coefficients


def _average(recording: Recording) -> Floats:
    pools = recording.references
    assert pools.membership is not None
    bins = whole_bins(recording)
    conditions = []
    if recording.trials.labels is None:
        binned, n_bins = binned_spikes(recording, bins), int(bins.n.sum())
        conditions.append(Condition(binned, n_bins, np.zeros(binned.size, np.int64), n_bins))
    else:
        for group in recording.trials.comparable(recording.intervals):
            own = bins.take(group)
            if own.n.any():
                binned = binned_spikes(recording.in_intervals(group), own)
                places = own.places(binned.times)
                conditions.append(Condition(binned, int(own.n.sum()), places, own.n_alike(places)))
    return mean_coefficients(conditions, pools.membership, len(pools.ids))


def _average_of_neurons(recording: Recording, cut: Cut, run: Run) -> Floats:
    """Return the means from the matrix of all neurons, which each pair's own time needs."""
    neurons, own_cut = as_neurons(recording, cut, 64)
    return mean_over_pairs(_in_shared_time(neurons, own_cut, run), recording)


def _covariance(recording: Recording, run: Run) -> Floats:
    """Return the products of the centred counts, summed over all bins."""
    bins = whole_bins(recording)
    binned = binned_spikes(recording, bins)
    n_bins = int(bins.n.sum())
    totals = binned.sizes.astype(float)
    return products_at_lag_zero(binned, n_bins, run) - np.outer(totals, totals) / n_bins


def _noise_covariance(recording: Recording, groups: list[Ints], run: Run) -> Floats:
    """Return the summed products of the z-scores.

    A unit that does not vary in a group has zeros there.
    """
    bins = whole_bins(recording)
    total = np.zeros(recording.same_unit.shape)
    for group in groups:
        own_bins = bins.take(group)
        n_bins = int(own_bins.n.sum())
        if not n_bins:
            continue
        binned = binned_spikes(recording.in_intervals(group), own_bins)
        products = products_at_lag_zero(binned, n_bins, run)
        left = products - _products_of_means(binned, own_bins)
        varies = left.diagonal() > ROUNDING * products.diagonal()
        spread = np.sqrt(np.where(varies, left.diagonal() / n_bins, np.inf))
        total += left / np.outer(spread, spread)
    return total


def _products_of_means(binned: Events, bins: WholeBins) -> Floats:
    """Return the summed products of the PSTH: of each bin's mean over the trials."""
    n_places = int((bins.first + bins.n).max())
    require_memory((binned.n_channels, n_places), 24, "Use a longer bin_size.")
    by_unit = np.split(bins.places(binned.times), binned.end[:-1])
    sums = np.array([np.bincount(own, minlength=n_places) for own in by_unit], float)
    n_trials = bins.n_alike(np.arange(n_places))
    return sums / np.maximum(n_trials, 1) @ sums.T


def _warn_of_unused_time(recording: Recording) -> None:
    used = whole_bins(recording).n.sum() * recording.axis.bin_seconds
    whole = recording.intervals.duration.sum()
    if used < _ENOUGH_USED * whole:
        warn(
            f"Only {used:g} s of {whole:g} s fill whole bins of {recording.axis.bin_size}, and the "
            "rest is not used. Choose a bin_size that divides the trials' length."
        )
