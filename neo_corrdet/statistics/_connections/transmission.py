"""The spike transmission probability, by deconvolution (Spivak et al. 2022).

A pair's correlogram is the synapse's time course convolved with the reference's autocorrelogram,
plus a baseline. So the reference's bursts echo the peak into its flanks. Dividing the two spectra
removes the echoes. Since every step is linear, the result is a weighted sum of the counts.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy import fft

from ..._engine import Floats, Ints, lag_bins
from ..._inputs import quantity
from ..._result.correlograms import Correlograms
from ..._result.histograms import Histograms
from ..._warn import listing, warn
from .._shapes.lags import ENOUGH_EXPOSURE, SHORTEST_LATENCY, relative_exposure
from .pairs import Pairs, spike_pairs

_FLANK = 10.0  # The baseline is the mean of this many ms on each side of the window.
_LONGEST_ECHO = 50.0  # Longer lags, in ms, are not used, unless the flanks need them.
_LEAST_POWER = 0.1  # Of a Poisson train's. Dividing by less would only magnify noise.


class Excess(NamedTuple):
    """The spike pairs that a synapse adds."""

    pairs: Floats
    error: Floats  # The standard error, if the target fires as a Poisson process.


def transmission(
    ccg: Correlograms, window: pq.Quantity | Sequence[pq.Quantity]
) -> NDArray[np.float64]:
    """Return the spike transmission probability: extra target spikes per spike of the reference.

    Each correlogram is first deconvolved with its reference's autocorrelogram, so that the echoes
    of the reference's bursts count neither as effect nor as baseline. The counts in `window` are
    then summed, less the mean of the 10 ms on each side, without the lags within 0.8 ms of zero.
    Inhibition is negative. Choose the window without looking at these data, or the value is biased.

    Parameters
    ----------
    ccg
        Correlograms that hold each reference's autocorrelogram, best with lags up to ±50 ms. The
        raw counts are used, whatever the normalisation.
    window
        The first and the last lag, such as ``[1, 4] * pq.ms``. Bins count by their centres.

    Returns
    -------
    numpy.ndarray
        The probabilities, of shape (references, targets); NaN for a unit with itself.

    See Also
    --------
    Connections.transmission_in : The same for each connection that was found, over its own lags.
    jackknife : For an error bar.

    References
    ----------
    Spivak et al. (2022), on deconvolving correlograms to measure spike transmission.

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
    weights = _weights(histograms, autos, histograms.references.spikes, bins.start, bins[-1])
    excess = np.einsum("ijk,ik->ij", histograms.counts, weights)
    excess[histograms.same_unit] = np.nan
    return per_spike(excess, histograms.spikes_with_target(), histograms.references.id[:, None])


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
        silent = np.unique(np.broadcast_to(ids, n_spikes.shape)[n_spikes == 0]).tolist()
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
    weights = _weights(metadata, autos, n_spikes, first, last)
    # The counts' noise has the reference's spectrum too, which undoes half of the deconvolution.
    of_noise = _weights(metadata, autos, n_spikes, first, last, power=0.5)
    variance = np.einsum("ik,ik,ik->i", counts, of_noise, of_noise)
    return Excess(np.einsum("ik,ik->i", counts, weights), np.sqrt(variance))


def _n_usable(metadata: Histograms) -> int:
    """Return the last lag, in bins, for which the trials are long enough."""
    is_usable = relative_exposure(metadata) > ENOUGH_EXPOSURE * metadata.relative_widths
    return int(lag_bins(metadata.n_side)[is_usable].max(initial=0))


def _weights(
    metadata: Histograms, autos: NDArray, n_spikes: Ints, first: Any, last: Any, power: float = 1
) -> Floats:
    """Return, for each row, the weights whose product with the counts is the excess.

    The spectrum of the counts is divided by this `power` of the reference's.
    """
    bin_ms = 1000 * metadata.bin_seconds
    n_flank = max(round(_FLANK / bin_ms), 1)
    first, last = np.broadcast_arrays(first, last, n_spikes)[:2]
    n_wanted = np.maximum(np.maximum(-first, last) + n_flank, round(_LONGEST_ECHO / bin_ms))
    n_sides = np.minimum(n_wanted, _n_usable(metadata))
    weights = np.zeros(autos.shape)
    for n_side in np.unique(n_sides).tolist():
        rows = n_sides == n_side
        used = slice(metadata.n_side - n_side, metadata.n_side + n_side + 1)
        lags = lag_bins(n_side)
        widths = metadata.relative_widths[used]
        has_duration = 0 < metadata.duration < np.inf
        edge_correction = metadata.duration / metadata.exposure[used] if has_duration else 1.0

        distance = np.maximum(first[rows, None] - lags, lags - last[rows, None])
        is_flank = (distance > 0) & (distance <= n_flank)
        is_flank &= np.abs(lags) * bin_ms >= SHORTEST_LATENCY - quantity.STEP_TOLERANCE
        own = _less_baseline(distance <= 0, is_flank, widths)

        # The autocorrelogram per spike, less its mean, and with each spike itself at lag 0.
        echoes = autos[rows, used] * edge_correction / np.maximum(n_spikes[rows, None], 1)
        echoes -= echoes.sum(axis=1, keepdims=True) * widths / widths.sum()
        spectrum = 1 + fft.rfft(fft.ifftshift(echoes, axes=1)).real
        own = fft.irfft(fft.rfft(own) / np.maximum(spectrum, _LEAST_POWER) ** power, len(lags))
        weights[rows, used] = _less_baseline(own, is_flank, widths) * edge_correction
    return weights


def _less_baseline(weights: NDArray, is_flank: NDArray, widths: Floats) -> Floats:
    """Lower the flanks' weights until a flat correlogram sums to zero, in bins of any widths."""
    flank_width = is_flank @ widths
    level = (weights @ widths) / np.where(flank_width > 0, flank_width, np.nan)
    return weights - is_flank * level[:, None]
