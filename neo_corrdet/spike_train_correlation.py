"""A stand-in for ``elephant.spike_train_correlation``: change the import, and go faster.

:func:`cross_correlation_histogram` is computed here. ``covariance``, ``correlation_coefficient``,
``spike_time_tiling_coefficient``, ``spike_train_timescale`` and their aliases are elephant's own.
"""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
from elephant import spike_train_correlation as _elephant
from elephant.conversion import BinnedSpikeTrain
from elephant.spike_train_correlation import (
    correlation_coefficient,
    covariance,
    spike_time_tiling_coefficient,
    spike_train_timescale,
    sttc,
)
from numpy.typing import NDArray

from ._analysis.binned import BadArgumentError, binned_cch
from ._engine import Run

__all__ = [
    "cch",
    "correlation_coefficient",
    "covariance",
    "cross_correlation_histogram",
    "cross_correlation_histograms",
    "spike_time_tiling_coefficient",
    "spike_train_timescale",
    "sttc",
]


def cross_correlation_histogram(
    binned_spiketrain_i: BinnedSpikeTrain,
    binned_spiketrain_j: BinnedSpikeTrain,
    window: str | Sequence[int] = "full",
    border_correction: bool = False,
    binary: bool = False,
    kernel: NDArray | None = None,
    method: str = "speed",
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
    n_jobs, executor, progress
        As in :func:`~neo_corrdet.correlograms`.
    """
    trains = binned_spiketrain_i, binned_spiketrain_j
    options = window, border_correction, binary, kernel, cross_correlation_coefficient
    with _errors_of_elephant(trains, window, kernel):
        if any(train.shape[0] != 1 for train in trains):
            raise BadArgumentError("Pass one row each, or use cross_correlation_histograms().")
        return binned_cch(trains[0], trains[1], *options, Run(n_jobs, executor, progress))


cch = cross_correlation_histogram


def cross_correlation_histograms(
    binned_spiketrains: BinnedSpikeTrain,
    targets: BinnedSpikeTrain | None = None,
    window: str | Sequence[int] = "full",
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

    With M rows in `targets` (by default `binned_spiketrains` again), channel ``i * M + j`` is the
    histogram of rows i and j. The array annotations ``reference_index`` and ``target_index`` say
    the same.
    """
    targets = binned_spiketrains if targets is None else targets
    for name, value in (("binned_spiketrains", binned_spiketrains), ("targets", targets)):
        if not isinstance(value, BinnedSpikeTrain):
            raise TypeError(
                f"{name} must be an elephant BinnedSpikeTrain, but it is a {type(value).__name__}. "
                "Give window as a keyword. For SpikeTrains, use neo_corrdet.correlograms()."
            )
    options = window, border_correction, binary, kernel, cross_correlation_coefficient
    run = Run(n_jobs, executor, progress)
    signal, lags = binned_cch(binned_spiketrains, targets, *options, run)
    rows, columns = np.divmod(np.arange(signal.shape[1]), targets.shape[0])
    signal.name = "cross-correlation histograms"
    signal.array_annotate(reference_index=rows, target_index=columns)
    return signal, lags


@contextlib.contextmanager
def _errors_of_elephant(trains: tuple, window: Any, kernel: Any) -> Iterator[None]:
    """Answer bad arguments with elephant's very error, which callers may be matching."""
    if not all(isinstance(train, BinnedSpikeTrain) for train in trains):
        raise TypeError(
            "Both trains must be an elephant BinnedSpikeTrain. Bin them first, or pass "
            "SpikeTrains to neo_corrdet.correlograms()."
        )
    try:
        yield
    except BadArgumentError as ours:
        try:
            _elephant.cch(*(train.copy() for train in trains), window=window, kernel=kernel)
        except ValueError as theirs:
            theirs.add_note(str(ours))
            raise theirs from None
        raise


def __getattr__(name: str) -> Any:
    if name == "corrcoef":  # a deprecated alias, which elephant may drop
        return _elephant.corrcoef
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
