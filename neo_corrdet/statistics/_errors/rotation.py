"""Surrogate spikes: each neuron rotated within its observed time, or a user's own."""

import contextlib
import itertools
import random
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import neo
import numpy as np

from ..._engine import Floats
from ..._engine.events import first_from
from ..._engine.jit import kernel
from ..._inputs import interval_sets
from ..._inputs.epochs import Epochs
from ..._inputs.spikes import Spikes, Train
from ..._inputs.trains import read_train
from ..._recording.clocks.sampling_interval import infer_sampling_interval, rate_of
from ..._recording.neurons.pools import as_single_neurons
from ..._recording.time.observation import Observation
from ..._warn import warn

_MOST_LOST = 0.01  # Of the spikes, by a user's surrogate. Coincidences fall by twice that.


def with_known_spans(spikes: Spikes, has_epochs: bool) -> Spikes:
    """Return the trains with their observed time stated, which moving a spike must not change."""
    singles, _ = as_single_neurons(spikes)
    neurons = np.arange(len(singles.units))
    neuron, segment, bounds = Observation([singles], has_epochs=has_epochs).shared_by(
        neurons, neurons
    )
    borders = (neuron * spikes.n_segments + segment).searchsorted(
        [singles.cells, singles.cells + 1]
    )
    observed = {id(x): bounds[a:b] for x, (a, b) in zip(singles.trains, borders.T, strict=True)}

    def stated(train: Train) -> Train:
        own = observed[id(train)]
        return train.observed_during(own) if np.isfinite(own).all() else train

    return spikes.with_trains(list(map(stated, spikes.trains)))


class Rotation:
    """Each neuron's spikes move round each stretch of its time, by a whole number of samples."""

    def __init__(self, spikes: Spikes, cuts: list[tuple[Epochs | None, Epochs | None]]) -> None:
        """`cuts` has the epochs and the exclusions of each call that the function makes."""
        used = _pieces([_used_time(spikes, *x) for x in cuts])
        trains, runs = [], []
        keys: list[int] = []  # Each run's random number.
        numbers: dict[tuple, int] = {}  # One object that was passed twice moves alike.
        n_before = 0
        for train, step in zip(spikes.trains, _steps(spikes), strict=True):
            train, borders = _in_order(train)
            span = np.array([[train.t_start, train.t_stop]])
            span = np.where(np.isnan(span), interval_sets.ALWAYS, span)
            stretches = interval_sets.intersection(
                span if train.observed is None else train.observed, used
            )
            if not np.isfinite(stretches).all():
                raise ValueError(
                    "Rotating needs a finite t_start and t_stop. Set them, or pass epochs."
                )
            for first, stop in itertools.pairwise(borders):
                ends = n_before + first + train.times[first:stop].searchsorted(stretches)
                runs.append(np.column_stack([ends, stretches, np.full(len(ends), step)]))
                key = numbers.setdefault((train.address, first), len(keys))
                keys += range(key, key + len(ends))
            trains.append(train)
            n_before += len(train.times)
        self._spikes = spikes.with_trains(trains)
        self._times = np.concatenate([np.empty(0), *(x.times for x in trains)])
        self._runs = np.concatenate([np.empty((0, 5)), *runs])
        self._keys = np.array(keys, np.int64)

    def draw(self, rng: np.random.Generator) -> Spikes:
        times = self._times.copy()
        shares = rng.random(self._keys.max(initial=0) + 1)[self._keys]
        _rotate(self._times, self._runs, shares, times)
        return self._spikes.with_times(times)


def _used_time(spikes: Spikes, epochs: Epochs | None, exclude: Epochs | None) -> Floats:
    used = interval_sets.ALWAYS[None] if epochs is None else epochs.joined().bounds
    left_out = interval_sets.union(spikes.excluded, *([] if exclude is None else [exclude.bounds]))
    return interval_sets.intersection(used[np.argsort(used[:, 0])], interval_sets.gaps(left_out))


def _pieces(sets: list[Floats]) -> Floats:
    """Return the time that is in any set, cut at the borders of all."""
    borders = np.unique(np.concatenate(sets))
    return interval_sets.intersection(
        interval_sets.union(*sets), np.column_stack([borders[:-1], borders[1:]])
    )


def _steps(spikes: Spikes) -> Floats:
    """Return each train's sampling interval, or 0. A unit that shows none gets the commonest."""
    steps = np.zeros(len(spikes.units))
    for i in range(len(steps)):
        alone = spikes.in_order([i])
        if alone.sizes.any() and (period := infer_sampling_interval(alone)):
            steps[i] = 1 / rate_of(period, alone)
    if steps.any():
        steps[steps == 0] = np.sort(steps[steps > 0])[np.count_nonzero(steps) // 2]
    return steps[spikes.unit_of_trains]


def _seconds(train: Train) -> Floats:
    return np.multiply(train.times, train.seconds_per_unit, dtype=float)


def _in_order(train: Train) -> tuple[Train, list[int]]:
    """Return the train in sorted seconds, neuron by neuron, and the borders between those."""
    seconds = _seconds(train)
    if train.senders is None:
        return train._replace(times=np.sort(seconds), seconds_per_unit=1.0), [0, len(seconds)]
    order = np.lexsort((seconds, train.senders))
    senders = train.senders[order]
    source = SimpleNamespace(array_annotations={"sender": senders})
    borders = [0, *(np.flatnonzero(senders[1:] != senders[:-1]) + 1).tolist(), len(seconds)]
    return train._replace(times=seconds[order], seconds_per_unit=1.0, source=source), borders


@kernel
def _rotate(times: Floats, runs: Floats, shares: Floats, rotated: Floats) -> None:
    """A run is its first and its stop index, its stretch's start and stop, and its step."""
    for run in range(len(runs)):
        first, end = int(runs[run, 0]), int(runs[run, 1])
        start, stop, step = runs[run, 2], runs[run, 3], runs[run, 4]
        later = shares[run] * (stop - start)
        earlier = stop - start - later
        if step:
            later, earlier = np.floor(later / step) * step, np.floor(earlier / step) * step
        wrap = first_from(times, first, end, stop - later)
        for i in range(wrap, end):
            rotated[first + i - wrap] = max(times[i] - earlier, start)
        for i in range(first, wrap):
            rotated[end - wrap + i] = times[i] + later


class UsersSurrogate:
    """Each train goes through a function of neo's trains, such as one of elephant's."""

    def __init__(self, spikes: Spikes, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"surrogate must be a function of a SpikeTrain, not {function!r}.")
        if merged := [x for x in spikes.trains if x.is_merged]:
            raise ValueError(
                f"{merged[0]} merges several neurons, which a surrogate function cannot tell "
                "apart. Pass each pool as a list of trains, or leave out surrogate."
            )
        self._spikes = spikes
        self._function = function
        self._trains = {x.address: _as_neo(x) for x in spikes.trains}
        self._n_given = self._n_returned = 0

    def draw(self, rng: np.random.Generator) -> Spikes:
        with _seeded(int(rng.integers(2**32))):
            drawn = {
                key: np.concatenate([self._one(x) for x in stretches])
                for key, stretches in self._trains.items()
            }
        return self._spikes.with_trains(
            [x._replace(times=drawn[x.address], seconds_per_unit=1.0) for x in self._spikes.trains]
        )

    def warn_of_lost_spikes(self) -> None:
        n_lost = self._n_given - self._n_returned
        if n_lost > max(_MOST_LOST * self._n_given, 4 * self._n_given**0.5):
            warn(
                f"surrogate loses {n_lost / self._n_given:.0%} of the spikes, so the data have "
                "more coincidences even by chance. elephant's dithering drops what leaves a trial, "
                "unless you pass it edges=False."
            )

    def _one(self, train: neo.SpikeTrain) -> Floats:
        result = self._function(train.copy())
        if isinstance(result, list):
            if len(result) != 1:
                raise ValueError(f"surrogate must return one train, but it returned {len(result)}.")
            (result,) = result
        new = read_train(result, "the result of surrogate")
        self._n_given += len(train)
        self._n_returned += len(new.times)
        return _seconds(new)


def _as_neo(train: Train) -> list[neo.SpikeTrain]:
    """Return a train for each stretch of the observed time, so that no spike moves into a gap."""
    seconds = np.sort(_seconds(train))
    if train.observed is not None and len(train.observed) > 1:
        return [
            neo.SpikeTrain(
                seconds[seconds.searchsorted(start) : seconds.searchsorted(stop, "right")],
                units="s",
                t_start=start,
                t_stop=stop,
            )
            for start, stop in train.observed
        ]
    ends = np.array([*seconds[:1], *seconds[-1:], train.t_start, train.t_stop])
    known = ends[~np.isnan(ends)].tolist() or [0]
    return [neo.SpikeTrain(seconds, units="s", t_start=min(known), t_stop=max(known))]


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, from which elephant draws, and put them back afterwards."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])
