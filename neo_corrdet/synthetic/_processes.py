"""Poisson trains with shared spikes, and their expected correlograms."""

from __future__ import annotations

import threading
from typing import Any, Literal, TypedDict, Unpack, overload

import neo
import numpy as np
import quantities as pq

from .._engine import edge_bins
from .._inputs import quantity
from .._recording.clocks.grid import LagAxis

Seed = int | np.random.Generator | None

_GLOBAL_STATE = threading.Lock()
_ATTEMPTS = 100  # The tries at a draw that elephant does not jitter past t_stop.
_MOST_TOO_CLOSE = 5  # Expected pairs of events within min_delay. elephant then needs 150 draws.
_MOST_ABOVE_TWICE_THE_MEAN = 50  # A Poisson count never gets there.
_MOST_MOTHER_SPIKES = 1e18  # More cannot be numbered, since int64 ends at 9.2e18.
_ROUNDING = 1e-12  # relative; equal rates in different units may differ by a rounding


class _SipOptions(TypedDict, total=False):
    """The keywords of `sip` on which the type of its result does not depend."""

    n_spiketrains: int
    jitter: pq.Quantity
    coincidences: Literal["deterministic", "stochastic"]
    t_start: pq.Quantity
    min_delay: pq.Quantity
    seed: Seed


@overload
def sip(
    rate: pq.Quantity,
    coincidence_rate: pq.Quantity,
    t_stop: pq.Quantity,
    *,
    return_coincidences: Literal[False] = False,
    **options: Unpack[_SipOptions],
) -> list[neo.SpikeTrain]: ...


@overload
def sip(
    rate: pq.Quantity,
    coincidence_rate: pq.Quantity,
    t_stop: pq.Quantity,
    *,
    return_coincidences: Literal[True],
    **options: Unpack[_SipOptions],
) -> tuple[list[neo.SpikeTrain], list[pq.Quantity]]: ...


@overload
def sip(
    rate: pq.Quantity,
    coincidence_rate: pq.Quantity,
    t_stop: pq.Quantity,
    *,
    return_coincidences: bool,
    **options: Unpack[_SipOptions],
) -> list[neo.SpikeTrain] | tuple: ...


def sip(
    rate: pq.Quantity,
    coincidence_rate: pq.Quantity,
    t_stop: pq.Quantity,
    *,
    n_spiketrains: int = 2,
    jitter: pq.Quantity = 0 * pq.ms,
    coincidences: Literal["deterministic", "stochastic"] = "deterministic",
    t_start: pq.Quantity = 0 * pq.ms,
    min_delay: pq.Quantity = 0 * pq.ms,
    return_coincidences: bool = False,
    seed: Seed = None,
) -> list[neo.SpikeTrain] | tuple:
    """Draw from elephant's ``single_interaction_process``, reproducibly.

    All trains share events at `coincidence_rate`, and have independent Poisson spikes that make
    up the `rate`. Two trains' count correlation is coincidence_rate / rate. Each copy of a shared
    event moves uniformly within ±`jitter`.

    elephant draws from numpy's global state, which is borrowed and put back; another thread that
    uses it meanwhile spoils both. A draw that elephant jitters past `t_stop` is made again.
    Where elephant would have to redraw for long to keep `min_delay`, the shared events are drawn
    directly, from the same distribution.

    Parameters
    ----------
    rate
        Each train's whole rate.
    coincidence_rate
        The rate of the shared events.
    t_start, t_stop
        The trains' span.
    n_spiketrains
        The number of trains.
    jitter
        How far a shared spike may move, to either side.
    coincidences
        ``"deterministic"`` for the expected number of shared events, or ``"stochastic"`` for a
        Poisson number.
    min_delay
        The least time between two shared events.
    return_coincidences
        Also return the times of the shared events.
    seed
        An int or a Generator.

    Returns
    -------
    list of neo.SpikeTrain
        With `return_coincidences`, a pair of that and the coincidences' times.

    References
    ----------
    Kuhn, Aertsen & Rotter (2003). Neural Computation 15, 67–101.
    """
    quantity.magnitudes(rate, "Hz", "rate")  # This is for its error, which names the parameter.
    shared = quantity.positive(coincidence_rate, "Hz", "coincidence_rate", or_zero=True)
    duration = _duration(t_start, t_stop)
    spread = abs(quantity.scalar(jitter, "s", "jitter"))
    delay = quantity.scalar(min_delay, "s", "min_delay")
    rng = np.random.default_rng(seed)
    options = {"n_spiketrains": n_spiketrains, "coincidences": coincidences, "t_start": t_start}

    # elephant redraws all events until none are too close. It also refuses what is impossible.
    n_too_close = shared * duration * shared * delay
    is_possible = shared * delay < 1 and bool(np.all(rate >= coincidence_rate))
    if n_too_close < _MOST_TOO_CLOSE or not is_possible:
        options |= {"min_delay": min_delay, "return_coincidences": return_coincidences}
        return _elephants_sip(rng, rate, coincidence_rate, t_stop, jitter=jitter, **options)

    options["coincidences"] = "deterministic" if coincidences == "stochastic" else coincidences
    own = _elephants_sip(rng, rate - coincidence_rate, 0 * pq.Hz, t_stop, jitter=jitter, **options)
    events = _spaced_events(rng, shared, duration, delay, is_poisson=coincidences == "stochastic")
    copies = events + rng.uniform(-spread, spread, (len(own), len(events)))
    first, last = own[0].t_start, own[0].t_stop
    copies = first.item() + pq.Quantity(copies, pq.s).rescale(first.units).magnitude
    copies = copies.clip(first.item(), last.item())

    def as_train(times: np.ndarray) -> neo.SpikeTrain:
        return neo.SpikeTrain(np.sort(times), units=first.units, t_start=first, t_stop=last)

    trains = [as_train(np.append(x.magnitude, y)) for x, y in zip(own, copies, strict=True)]
    return (trains, list(map(as_train, copies))) if return_coincidences else trains


def _elephants_sip(rng: np.random.Generator, *arguments: Any, **options: Any) -> Any:
    from elephant.spike_train_generation import single_interaction_process

    own = np.random.RandomState(rng.integers(2**32, size=8)).get_state()
    with _GLOBAL_STATE:
        saved = np.random.get_state()  # noqa: NPY002
        try:
            np.random.set_state(own)  # noqa: NPY002
            for _ in range(_ATTEMPTS):
                try:
                    return single_interaction_process(*arguments, **options)
                except ValueError as error:
                    if "The last spike" not in str(error):
                        raise
        finally:
            np.random.set_state(saved)  # noqa: NPY002
    raise ValueError(
        f"A jitter of {options['jitter']} keeps moving spikes past t_stop. Use a smaller one."
    )


def _spaced_events(
    rng: np.random.Generator, rate: float, duration: float, delay: float, *, is_poisson: bool
) -> np.ndarray:
    """Draw uniform times, given that no two are closer than `delay`. All are in s and Hz.

    n such times are sorted uniform ones in a span that lacks n - 1 delays, with those put back.
    """
    n = round(rate * duration)
    if is_poisson:
        # Poisson's probability of each number, times the chance that so many are far enough apart.
        numbers = np.arange(1, 2 * n + _MOST_ABOVE_TWICE_THE_MEAN)
        numbers = numbers[(numbers - 1) * delay < duration]
        log_weights = np.cumsum(np.log(rate * duration / numbers))
        log_weights += numbers * np.log1p(-(numbers - 1) * delay / duration)
        n = int(numbers[np.argmax(log_weights + rng.gumbel(size=len(numbers)))])
    return np.sort(rng.uniform(0, duration - (n - 1) * delay, n)) + delay * np.arange(n)


def mip(
    rate: pq.Quantity,
    correlation: float,
    t_stop: pq.Quantity,
    *,
    n_spiketrains: int = 2,
    jitter: pq.Quantity = 0 * pq.ms,
    t_start: pq.Quantity = 0 * pq.ms,
    seed: Seed = None,
) -> list[neo.SpikeTrain]:
    """Draw from the multiple interaction process.

    Each train keeps each spike of a mother Poisson process of rate r / c with probability c. So
    each is Poisson at the `rate` r, and any two have the count `correlation` c; c = 0 gives
    independent trains. Each kept spike moves uniformly within ±`jitter`. The mother process
    extends that far beyond both ends, so the rate holds right up to them.

    Parameters
    ----------
    rate, correlation
        r, and c from 0 to 1.
    t_start, t_stop
        The trains' span.
    n_spiketrains
        The number of trains.
    jitter
        How far a shared spike may move, to either side.
    seed
        An int or a Generator.

    Returns
    -------
    list of neo.SpikeTrain
        The trains.

    References
    ----------
    Kuhn, Aertsen & Rotter (2003). Neural Computation 15, 67–101.
    """
    nu = quantity.positive(rate, "Hz", "rate", or_zero=True)
    c = quantity.fraction(correlation, "correlation")
    spread = quantity.positive(jitter, "s", "jitter", or_zero=True)
    n = quantity.count(n_spiketrains, "n_spiketrains")
    length = _duration(t_start, t_stop) + 2 * spread
    rng = np.random.default_rng(seed)
    if nu * length >= c * _MOST_MOTHER_SPIKES:  # of so many, none is kept twice
        kept = [rng.random(size) for size in rng.poisson(nu * length, n)]
    else:  # only the mother spikes that some train keeps get a time, so a small c costs nothing
        n_mother = rng.poisson(nu * length / c)
        picks = [rng.choice(n_mother, k, replace=False) for k in rng.binomial(n_mother, c, n)]
        used = np.unique(np.concatenate(picks))
        mother = rng.random(len(used))
        kept = [mother[np.searchsorted(used, pick)] for pick in picks]
    unit = t_stop.units
    per_unit = quantity.scalar(unit, "s", "t_stop")
    start = quantity.scalar(t_start, "s", "t_start") / per_unit
    stop = float(t_stop.item())
    trains = []
    for shares in kept:
        seconds = shares * length - spread + rng.uniform(-spread, spread, len(shares))
        times = np.sort(start + seconds / per_unit)
        times = times[(times >= start) & (times <= stop)]
        trains.append(neo.SpikeTrain(times, units=unit, t_start=start * unit, t_stop=stop * unit))
    return trains


def sip_correlogram(
    rate: pq.Quantity,
    coincidence_rate: pq.Quantity,
    t_stop: pq.Quantity,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter: pq.Quantity = 0 * pq.ms,
    t_start: pq.Quantity = 0 * pq.ms,
) -> neo.AnalogSignal:
    """Return the expected counts of a cross-correlogram of two trains from :func:`sip`.

    For rates r1 and r2 (`rate` is one value or these two), coincidence rate r_c and duration T, a
    bin holds the integral over its lags t of (T - abs(t)) · r1 r2 + T r_c g(t). Here g is the
    density of the difference of two jitters: a triangle on ±2 `jitter`, or a point at 0. The
    jitter is taken to be much shorter than T, and the number of coincidences to be large.

    Parameters
    ----------
    rate
        Each train's whole rate.
    coincidence_rate
        The rate of the shared events.
    t_stop, t_start
        The trains' span.
    jitter
        How far a shared spike may move, to either side.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.

    Returns
    -------
    neo.AnalogSignal
        The expected counts, with a row per lag.
    """
    rates = quantity.magnitudes(rate, "Hz", "rate").ravel()
    shared = quantity.positive(coincidence_rate, "Hz", "coincidence_rate", or_zero=True)
    if rates.size not in (1, 2) or not (rates >= shared * (1 - _ROUNDING)).all():
        raise ValueError(f"rate must be one or two values of at least {shared} Hz, not {rate}.")
    axis = LagAxis.of(bin_size, max_lag)
    duration = _duration(t_start, t_stop)
    edges = edge_bins(axis.n_side) * axis.bin_seconds

    def under_triangle(half_base: float) -> np.ndarray:
        """Return each bin's share of a triangle around lag 0."""
        x = np.clip(edges / half_base, -1, 1) if half_base else np.sign(edges)
        return np.diff(x - x * np.abs(x) / 2)

    counts = rates[0] * rates[-1] * duration**2 * under_triangle(duration)
    spread = abs(quantity.scalar(jitter, "s", "jitter"))
    counts += shared * duration * under_triangle(2 * spread)
    return neo.AnalogSignal(
        counts,
        units=pq.dimensionless,
        sampling_period=axis.bin_size,
        t_start=(-axis.n_side - 0.5) * axis.bin_size,
        name="expected correlogram",
        cch_parameters={"normalization": "counts"},
        rate=rate.copy(),
        coincidence_rate=coincidence_rate.copy(),
        jitter=jitter.copy(),
        duration=duration * pq.s,
    )


def mip_correlogram(
    rate: pq.Quantity,
    correlation: float,
    t_stop: pq.Quantity,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter: pq.Quantity = 0 * pq.ms,
    t_start: pq.Quantity = 0 * pq.ms,
) -> neo.AnalogSignal:
    """Return the expected counts of a cross-correlogram of two trains from :func:`mip`.

    Two trains share spikes at the rate c r, so this is :func:`sip_correlogram` with r_c = c r.

    Parameters
    ----------
    rate
        Each train's whole rate.
    correlation
        The trains' count correlation, from 0 to 1.
    t_stop, t_start
        The trains' span.
    jitter
        How far a shared spike may move, to either side.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.

    Returns
    -------
    neo.AnalogSignal
        The expected counts, with a row per lag.
    """
    quantity.positive(rate, "Hz", "rate", or_zero=True)
    shared = quantity.fraction(correlation, "correlation") * rate
    return sip_correlogram(
        rate, shared, t_stop, bin_size=bin_size, max_lag=max_lag, jitter=jitter, t_start=t_start
    )


def _duration(t_start: Any, t_stop: Any) -> float:
    seconds = quantity.scalar(t_stop, "s", "t_stop") - quantity.scalar(t_start, "s", "t_start")
    if seconds <= 0:
        raise ValueError(f"t_stop ({t_stop}) must be after t_start ({t_start}).")
    return seconds
