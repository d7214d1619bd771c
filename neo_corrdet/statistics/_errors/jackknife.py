"""The delete-a-block jackknife."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Run
from ..._engine.run import without_bars
from ..._inputs import quantity
from ..._inputs.resampled import ResampledSpikes
from ..._inputs.sources import read_spikes
from ..._recording.resampling import FEWEST_BLOCKS, NO_BLOCK, NeedsWholeTrialsError, Resampling
from ..._types import SpikeSource
from ..._warn import muted, warn
from .bins import allow_for_bins
from .estimate import Estimate
from .spread import Spread
from .statistic import Statistic

_MOST_BLOCKS = 10_000
_BOTH = "The results with and without a block"


def jackknife(
    function: Callable[..., Any],
    spiketrains: SpikeSource,
    /,
    *args: object,
    n_blocks: int = 20,
    **options: object,
) -> Estimate:
    """Return ``function(spiketrains, *args, **options)`` with its standard error.

    The time is divided into n blocks, and the function is called again without each. Trials stay
    whole if there are enough of them. The error follows from the spread of the results, over the
    blocks in which each value has data. It is widened if neighbouring blocks resemble each other.
    The statistic must vary smoothly with the data: a peak's centroid does, and the lag of its
    highest bin does not.

    Parameters
    ----------
    function
        It returns a number, an array, a Quantity, a signal or a ``Correlograms``. It gets the
        spikes in a private form, and must pass them on whole to functions of this package that
        take `epochs`. It may call several, and may choose their epochs itself. Return correlograms
        as a ``Correlograms`` or a signal, since only then are nearly empty bins known as such.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file. A
        block is left out of any targets too.
    args, options
        Passed on to the function; but `progress` says whether the jackknife shows its own bar.
    n_blocks
        From 5 to 10,000. With fewer trials than this, each trial is a block.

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
    if not FEWEST_BLOCKS <= quantity.count(n_blocks, "n_blocks") <= _MOST_BLOCKS:
        raise ValueError(
            f"n_blocks must be at least {FEWEST_BLOCKS} and at most {_MOST_BLOCKS:,}, but it is "
            f"{n_blocks:,}. Each block takes one call of the function, and 20 mostly suffice."
        )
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
        with muted():  # All warnings have been given for the whole data.
            shares, centre = _make_blocks(resampling, n_blocks, call, whole)
            kinds = [False, True] if whole.is_total is None else [whole.is_total]
            numbers = centre.numbers_like(whole, _BOTH)
            spreads = [Spread(numbers, of_totals=kind, run=run) for kind in kinds]
            for block, share in enumerate(shares):
                resampling.left_out = block
                result = _call_again(call, whole, block, len(shares))
                for spread in spreads:
                    spread.add(result, share)
                del result  # before the next is made
                advance(n_blocks / len(shares))
    return _estimate(whole, centre, spreads, run)


def _make_blocks(
    resampling: Resampling, n_blocks: int, call: Callable[[], Statistic], whole: Statistic
) -> tuple[Floats, Statistic]:
    """Return the blocks' shares of the time, and the result of all of them once they are cut."""
    resampling.left_out = NO_BLOCK

    def make(*, joins_trials: bool) -> tuple[Floats, Statistic]:
        shares = resampling.make_blocks(n_blocks, joins_trials=joins_trials)
        if len(shares) < FEWEST_BLOCKS:
            raise ValueError(
                f"The jackknife needs at least {FEWEST_BLOCKS} blocks, but the data have room for "
                f"{len(shares)}. Pass more trials or a longer recording, or use shorter bins."
            )
        return shares, call() if resampling.cuts_trials else whole

    try:
        return make(joins_trials=True)
    except NeedsWholeTrialsError:
        return make(joins_trials=False)


def _call_again(call: Callable[[], Statistic], whole: Statistic, block: int, n: int) -> NDArray:
    try:
        return call().numbers_like(whole, _BOTH)
    except Exception as error:
        error.add_note(f"This happened while the jackknife left out block {block + 1} of {n}.")
        raise


def _estimate(whole: Statistic, centre: Statistic, spreads: list[Spread], run: Run) -> Estimate:
    if len(spreads) == 1:
        error, n_blocks = spreads[0].finish()
    else:
        are_totals = spreads[0].are_totals()
        plain, totals = (spread.finish() for spread in spreads)
        error, n_blocks = (np.where(are_totals, *x) for x in zip(totals, plain, strict=True))
        if whole.numbers.dtype.kind in "iu":  # Counts show for themselves what the cuts have cost.
            lost = whole.numbers / np.maximum(centre.numbers, 1)
            error *= np.sqrt(np.where(are_totals & (lost > 1), lost, 1))
    n_lost = np.count_nonzero(np.isfinite(whole.numbers[np.isnan(error)]))
    most = int(n_blocks.max(initial=2))
    if n_lost:
        warn(
            f"{n_lost} of {error.size} values are NaN once some block is left out, and so have no "
            "error. All their data may lie in one block, or the blocks may be shorter than their "
            "lags. Use more data or fewer blocks."
        )
    elif np.fmax.reduce(error, axis=None, initial=-1) == 0:
        return _without_error(whole, most)
    if whole.histograms is not None and centre.histograms is not None:
        allow_for_bins(whole.by_pair(error), whole.histograms, centre.histograms, run)
    return Estimate(whole, error, most - 1 if (n_blocks == most).all() else n_blocks - 1)


def _without_error(whole: Statistic, n_blocks: int) -> Estimate:
    warn(
        "Leaving out a block never changed the result, so its error is unknown (NaN). The function "
        "may have ignored the spikes and options that it was given: pass them on. Or the result "
        "moves only in steps, as a peak's lag does: use one that varies smoothly."
    )
    return Estimate(whole, np.full(whole.numbers.shape, np.nan), n_blocks - 1)
