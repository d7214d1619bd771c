"""A stand-in for ``elephant.spike_train_correlation``: change the import, and go faster.

:func:`cross_correlation_histogram` and :func:`spike_time_tiling_coefficient` are computed here.
``covariance``, ``correlation_coefficient`` and ``spike_train_timescale`` are elephant's own, run on
counts that cannot overflow.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import neo
import numpy as np
import quantities as pq
from elephant import spike_train_correlation as _elephant
from elephant.conversion import BinnedSpikeTrain
from elephant.utils import check_neo_consistency
from numpy.typing import NDArray

from .._counting.tally import unit_table_of
from .._engine import Run
from .._inputs import quantity
from .._inputs.trains import is_train, read_train
from .._recording.reading import read_recording
from .._recording.recording import for_both
from .._result.pair_matrix import PairAxes, PairMatrix, with_axes
from .._types import Intervals, SpikeSource
from ._binned import BadArgumentError, binned_cch
from ._tiling import tiling_coefficients, tiling_of_a_pair

__all__ = [
    "cch",
    "correlation_coefficient",
    "covariance",
    "cross_correlation_histogram",
    "cross_correlation_histograms",
    "spike_time_tiling_coefficient",
    "spike_time_tiling_coefficients",
    "spike_train_timescale",
    "sttc",
]

# Bound now, since users may put ours in its place to speed up code that they do not own.
_elephants_cch = _elephant.cross_correlation_histogram

_LONGEST_DT = 3.2e7  # seconds; the engine's integers would hold only a little more


def cross_correlation_histogram(
    binned_spiketrain_i: BinnedSpikeTrain,
    binned_spiketrain_j: BinnedSpikeTrain,
    window: Literal["full", "valid"] | Sequence[int] | NDArray = "full",
    border_correction: bool = False,
    binary: bool = False,
    kernel: NDArray | None = None,
    method: Literal["speed", "memory"] = "speed",
    cross_correlation_coefficient: bool = False,
    *,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> tuple[neo.AnalogSignal, NDArray[np.int32]]:
    """Return elephant's cross-correlation histogram of two binned trains, and its lags in bins.

    The value at lag k is the sum over bins t of x_i[t] · x_j[t + k]. The alias is ``cch``.

    Parameters
    ----------
    binned_spiketrain_i, binned_spiketrain_j
        One row each, with the same bin size, and starts that are whole bins apart.
    window
        ``"full"`` for all lags at which the trains overlap, ``"valid"`` for those at which the
        shorter lies within the longer, or the first and the last lag in bins.
    border_correction
        Scale each lag by the shorter train's bins over the bins that overlap at that lag.
    binary
        Count a bin's spikes as one.
    kernel
        Smooth with these weights, scaled to sum to 1.
    method
        Ignored. The cheaper of pair counting and an FFT is used, and both are exact.
    cross_correlation_coefficient
        Subtract the product of the means and divide by that of the standard deviations.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    histogram : neo.AnalogSignal
        A row per lag.
    lags : numpy.ndarray
        The lags, in bins.
    """
    trains = binned_spiketrain_i, binned_spiketrain_j
    if not all(isinstance(train, BinnedSpikeTrain) for train in trains):
        raise TypeError(
            "Both trains must be an elephant BinnedSpikeTrain. Bin them first, or pass "
            "SpikeTrains to neo_corrdet.correlograms()."
        )
    try:
        if any(train.shape[0] != 1 for train in trains):
            raise BadArgumentError("Pass one row each, or use cross_correlation_histograms().")
        return binned_cch(
            *trains,
            window=window,
            border_correction=border_correction,
            binary=binary,
            kernel=kernel,
            coefficient=cross_correlation_coefficient,
            run=Run(n_jobs, executor, progress),
        )
    except BadArgumentError as ours:
        # Answer with elephant's very error, which callers may be matching.
        try:
            _elephants_cch(*(train.copy() for train in trains), window=window, kernel=kernel)
        except ValueError as theirs:
            theirs.add_note(str(ours))
            raise theirs from None
        raise


cch = cross_correlation_histogram


def cross_correlation_histograms(
    binned_spiketrains: BinnedSpikeTrain,
    targets: BinnedSpikeTrain | None = None,
    window: Literal["full", "valid"] | Sequence[int] | NDArray = "full",
    border_correction: bool = False,
    binary: bool = False,
    kernel: NDArray | None = None,
    cross_correlation_coefficient: bool = False,
    *,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> tuple[neo.AnalogSignal, NDArray[np.int32]]:
    """Return :func:`cross_correlation_histogram` for all pairs of rows at once, and the lags.

    Parameters
    ----------
    binned_spiketrains
        The references: a BinnedSpikeTrain with a row per unit.
    targets
        Another, with M rows. By default, the references.
    window
        ``"full"``, ``"valid"``, or the first and the last lag in bins.
    border_correction
        Scale each lag by the shorter train's bins over the bins that overlap at that lag.
    binary
        Count a bin's spikes as one.
    kernel
        Smooth with these weights, scaled to sum to 1.
    cross_correlation_coefficient
        Subtract the product of the means and divide by that of the standard deviations.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    histograms : neo.AnalogSignal
        Channel ``i * M + j`` is the histogram of rows i and j. The array annotations
        ``reference_index`` and ``target_index`` say the same.
    lags : numpy.ndarray
        The lags, in bins.
    """
    targets = binned_spiketrains if targets is None else targets
    for name, value in (("binned_spiketrains", binned_spiketrains), ("targets", targets)):
        if not isinstance(value, BinnedSpikeTrain):
            raise TypeError(
                f"{name} must be an elephant BinnedSpikeTrain, but it is a {type(value).__name__}. "
                "Give window as a keyword. For SpikeTrains, use neo_corrdet.correlograms()."
            )
    signal, lags = binned_cch(
        binned_spiketrains,
        targets,
        window=window,
        border_correction=border_correction,
        binary=binary,
        kernel=kernel,
        coefficient=cross_correlation_coefficient,
        run=Run(n_jobs, executor, progress),
    )
    rows, columns = np.divmod(np.arange(signal.shape[1]), targets.shape[0])
    signal.name = "cross-correlation histograms"
    signal.array_annotate(reference_index=rows, target_index=columns)
    return signal, lags


def spike_time_tiling_coefficient(
    spiketrain_i: SpikeSource, spiketrain_j: SpikeSource, dt: pq.Quantity = 0.005 * pq.s
) -> float:
    """Return the spike time tiling coefficient of two trains (Cutts & Eglen 2014).

    STTC = ½ [(P_A - T_B) / (1 - P_A T_B) + (P_B - T_A) / (1 - P_B T_A)]. P_A is the share of A's
    spikes within ±`dt` of one of B's, ends included, and T_A is the share of the time within ±`dt`
    of A's spikes. A term that is 0/0 counts as 1, and an empty train gives NaN. As in elephant, two
    SpikeTrains need the same units, `t_start` and `t_stop`. The alias is ``sttc``.

    Parameters
    ----------
    spiketrain_i, spiketrain_j
        The trains A and B. Their `t_start` and `t_stop` must be finite.
    dt
        How near two spikes must be to count as together.

    Returns
    -------
    float
        From -1 to 1, and 0 for independent trains.

    References
    ----------
    Cutts & Eglen (2014). Journal of Neuroscience 34, 14288–14303.

    Examples
    --------
    >>> a, b = (neo.SpikeTrain([t], units="s", t_stop=3600) for t in (3000.00, 3000.03))
    >>> round(spike_time_tiling_coefficient(a, b), 6)
    -3e-06
    """
    if _are_plain_pair(spiketrain_i, spiketrain_j, dt):
        pair = read_train(spiketrain_i, "spiketrain_i"), read_train(spiketrain_j, "spiketrain_j")
        coefficient = tiling_of_a_pair(*pair, _seconds_of_dt(dt))
        if coefficient is not None:
            return coefficient
    if isinstance(dt, pq.Quantity) and dt <= 0 * pq.s:
        raise ValueError(f"dt must be > 0, found: {dt}")
    trains = [spiketrain_j, spiketrain_i]
    if all(isinstance(x, neo.SpikeTrain) for x in trains) or not all(map(is_train, trains)):
        check_neo_consistency(trains, neo.SpikeTrain)
    return spike_time_tiling_coefficients(spiketrain_i, spiketrain_j, dt=dt).item()


def _seconds_of_dt(dt: Any) -> float:
    seconds = quantity.positive(dt, "s", "dt")
    if seconds > _LONGEST_DT:
        raise ValueError(f"dt ({dt}) is longer than a year. Check its unit.")
    return seconds


def _are_plain_pair(first: Any, second: Any, dt: Any) -> bool:
    """Return whether these are two SpikeTrains in one unit, and a positive time."""
    is_time = isinstance(dt, pq.Quantity) and dt.size == 1 and quantity.seconds_per_unit(dt)
    are_trains = isinstance(first, neo.SpikeTrain) and isinstance(second, neo.SpikeTrain)
    return bool(
        is_time and dt.item() > 0 and are_trains and quantity.have_one_unit([first, second])
    )


sttc = spike_time_tiling_coefficient


def spike_time_tiling_coefficients(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    dt: pq.Quantity = 0.005 * pq.s,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PairMatrix:
    """Return :func:`spike_time_tiling_coefficient` for all pairs, as (references, targets).

    Spikes and time are summed over trials and epochs, and no tile reaches beyond its own.

    Parameters
    ----------
    dt
        How near two spikes must be to count as together.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    targets
        Other units to pair them with, in the same forms. By default, the same ones.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    PairMatrix
        The coefficients, with the units in the order that ``correlograms`` gives them.
    """
    run = Run(n_jobs, executor, progress)
    tile = 2 * _seconds_of_dt(dt) * pq.s
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=tile,  # which gives a grid with the tile's ends on it
        max_lag=0 * pq.s,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        has_lags=False,
    )
    sides = for_both(unit_table_of, recording.references, recording.targets)
    return with_axes(
        tiling_coefficients(recording, run), PairAxes(*sides, kind="tiling coefficient")
    )


def _without_overflow(function: Callable) -> Callable:
    """Wrap a function of elephant, whose int32 products overflow for crowded bins."""

    def widened(argument: Any) -> Any:
        if not isinstance(argument, BinnedSpikeTrain):
            return argument
        binned = copy.copy(argument)
        binned.sparse_matrix = argument.sparse_matrix.astype(np.float64)
        return binned

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*map(widened, arguments), **{k: widened(x) for k, x in keywords.items()})

    return call


covariance = _without_overflow(_elephant.covariance)
correlation_coefficient = _without_overflow(_elephant.correlation_coefficient)
spike_train_timescale = _without_overflow(_elephant.spike_train_timescale)
if hasattr(_elephant, "corrcoef"):  # a deprecated alias, which elephant may drop
    corrcoef = _without_overflow(_elephant.corrcoef)
