"""A test of any statistic against surrogate spike trains."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Run
from ..._engine.run import without_bars
from ..._inputs import quantity
from ..._inputs.resampled import ResampledSpikes
from ..._inputs.sources import read_spikes
from ..._inputs.spikes import Spikes
from ..._types import DataFrame, SpikeSource
from ..._warn import muted, warn
from .._null_models.deviation import Tails, read_alternative
from .._shapes.false_discovery import adjusted
from .rotation import Rotation, UsersSurrogate, with_known_spans
from .statistic import Statistic

_N_WAITING = 10  # The first surrogates are kept until they have a mean to be measured from.
_TIE = 1e-9  # Of the value. Nearer ones are equal but for rounding.
_USUAL_LEVEL = 0.05


class SurrogateTest:
    """The result of :func:`surrogate_test`. The constructor is private.

    Attributes
    ----------
    value
        What the function returned for the data; for a ``Correlograms``, its ``values``.
    expected, standard_deviation
        The surrogates' mean and spread, in the value's shape and unit.
    p_value
        (1 + surrogates as extreme) / (1 + surrogates), not corrected for the number of values.
    """

    def __init__(self, _statistic: Statistic, _tally: _Tally) -> None:
        n = np.where(_tally.n_known, _tally.n_known, np.nan)
        shift = _tally.sums / n
        variance = np.maximum(_tally.squares - n * shift**2, 0) / np.maximum(n - 1, 1)
        self.value: Any = _statistic.value
        self.expected: Any = _statistic.with_unit(np.asarray(_statistic.numbers + shift))
        self.standard_deviation: Any = _statistic.with_unit(np.asarray(np.sqrt(variance)))
        self.p_value: Any = _statistic.as_p_values((1 + _tally.n_extreme) / (1 + n))
        self._statistic = _statistic
        self._n = _tally.n

    def to_dataframe(self) -> DataFrame:
        """Return a pandas table with a row per value, or per pair of distinct units.

        Returns
        -------
        pandas.DataFrame
            The ids or positions, the attributes above, and the ``q_value``: the least false
            discovery rate at which a row is reported (Benjamini & Hochberg 1995).
        """
        import pandas

        names = "value", "expected", "standard_deviation", "p_value"
        table = self._statistic.table(**{name: getattr(self, name) for name in names})
        return pandas.DataFrame(table | {"q_value": adjusted(table["p_value"])})

    def __repr__(self) -> str:
        p = _distinct_p_values(self)
        return (
            f"<SurrogateTest: {self._n} surrogates; {np.count_nonzero(p <= _USUAL_LEVEL)} of "
            f"{len(p)} values have a p_value of at most {_USUAL_LEVEL}>"
        )


def _distinct_p_values(test: SurrogateTest) -> Floats:
    p = test._statistic.table(p=test.p_value)["p"]
    return p[~np.isnan(p)]


class _Tally:
    """Running sums of the surrogates' differences from the observed numbers."""

    def __init__(self, observed: NDArray, tails: Tails, n: int) -> None:
        self.n = n
        self.sums, self.squares, self.n_known, self.n_extreme = np.zeros((4, *observed.shape))
        self._observed = observed
        self._tie = _TIE * np.abs(observed)
        self._tails = tails
        self._waiting: list[Floats] = []
        self._n_to_wait = min(n, _N_WAITING)

    def add(self, numbers: NDArray) -> None:
        difference = np.subtract(numbers, self._observed, dtype=float)
        is_known = ~np.isnan(difference)
        known = np.where(is_known, difference, 0)
        self.n_known += is_known
        self.sums += known
        self.squares += known**2
        self._waiting.append(difference)
        self._n_to_wait -= 1
        while self._n_to_wait <= 0 and self._waiting:
            self.n_extreme += self._is_as_extreme(self._waiting.pop())

    def _is_as_extreme(self, difference: Floats) -> NDArray[np.bool_]:
        if not all(self._tails):
            return (difference if self._tails.upper else -difference) >= -self._tie
        # The mean of the others so far favours neither this one nor the data, and needs no memory.
        centre = (self.sums - difference) / np.maximum(self.n_known - 1, 1)
        return np.abs(difference - centre) >= np.abs(centre) - self._tie


def surrogate_test(
    function: Callable[..., Any],
    spiketrains: SpikeSource,
    /,
    *args: object,
    surrogate: Callable[..., Any] | None = None,
    n_surrogates: int = 1000,
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
    seed: int | np.random.Generator | None = None,
    **options: object,
) -> SurrogateTest:
    """Test ``function(spiketrains, *args, **options)`` against surrogate spike trains.

    By default each neuron is rotated by a random offset within each stretch of its observed time,
    and within each epoch that the function uses. That keeps its intervals, and removes all
    correlation with others. So shared slow changes and responses to a stimulus count as
    correlation.

    Parameters
    ----------
    function
        As for :func:`jackknife`: it passes its spikes on to this package, and returns numbers.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    args, options
        Passed on to the function; but `progress` says whether the test shows its own bar.
    surrogate
        A function from a ``SpikeTrain`` to another, or to a list of one, such as
        ``lambda x: elephant.spike_train_surrogates.dither_spikes(x, 20 * pq.ms)``. It gets each
        unbroken stretch of a neuron's observed time on its own.
    n_surrogates
        No p-value is below 1 / (1 + this).
    alternative
        ``"two-sided"``, by the distance from the surrogates' mean; ``"greater"``; or ``"less"``.
    seed
        An int or a Generator. It also fixes a `surrogate` that draws from numpy's global state.

    Returns
    -------
    SurrogateTest
        The value, with its expectation and its p-value.

    See Also
    --------
    jitter_test : For correlograms, and much faster.

    Examples
    --------
    >>> import quantities as pq
    >>> from neo_corrdet import statistics, synthetic
    >>> trains = synthetic.mip(20 * pq.Hz, 0.2, 50 * pq.s, seed=0)
    >>> test = surrogate_test(statistics.count_correlation, trains, 50 * pq.ms, n_surrogates=99)
    >>> float(test.p_value[0, 1])
    0.01
    """
    if not callable(function):
        raise TypeError(
            f"function must be callable, but it is a {type(function).__name__}. Pass the function "
            "and then its arguments, as in surrogate_test(count_correlation, trains, bin_size)."
        )
    n = quantity.count(n_surrogates, "n_surrogates")
    tails = read_alternative(alternative)
    progress = options.pop("progress", None)
    run = Run(progress=None if progress is None else bool(progress))
    spikes = read_spikes(spiketrains, "spiketrains")
    if spikes.resampling is not None:
        raise TypeError("surrogate_test cannot run inside a jackknife. Run each on its own.")

    def call(own: Spikes) -> Statistic:
        return Statistic.of(function(ResampledSpikes(own, None), *args, **options))

    rng = np.random.default_rng(seed)
    with run.bar(n, "Drawing surrogates") as advance, without_bars():
        cuts: list = []
        whole = call(spikes.changed(cuts=cuts))
        cuts = cuts or [(None, None)]  # A detector takes no epochs.
        spikes = with_known_spans(spikes, any(epochs is not None for epochs, _ in cuts))
        maker = Rotation(spikes, cuts) if surrogate is None else UsersSurrogate(spikes, surrogate)
        tally = _Tally(whole.numbers, tails, n)
        with muted():  # All warnings have been given for the data.
            for _ in range(n):
                tally.add(call(maker.draw(rng)).numbers_like(whole, "The data and a surrogate"))
                advance(1)
    if isinstance(maker, UsersSurrogate):
        maker.warn_of_lost_spikes()
    test = SurrogateTest(whole, tally)
    _warn_if_useless(_distinct_p_values(test), tally)
    return test


def _warn_if_useless(p: Floats, tally: _Tally) -> None:
    least = 1 / (1 + tally.n)
    if len(p) and not np.any(tally.squares > 0):
        warn(
            "No surrogate changed the result. The function may have ignored the spikes that it was "
            "given. Or rotating keeps it, as it does a count per trial: pass another surrogate."
        )
    elif len(p) and (
        least > _USUAL_LEVEL or (p.min() == least and adjusted(p).min() > _USUAL_LEVEL)
    ):
        warn(
            f"With {tally.n:,} surrogates no p-value is below {least:.2g}. That is too few for any "
            f"of the {len(p):,} values to reach a q_value of {_USUAL_LEVEL}, however far it "
            f"deviates. One alone needs n_surrogates={math.ceil(len(p) / _USUAL_LEVEL):,}."
        )
