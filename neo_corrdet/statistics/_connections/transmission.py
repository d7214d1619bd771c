"""The spike transmission probability, by deconvolution (Spivak et al. 2022).

A pair's correlogram is the synapse's time course convolved with the reference's autocorrelogram,
plus a baseline. So the reference's bursts echo the peak into its flanks. Dividing the two spectra
removes the echoes.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy import fft

from ..._engine import Floats, Ints, Run, lag_bins
from ..._engine.run import in_row_blocks
from ..._inputs import quantity
from ..._result.correlograms import Correlograms
from ..._result.histograms import Histograms
from ..._result.pair_matrix import PairAxes, PairMatrix, with_axes
from ..._warn import listing, warn
from .._shapes.lags import ENOUGH_EXPOSURE, SHORTEST_LATENCY, relative_exposure
from .pairs import Pairs, spike_pairs
from .robust_level import sum_excess

FLANK = 10.0  # The baseline is the mean of this many ms on each side of the window.
LONGEST_ECHO = 50.0  # Longer lags, in ms, are not used, unless the flanks need them.
LEAST_POWER = 0.1  # Of a Poisson train's. Dividing by less would only magnify noise.


class Excess(NamedTuple):
    """The spike pairs that a synapse adds."""

    pairs: Floats
    error: Floats  # The standard error, if the target fires as a Poisson process.


def transmission(ccg: Correlograms, window: pq.Quantity | Sequence[pq.Quantity]) -> PairMatrix:
    """Return the spike transmission probability: extra target spikes per spike of the reference.

    Each correlogram is first deconvolved with its reference's autocorrelogram, so that the echoes
    of the reference's bursts count neither as effect nor as baseline. The counts in `window` are
    then summed, less the level of the 10 ms on each side. That leaves out the lags within 0.8 ms of
    zero, and any clear peak or trough, such as a synapse in the other direction. Inhibition is
    negative. Choose the window without looking at these data, or the value is biased.

    Parameters
    ----------
    ccg
        Correlograms that hold each reference's autocorrelogram, best with lags up to ±50 ms. The
        raw counts are used, whatever the normalisation.
    window
        The first and the last lag, such as ``[1, 4] * pq.ms``. Bins count by their centres.

    Returns
    -------
    PairMatrix
        The probabilities, of shape (references, targets); NaN for a unit with itself.

    See Also
    --------
    Connections.transmission_in : The same for each connection that was found, over its own lags.
    jackknife : For an error bar.

    References
    ----------
    Spivak, Levi, Sloin, Someck & Stark (2022). Communications Biology 5, 520.

    Examples
    --------
    >>> from neo_corrdet import correlograms
    >>> a, b = np.random.default_rng(0).uniform(0, 500, (2, 5000))
    >>> units = {"a": a * pq.s, "b": np.append(b, a[::10] + 0.002) * pq.s}
    >>> ccg = correlograms(units, bin_size=1 * pq.ms, max_lag=50 * pq.ms)
    >>> round(float(transmission(ccg, [1, 4] * pq.ms)[0, 1]), 2)
    0.1
    """
    histograms = with_one_taper(spike_pairs(ccg, "transmission"))
    rows = np.arange(len(histograms.counts))
    bins = window_bins(histograms, *_read_window(window))
    autos = require_autos(histograms, rows)
    excess = np.empty(histograms.counts.shape[:2])
    for own, design in _designs(
        histograms, autos, histograms.references.spikes, bins.start, bins[-1]
    ):
        measure = functools.partial(_measure_rows, design)
        in_row_blocks(measure, (histograms.counts, excess, own), (), Run())
    excess[histograms.same_unit] = np.nan
    values = per_spike(excess, histograms.spikes_with_target(), histograms.references.id[:, None])
    axes = PairAxes(
        histograms.references, histograms.targets, is_symmetric=False, kind="transmission"
    )
    return with_axes(values, axes)


def with_one_taper(histograms: Histograms) -> Histograms:
    """Return the counts of each pair's shared time, with one taper for all pairs' long lags."""
    if histograms.pair_exposure is None:
        return histograms
    table = histograms.pair_exposure
    scale = table.values[:, :, histograms.n_side, None] / np.where(
        table.values, table.values, np.inf
    )
    scale *= histograms.exposure / histograms.duration
    plain = histograms.without_self_pairs()._replace(predictor=None, sums=None)
    return histograms._replace(
        counts=plain.in_shared_time * table._replace(values=scale).at(), include_self=False
    )


def _read_window(window: Any) -> tuple[float, float]:
    is_pair = isinstance(window, list | tuple | np.ndarray) and np.shape(window) == (2,)
    if not is_pair:
        raise TypeError(
            f"window must be the first and the last lag, as in [1, 4] * pq.ms, not {window!r}."
        )
    return quantity.scalar(window[0], "s", "window"), quantity.scalar(window[1], "s", "window")


def window_bins(histograms: Histograms, first: float, last: float) -> range:
    """Return the lags from `first` to `last` seconds in bins, if they can be measured."""
    bins = histograms.bins_between(first, last)
    name = f"The window from {quantity.ms(first)} to {quantity.ms(last)}"
    if not bins:
        raise ValueError(f"{name} holds no bin's centre. Widen it, or count with finer bins.")
    n_usable = _n_usable(histograms)
    if max(-bins.start, bins[-1]) >= n_usable:
        raise ValueError(
            f"{name} leaves no room for a baseline, since only the lags up to "
            f"{quantity.ms(n_usable * histograms.bin_seconds)} can be used. Count with a larger "
            "max_lag, such as 50 ms, in trials that are longer than that."
        )
    return bins


def require_autos(histograms: Histograms, rows: Ints) -> NDArray:
    """Return these references' autocorrelograms."""
    references = histograms.references.take(rows)
    is_missing = ~np.isin(references.serial, histograms.targets.serial)
    if is_missing.any():
        raise ValueError(
            "The transmission needs each reference's autocorrelogram, but ccg lacks those of "
            f"{listing(references.id[is_missing].tolist())}. Count without targets, or with the "
            "references among them, and select from the transmissions afterwards."
        )
    return Pairs(histograms).autos[0][rows]


def per_spike(excess: Floats, n_spikes: NDArray, ids: NDArray) -> Floats:
    """Divide by the references' spikes. The three arrays broadcast against each other."""
    if not n_spikes.all():
        silent = list(dict.fromkeys(np.broadcast_to(ids, n_spikes.shape)[n_spikes == 0].tolist()))
        warn(
            f"Units {listing(silent)} have no spike, or none in the time that they share with some "
            "target, so their transmission is NaN there."
        )
    return excess / np.where(n_spikes > 0, n_spikes, np.nan)


def measure_excess(
    metadata: Histograms, counts: NDArray, autos: NDArray, n_spikes: Ints, first: Ints, last: Ints
) -> Excess:
    """Measure each row of `counts` from its `first` to its `last` lag, which are in bins.

    `autos` and `n_spikes` are those of each row's reference. `metadata` only describes the lags.
    """
    excess, variance = np.empty((2, len(counts)))
    for rows, design in _designs(metadata, autos, n_spikes, first, last):
        own = counts[rows, design.used]
        pairs, weights = design.measure(own[:, None], slice(None))
        excess[rows] = pairs[:, 0]
        # The counts' noise has the reference's spectrum too, which undoes half of the
        # deconvolution.
        weights = fft.irfft(fft.rfft(weights) / np.sqrt(design.spectra), own.shape[1])
        variance[rows] = (own * (weights * design.edge_correction) ** 2).sum(axis=1)
    return Excess(excess, np.sqrt(variance))


def _n_usable(metadata: Histograms) -> int:
    """Return the last lag, in bins, for which the trials are long enough."""
    is_usable = relative_exposure(metadata) > ENOUGH_EXPOSURE * metadata.relative_widths
    return int(lag_bins(metadata.n_side)[is_usable].max(initial=0))


class _Design(NamedTuple):
    """How to measure the pairs of some references. Arrays of two axes have a row for each."""

    used: slice  # of the lags
    edge_correction: Floats
    widths: Floats
    spectra: Floats
    is_inside: NDArray[np.bool_]
    is_flank: NDArray[np.bool_]
    bins_per_ms: int

    def measure(self, counts: NDArray, rows: Ints | slice) -> tuple[Floats, Floats]:
        """Return the excess of (references, targets, used lags), and the last targets' weights."""
        n_lags = counts.shape[2]
        filters = np.tile(fft.irfft(1 / self.spectra[rows], n_lags), 2)
        flat = fft.irfft(fft.rfft(self.widths) / self.spectra[rows], n_lags)
        excess, weights = np.empty(counts.shape[:2]), np.zeros(flat.shape)
        regions = self.is_inside[rows], self.is_flank[rows]
        sum_excess(
            counts * self.edge_correction,
            filters,
            flat,
            *regions,
            self.bins_per_ms,
            excess,
            weights,
        )
        return excess, weights


def _measure_rows(design: _Design, counts: NDArray, excess: Floats, rows: Ints) -> None:
    excess[:] = design.measure(counts[:, :, design.used], rows)[0]


def _designs(
    metadata: Histograms, autos: NDArray, n_spikes: Ints, first: Any, last: Any
) -> Iterator[tuple[Ints, _Design]]:
    """Yield the rows that use the same lags, with their design."""
    bin_ms = 1000 * metadata.bin_seconds
    n_flank = max(round(FLANK / bin_ms), 1)
    first, last = np.broadcast_arrays(first, last, n_spikes)[:2]
    n_wanted = np.maximum(np.maximum(-first, last) + n_flank, round(LONGEST_ECHO / bin_ms))
    n_sides = np.minimum(n_wanted, _n_usable(metadata))
    for n_side in np.unique(n_sides).tolist():
        rows = np.flatnonzero(n_sides == n_side)
        used = slice(metadata.n_side - n_side, metadata.n_side + n_side + 1)
        lags = lag_bins(n_side)
        widths = metadata.relative_widths[used]
        correction = np.ones(len(lags))
        if 0 < metadata.duration < np.inf:
            correction = metadata.duration / metadata.exposure[used]

        distance = np.maximum(first[rows, None] - lags, lags - last[rows, None])
        is_flank = (distance > 0) & (distance <= n_flank) & (widths > 0)
        is_flank &= np.abs(lags) * bin_ms >= SHORTEST_LATENCY - quantity.STEP_TOLERANCE

        # The autocorrelogram per spike, less its mean, and with each spike itself at lag 0.
        echoes = autos[rows, used] * correction / np.maximum(n_spikes[rows, None], 1)
        echoes -= echoes.sum(axis=1, keepdims=True) * widths / widths.sum()
        spectra = np.maximum(1 + fft.rfft(fft.ifftshift(echoes, axes=1)).real, LEAST_POWER)
        per_ms = max(round(1 / bin_ms), 1)
        yield rows, _Design(used, correction, widths, spectra, distance <= 0, is_flank, per_ms)
