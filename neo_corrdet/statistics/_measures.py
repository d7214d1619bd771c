"""Numbers that summarise a pair's correlation."""

from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from .._analysis.normalize import ENOUGH_COVERED, chance, normalized, warn_of_gaps
from .._analysis.result import Correlograms, unpack
from .._analysis.tally import Tally
from .._inputs import units
from .._inputs.grid import Grid
from .._inputs.trains import describe, loaded, spans, train_list
from .._warn import listing, warn


def count_correlation(spiketrains: Any, bin_size: pq.Quantity) -> NDArray[np.float64]:
    """Return the Pearson matrix of the trains' spike counts in bins, computed by elephant.

    r_ij = Cov(n_i, n_j) / sqrt(Var(n_i) Var(n_j)), over the whole bins in the time that all trains
    share. It sees only correlation on time scales below `bin_size`, and is NaN for a silent train.
    """
    from elephant.conversion import BinnedSpikeTrain
    from elephant.spike_train_correlation import correlation_coefficient

    trains = loaded(train_list(spiketrains, "spiketrains"))
    width = units.positive(bin_size, "s", "bin_size")

    def name(i: int) -> str:
        return describe(trains[i], f"spiketrains[{i}]")

    grid = Grid.fine(width)
    events = grid.events(trains, name)
    starts, stops = spans(trains, name)
    start, stop = starts.max(initial=-np.inf), stops.min(initial=np.inf)
    if not 2 * width * (1 - 1e-9) <= stop - start < np.inf:
        raise ValueError(f"The trains must share a finite time of at least two bins of {bin_size}.")
    if stop - start < ENOUGH_COVERED * (stops.max() - starts.min()):
        warn(
            f"The trains' spans differ. Only the time they share, {start:g} to {stop:g} s, is used."
        )
    # elephant gets bin numbers, since its own binning takes neither mixed units nor float32.
    origin, end = grid.ticks(np.array([start, stop]))
    n_bins = (end - origin + grid.slack) // grid.width
    bins = (events.times - origin + grid.slack) // grid.width
    numbered = [
        neo.SpikeTrain(x[(x >= 0) & (x < n_bins)] + 0.5, units=pq.s, t_stop=n_bins * pq.s)
        for x in np.split(bins, events.end[:-1])
    ]
    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = correlation_coefficient(BinnedSpikeTrain(numbered, bin_size=1 * pq.s))
    return np.reshape(matrix, (len(trains), len(trains)))


def integrated_correlation(ccg: Correlograms, window: pq.Quantity) -> NDArray[np.float64]:
    """Return r_CCG, the correlation that the correlograms hold within ±`window`.

    With A_ij the area of the ``"covariance"`` correlogram over the bins whose centres are within
    ±window, and each spike's pairing with itself included, r_ij = A_ij / sqrt(A_ii A_jj). For
    stationary trains this is the count correlation in long bins, once the window covers all
    peaks. A wider window only adds noise. `ccg` must hold every unit's autocorrelogram.
    """
    tally = unpack(ccg)[0].unweighted()
    reach = units.positive(window, "s", "window", or_zero=True) / tally.bin_seconds
    n = int(reach + units.STEP_TOLERANCE)
    if n > tally.n_side:
        raise ValueError(f"window ({window}) is beyond the last lag. Count with a larger max_lag.")
    same = tally.same_unit
    if not (same.any(axis=0).all() and same.any(axis=1).all()):
        raise ValueError(
            "integrated_correlation needs each unit's autocorrelogram. Count without targets, "
            "or use the matrix detector."
        )
    inner = slice(tally.n_side - n, tally.n_side + n + 1)
    counts = tally.without_self_pairs()[:, :, inner]
    tally = tally._replace(counts=counts, exposure=tally.exposure[inner])
    warn_of_gaps(tally, "covariance")
    area = normalized(tally, "covariance").magnitude.sum(axis=2) * tally.bin_seconds
    area += same * tally.references.spikes[:, None] / (tally.duration or np.nan)
    rows, columns = (
        area[np.arange(len(area)), same.argmax(axis=1)],
        area[same.argmax(axis=0), np.arange(area.shape[1])],
    )
    if not (rows > 0).all():
        ids = listing(tally.references.id[~(rows > 0)].tolist())
        warn(f"Units {ids} are silent or have no positive area in their autocorrelogram: NaN.")
    rows, columns = (np.where(x > 0, x, np.nan) for x in (rows, columns))
    return area / np.sqrt(np.outer(rows, columns))


class Peaks(NamedTuple):
    """What :func:`peaks` found. Each array has the shape (references, targets)."""

    lag: pq.Quantity
    """The centre of the bin that is furthest above the baseline; NaN if none is above."""
    height: pq.Quantity
    """That bin's value, in the correlograms' normalisation."""
    area: NDArray[np.float64]
    """The pairs above the baseline, in the unbroken run of bins above it around the peak."""


def peaks(ccg: Correlograms, baseline: ArrayLike | Correlograms | None = None) -> Peaks:
    """Find each pair's highest peak. This describes it; :func:`jitter_test` tests it.

    The `baseline` is in counts. By default it is what independent, stationary trains would give,
    ν_reference · ν_target · bin_size · O(τ). A :func:`shift_predictor` or a jitter test's
    ``expected`` takes slow or stimulus-locked covariation out as well.
    """
    tally, kind = unpack(ccg)
    if baseline is None:
        warn_of_gaps(tally.unweighted(), "density")
        level = chance(tally.unweighted(), tally.exposure)
    else:
        level = _in_counts(baseline, tally)
    try:
        excess = tally.counts - np.broadcast_to(level, tally.counts.shape)
    except ValueError:
        raise ValueError(
            f"baseline has the shape {level.shape}, but the counts have {tally.counts.shape}."
        ) from None
    top = excess.argmax(axis=2)[:, :, None]
    runs = np.cumsum(~(excess > 0), axis=2)  # constant along each run above the baseline
    area = np.sum(excess, axis=2, where=(excess > 0) & (runs == np.take_along_axis(runs, top, 2)))
    values = normalized(tally, kind)
    height = np.take_along_axis(values.magnitude, top, 2)[:, :, 0]
    lag, height = (np.where(area > 0, x, np.nan) for x in (top[:, :, 0] - tally.n_side, height))
    return Peaks(lag * tally.bin_size, height * values.units, area)


def _in_counts(baseline: Any, tally: Tally) -> NDArray:
    if isinstance(baseline, neo.AnalogSignal) and "neo_corrdet_format" not in baseline.annotations:
        baseline = baseline.magnitude.ravel() * baseline.units
    if isinstance(baseline, Correlograms | neo.AnalogSignal):
        other = unpack(baseline)[0]
        if not np.isclose(other.bin_seconds, tally.bin_seconds, atol=0):
            raise ValueError(f"baseline has bins of {other.bin_size}. Use {tally.bin_size}.")
        return other.counts
    if isinstance(baseline, pq.Quantity) and baseline.dimensionality:
        raise ValueError(
            f"baseline must be in counts, but it is in {baseline.dimensionality}. "
            "Pass the predictor itself, or its counts."
        )
    return np.asarray(baseline)
