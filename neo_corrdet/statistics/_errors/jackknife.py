"""The delete-a-block jackknife."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine import Run
from ..._engine.run import without_bars
from ..._inputs import quantity
from ..._inputs.resampled import ResampledSpikes
from ..._inputs.sources import read_spikes
from ..._recording.resampling import FEWEST_BLOCKS, Resampling
from ..._types import SpikeSource
from ..._warn import warn
from .estimate import Estimate
from .spread import Spread
from .statistic import Statistic


def jackknife(
    function: Callable[..., Any],
    spiketrains: SpikeSource,
    /,
    *args: object,
    n_blocks: int = 20,
    **options: object,
) -> Estimate:
    """Return ``function(spiketrains, *args, **options)`` with its standard error.

    The data are divided into n blocks of neighbouring trials, and the function is called again
    without each. The variance is (n - 1) / n times the summed squares of those n results about
    their mean. A continuous recording, or fewer than five epochs, is first cut into n pieces.

    The blocks must be nearly independent, so each should be much longer than the correlograms'
    lags and than the slowest fluctuations of rate. The statistic must vary smoothly with the data:
    a peak's centroid does, and the lag of its highest bin does not.

    Parameters
    ----------
    function
        It returns a number, an array, a Quantity, a signal or a ``Correlograms``. It gets the
        spikes in a private form, and must pass them on whole to functions of this package that
        take `epochs`. It may call several, and may choose their epochs itself.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file. A
        block is left out of any targets too.
    args, options
        Passed on to the function; but `progress` says whether the jackknife shows its own bar.
    n_blocks
        At least five. With fewer trials than this, each trial is a block.

    Returns
    -------
    Estimate
        The value, its standard error and its confidence interval.

    See Also
    --------
    neo_corrdet.plotting.plot_estimate : Draw correlograms with their bands.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_corrdet import statistics, synthetic
    >>> trains = synthetic.mip(20 * pq.Hz, 0.2, 200 * pq.s, seed=0)
    >>> estimate = jackknife(statistics.count_correlation, trains, 50 * pq.ms)
    >>> lower, upper = estimate.interval()
    >>> bool(lower[0, 1] < 0.2 < upper[0, 1])
    True
    """
    if not callable(function):
        raise TypeError(
            f"function must be callable, but it is a {type(function).__name__}. Pass the function "
            "and then its arguments, as in jackknife(count_correlation, spiketrains, bin_size)."
        )
    if quantity.count(n_blocks, "n_blocks") < FEWEST_BLOCKS:
        raise ValueError(f"n_blocks must be at least {FEWEST_BLOCKS}, but it is {n_blocks}.")
    progress = options.pop("progress", None)
    n_jobs: Any = options.get("n_jobs")
    run = Run(n_jobs, progress=None if progress is None else bool(progress))
    resampling = Resampling()
    spikes = ResampledSpikes(read_spikes(spiketrains, "spiketrains"), resampling)
    if spikes.is_nested:
        raise TypeError("A jackknife cannot run inside another. Return the inner function's value.")

    def call() -> Statistic:
        return Statistic.of(function(spikes, *args, **options))

    with run.bar(n_blocks + 1, "Jackknife") as advance, without_bars():
        whole = call()
        advance(1)
        if not resampling.was_read:
            return _without_error(whole, n_blocks)
        n = resampling.make_blocks(n_blocks)
        if n < FEWEST_BLOCKS:
            raise ValueError(
                f"The jackknife needs at least {FEWEST_BLOCKS} blocks, but the data have room for "
                f"{n}. Pass more trials or a longer recording, or use shorter bins."
            )
        spread = Spread(whole.numbers, run)
        for block in range(n):
            resampling.left_out = block
            spread.add(_call_again(call, whole, block, n))
            advance(n_blocks / n)
    return _estimate(whole, spread)


def _call_again(call: Callable[[], Statistic], whole: Statistic, block: int, n: int) -> NDArray:
    """Return the numbers of one more result. All warnings have been given for the whole data."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return call().numbers_like(whole, "The results with and without a block")
    except Exception as error:
        error.add_note(f"This happened while the jackknife left out block {block + 1} of {n}.")
        raise


def _estimate(whole: Statistic, spread: Spread) -> Estimate:
    error = spread.standard_error()
    n_lost = np.count_nonzero(np.isfinite(whole.numbers[np.isnan(error)]))
    if n_lost:
        warn(
            f"{n_lost} of {error.size} values are NaN once some block is left out, and so have no "
            "error. All their data may lie in one block, or the blocks may be shorter than their "
            "lags. Use more data or fewer blocks."
        )
    elif np.fmax.reduce(error, axis=None, initial=-1) == 0:
        return _without_error(whole, spread.n)
    return Estimate(whole, error, spread.n - 1)


def _without_error(whole: Statistic, n_blocks: int) -> Estimate:
    warn(
        "Leaving out a block never changed the result, so its error is unknown (NaN). The function "
        "may have ignored the spikes and options that it was given: pass them on. Or the result "
        "moves only in steps, as a peak's lag does: use one that varies smoothly."
    )
    return Estimate(whole, np.full(whole.numbers.shape, np.nan), n_blocks - 1)
