"""Numbers that summarise a pair's correlation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from .._engine import Events, Ints, Run
from .._engine.binned import products_at_lag_zero
from .._home import public_in
from .._inputs import quantity
from .._recording.reading import read_recording
from .._recording.recording import Recording
from .._result.baseline import read_baseline
from .._result.correlograms import Correlograms, refuse_average, unpack
from .._result.histograms import in_bin_sizes
from .._result.normalize import chance, normalized, warn_of_gaps
from .._result.shown import shown_by
from .._warn import listing, warn

_USUAL_SAMPLE = 1e-4  # seconds, where the clock is not known


def count_correlation(
    spiketrains: Any,
    bin_size: pq.Quantity,
    *,
    epochs: Any = None,
    exclude: Any = None,
    sampling_rate: pq.Quantity | None = None,
) -> NDArray[np.float64]:
    """Return the Pearson matrix of the units' spike counts in bins.

    r_ij = Cov(n_i, n_j) / sqrt(Var(n_i) Var(n_j)), over the whole bins in the time that all trains
    share. Bins begin anew with each trial or epoch and after each gap, so none lies across a
    border; the mean is that of all bins. A bin that lacks a thousandth of its length is whole, and
    so is one that lacks a sample, up to 1 %. It sees only correlation on time scales below
    `bin_size`, and is NaN for a silent unit.

    Parameters
    ----------
    bin_size
        The length of the bins in which spikes are counted.
    spiketrains, epochs, exclude, sampling_rate
        As in :func:`~neo_corrdet.correlograms`.

    Returns
    -------
    numpy.ndarray
        The coefficients, of shape (units, units).

    See Also
    --------
    neo_corrdet.plotting.plot_matrix : Draw them.
    """
    recording = read_recording(
        spiketrains,
        None,
        bin_size=bin_size,
        max_lag=0 * pq.s,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=48,
        fix="Pass fewer units.",
        shared_time_only=True,
        has_lags=False,
    )
    recording.warn_of_doubts()
    binned, n_bins = _binned(recording)
    totals = binned.sizes.astype(float)
    covariance = products_at_lag_zero(binned, n_bins, Run()) - np.outer(totals, totals) / n_bins
    spread = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.nan))
    if np.isnan(spread).any():
        ids = listing(recording.references.ids[np.isnan(spread)].tolist())
        warn(f"Units {ids} are silent, or have the same count in every bin, and so give NaN.")
    return np.clip(covariance / np.outer(spread, spread), -1, 1)


def _whole_bins(recording: Recording) -> Ints:
    """How many each window has."""
    windows, axis = recording.windows, recording.axis
    sample = axis.grid.step if axis.grid.is_a_clock else _USUAL_SAMPLE
    may_lack = max(min(sample / axis.bin_seconds, 0.01), 0.001) + quantity.STEP_TOLERANCE
    n_bins = np.floor(windows.duration / axis.bin_seconds + may_lack)
    if not 2 <= n_bins.sum() < np.inf:
        raise ValueError(
            f"The trains must share a finite time of at least two bins of {axis.bin_size}."
        )
    used, whole = n_bins.sum() * axis.bin_seconds, windows.duration.sum()
    if used < 0.9 * whole:
        warn(
            f"Only {used:g} s of {whole:g} s fill whole bins of {axis.bin_size}, and the rest is "
            "not used. Choose a bin_size that divides the trials' length."
        )
    return n_bins.astype(np.int64)


def _binned(recording: Recording) -> tuple[Events, int]:
    """For each unit, the numbers of the whole bins that its spikes are in; and the bins in all."""
    raster, width, n_bins = recording.references, recording.axis.bins.width, _whole_bins(recording)
    origins = recording.axis.grid.tick_from(recording.windows.start)
    first_bins = np.cumsum(n_bins) - n_bins
    raster = raster.between(origins, origins + n_bins * width).aligned(origins - first_bins * width)
    np.floor_divide(raster.events.times, width, out=raster.events.times)
    return raster.events.joined(len(raster.ids)), int(n_bins.sum())


def integrated_correlation(ccg: Correlograms, window: pq.Quantity) -> NDArray[np.float64]:
    """Return r_CCG, the correlation that the correlograms hold within ±`window`.

    With A_ij the area of the ``"covariance"`` correlogram over the bins whose centres are within
    ±window, and each spike's pairing with itself included, r_ij = A_ij / sqrt(A_ii A_jj). For
    stationary trains this is the count correlation in long bins, once the window covers all
    peaks. A wider window only adds noise. `ccg` must hold every unit's autocorrelogram. If it is
    corrected, the areas are those above its predictor.

    Parameters
    ----------
    ccg
        The correlograms of all pairs of some units.
    window
        The largest lag that is summed.

    Returns
    -------
    numpy.ndarray
        The coefficients, of shape (references, targets).

    References
    ----------
    Bair, Zohary & Newsome (2001). Journal of Neuroscience 21, 1676–1697.
    """
    histograms = unpack(ccg).unweighted()
    refuse_average(histograms, "integrated_correlation")
    n_side = histograms.bins_between(0, quantity.positive(window, "s", "window", or_zero=True))[-1]
    if n_side > histograms.n_side:
        raise ValueError(f"window ({window}) is beyond the last lag. Count with a larger max_lag.")
    same = histograms.same_unit
    if not (same.any(axis=0).all() and same.any(axis=1).all()):
        raise ValueError(
            "integrated_correlation needs each unit's autocorrelogram. Count without targets, "
            "or use the matrix detector."
        )
    inner = histograms.within(n_side).without_self_pairs()._replace(normalization="covariance")
    warn_of_gaps(inner, "covariance")
    has_lags = inner.relative_widths > 0  # a bin between two samples has none
    widths = inner.relative_widths[has_lags] * inner.bin_seconds
    area = normalized(inner).magnitude[:, :, has_lags] @ widths
    area += np.where(same, inner.references.spikes[:, None] / (inner.duration or np.nan), 0)
    rows = area[np.arange(len(area)), same.argmax(axis=1)]
    columns = area[same.argmax(axis=0), np.arange(area.shape[1])]
    if not (rows > 0).all():
        ids = listing(inner.references.id[~(rows > 0)].tolist())
        warn(f"Units {ids} are silent or have no positive area in their autocorrelogram: NaN.")
    rows, columns = np.where(rows > 0, rows, np.nan), np.where(columns > 0, columns, np.nan)
    return area / np.sqrt(np.outer(rows, columns))


@public_in("neo_corrdet.statistics")
class Peaks(NamedTuple):
    """What :func:`peaks` found. Each array has the shape (references, targets).

    Attributes
    ----------
    lag
        The centre of the bin that is furthest above the baseline; NaN if none is above.
    height
        That bin's value, in the correlograms' normalisation.
    area
        The pairs above the baseline, in the unbroken run of bins above it around the peak.
    """

    lag: pq.Quantity
    height: pq.Quantity
    area: NDArray[np.float64]


def peaks(ccg: Correlograms, baseline: ArrayLike | Correlograms | None = None) -> Peaks:
    """Find each pair's highest peak. This describes it; :func:`jitter_test` tests it.

    Parameters
    ----------
    ccg
        Correlograms, in any normalisation.
    baseline
        Counts, or a result such as a :func:`shift_predictor`, which is matched by id and scaled to
        the exposure. By default it is a corrected result's own predictor, or else what independent,
        stationary trains would give, ν_reference · ν_target · bin_size · O(τ).

    Returns
    -------
    Peaks
        Each pair's lag, height and area.
    """
    histograms = unpack(ccg)
    counts = histograms.unweighted()._replace(normalization="counts")
    if baseline is None:
        warn_of_gaps(counts, "density")
        excess = counts.counts - chance(counts)
    else:
        excess = counts.corrected - read_baseline(baseline, shown_by(counts))
    top = np.nan_to_num(excess, nan=-np.inf).argmax(axis=2)[:, :, None]
    runs = np.cumsum(~(excess > 0), axis=2)  # constant along each run above the baseline
    area = np.sum(excess, axis=2, where=(excess > 0) & (runs == np.take_along_axis(runs, top, 2)))
    values = normalized(histograms)
    height = np.where(area > 0, np.take_along_axis(values.magnitude, top, 2)[:, :, 0], np.nan)
    lag = np.where(area > 0, top[:, :, 0] - histograms.n_side, np.nan)
    return Peaks(in_bin_sizes(lag, histograms.bin_size), height * values.units, area)
