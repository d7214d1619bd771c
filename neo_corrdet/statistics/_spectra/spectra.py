"""Power, coherence and phase of all pairs."""

from __future__ import annotations

import itertools
import math
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._counting.tally import unit_table_of
from ..._engine import Floats, Run
from ..._engine.limits import require_memory
from ..._engine.run import without_bars
from ..._inputs import quantity
from ..._inputs.epochs import read_epochs
from ..._inputs.sources import read_spikes
from ..._inputs.spikes import Spikes
from ..._recording.clocks.sampling_interval import infer_sampling_interval, rate_of
from ..._recording.reading import read_recording
from ..._recording.recording import Recording
from ..._recording.resampling import FEWEST_BLOCKS
from ..._recording.submatrices import Submatrices
from ..._recording.time.pieces import Cut, cut_of
from ..._result.pair_matrix import PairAxes
from ..._types import Intervals, SpikeSource
from ..._warn import listing, once_each, pair_listing, warn
from .._measures.of_neurons import as_neurons, mean_over_pairs
from .._null_models.trials import Shuffle, shared_durations
from .lag_window import Group, LagWindow, Sums, about_the_mean, about_the_psth
from .result import Spectra

_BINS_PER_PERIOD = 20  # of the highest frequency, whose coherence they damp by 1.6 %
_BYTES = 40  # per pair and frequency
_SMALLER = "Pass fewer units, a lower max_frequency or a coarser frequency_resolution."


class _Estimate(NamedTuple):
    power: Floats
    cross: NDArray
    coherence: Floats
    n_averaged: Floats


def spectra(
    spiketrains: SpikeSource,
    *,
    max_frequency: pq.Quantity,
    frequency_resolution: pq.Quantity,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    labels: Any = None,
    subtract_psth: bool = False,
    average: bool = False,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Spectra:
    """Return all units' power, and all pairs' cross-spectra, coherence and phase.

    It is the lag-window estimate, from one count of all pairs. Each value is a mean over about
    three and a half times `frequency_resolution`. Under :func:`jackknife`, the result stands for
    its coherence; return its ``power`` or ``phase`` for those.

    Parameters
    ----------
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file. A
        pool is its summed spikes.
    max_frequency
        The highest frequency.
    frequency_resolution
        The spacing of the frequencies. Some trial must last for a period of it.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops. No
        spike is used twice if they overlap.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    labels
        With `subtract_psth`, each trial's condition, or a column of the epochs' table. By default,
        an ``Epoch``'s labels serve if all recur.
    subtract_psth
        Take out each condition's mean response. Trials are then cut as for :func:`shuffle_test`.
    average
        For pools, return the mean power of their neurons, and the mean cross-spectrum over pairs
        of distinct neurons.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the counting, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    Spectra
        The two-sided spectra, with the units' ids.

    See Also
    --------
    neo_corrdet.plotting.plot_spectra : Draw them, with or without bands.

    Examples
    --------
    >>> from neo_corrdet import synthetic
    >>> trains = synthetic.mip(20 * pq.Hz, 0.7, 500 * pq.s, seed=0)
    >>> found = spectra(trains, max_frequency=100 * pq.Hz, frequency_resolution=2 * pq.Hz)
    >>> round(float(found.power.mean())), round(float(found.coherence[0, 1].mean()), 1)
    (20, 0.5)
    """
    run = Run(n_jobs, executor, progress)
    highest = quantity.positive(max_frequency, "Hz", "max_frequency")
    spacing = quantity.positive(frequency_resolution, "Hz", "frequency_resolution")
    if spacing > highest:
        raise ValueError(
            f"frequency_resolution ({frequency_resolution}) must not exceed max_frequency "
            f"({max_frequency})."
        )
    if labels is not None and not subtract_psth:
        raise ValueError(
            "labels needs subtract_psth=True. Without it, conditions make no difference."
        )
    spikes = read_spikes(spiketrains, "spiketrains")
    n_frequencies = math.floor(highest / spacing + quantity.STEP_TOLERANCE) + 1
    require_memory(
        (len(spikes.units), len(spikes.units), n_frequencies), _BYTES, _SMALLER, "values"
    )
    require_memory((len(spikes.units) + 16, _BINS_PER_PERIOD * n_frequencies), 64, _SMALLER, "lags")
    step = _bin_seconds(spikes, highest, sampling_rate)
    read = read_epochs(epochs)
    recording = read_recording(
        spikes,
        None,
        bin_size=step * pq.s,
        max_lag=0 * pq.s,
        epochs=read and (read.trimmed() if subtract_psth else read.joined()),
        exclude=exclude,
        sampling_rate=sampling_rate,
        labels=labels,
        has_conditions=subtract_psth,
        by_neuron=average,
        has_lags=False,
    )
    recording.intervals.require_finite()
    durations = recording.intervals.duration
    if subtract_psth and (conditions := recording.trials.exchangeable(recording.intervals)):
        durations = shared_durations(recording, conditions)
    _check_length(durations.max(initial=0), spacing, spikes.resampling is not None)
    recording.raise_warnings()

    job = _Job(LagWindow(step, spacing, n_frequencies), subtract_psth, run)
    if (cut := cut_of(recording)) is None:
        found = job.averaged(recording) if average else job.of_units(recording)
    elif average:
        found = job.averaged_in_shared_time(recording, cut)
    else:
        found = job.in_shared_time(recording, cut)
    _warn_of_nan(found.coherence, recording.references.ids)
    units = unit_table_of(recording.references)
    last = "frequency_hz", job.window.frequencies
    return Spectra(PairAxes(units, units, is_average=average, last=last), *found)


def _bin_seconds(spikes: Spikes, highest: float, sampling_rate: Any) -> float:
    """Return a bin size of whole samples. Uneven bins would put lines into the spectra."""
    wanted = 1 / (_BINS_PER_PERIOD * highest)
    rate = spikes.sampling_rate
    if sampling_rate is not None:
        rate = quantity.positive(sampling_rate, "Hz", "sampling_rate")
    elif rate is None and spikes.sizes.any() and (period := infer_sampling_interval(spikes)):
        rate = rate_of(period, spikes)
    if rate is None:
        return wanted
    if rate < 2 * highest * (1 - quantity.STEP_TOLERANCE):
        warn(
            f"The spikes lie on a grid of {rate:g} Hz. If that is the recording's clock, the "
            f"spectra above {rate / 2:g} Hz are mirror images, and all units cohere at its "
            "multiples: lower max_frequency. If the trains are truly periodic, the lines are real."
        )
        return wanted
    return max(math.floor(wanted * rate + quantity.STEP_TOLERANCE), 1) / rate


def _check_length(longest: float, spacing: float, is_resampled: bool) -> None:
    if longest * spacing < 1 - 1e-3:
        other = "longer trials"
        if is_resampled:
            other = f"if the jackknife cut it, fewer n_blocks, down to {FEWEST_BLOCKS}"
        raise ValueError(
            f"A frequency_resolution of {spacing:g} Hz needs an unbroken stretch of "
            f"{1 / spacing:g} s, but the longest lasts {longest:.3g} s. Use a resolution of at "
            f"least {math.ceil(1 / max(longest, 1e-6))} Hz, or {other}."
        )


def _warn_of_nan(coherence: Floats, ids: NDArray) -> None:
    is_nan = np.asarray(np.isnan(coherence).all(axis=2))
    is_silent = is_nan.diagonal()
    if is_silent.any():
        units = listing(ids[is_silent].tolist())
        warn(
            "The coherence is NaN for units that are silent or have no trials to compare, and for "
            f"pools of one neuron ({units})."
        )
    if (others := is_nan & ~is_silent & ~is_silent[:, None]).any():
        pairs = pair_listing(ids, ids, others)
        warn(f"The coherence is NaN for pairs that share no observed time with spikes ({pairs}).")


class _Job(NamedTuple):
    window: LagWindow
    subtract_psth: bool
    run: Run

    def _sums(self, recording: Recording, groups: list[Group]) -> Sums:
        if not self.subtract_psth:
            return about_the_mean(recording, self.window, groups, self.run)
        columns = []
        if conditions := recording.trials.comparable(recording.intervals):
            shuffle = Shuffle(recording, conditions)
            recording, columns = shuffle.recording, [x for group in shuffle.groups for x in group.T]
        return about_the_psth(recording, columns, self.window, groups, self.run)

    def of_units(self, recording: Recording) -> _Estimate:
        cross, _, seconds, n_averaged = self._sums(recording, [])
        cross /= seconds
        power = cross.diagonal().T.real.copy()
        return _Estimate(power, cross, _coherence(cross, power), n_averaged)

    def averaged(self, recording: Recording) -> _Estimate:
        """Take each neuron's power out of the pools' spectra, wherever two pools share it."""
        members = recording.references.membership
        assert members is not None
        n_pools = len(recording.references.ids)
        borders = members.unit.searchsorted(np.arange(n_pools + 1))
        neurons = np.split(members.neuron, borders[1:-1])
        cells, groups = [], []
        for i, j in itertools.combinations_with_replacement(range(n_pools), 2):
            is_shared = np.isin(neurons[i], neurons[j]).astype(np.int64)
            if i == j or is_shared.any():
                cells.append((i, j))
                groups.append(Group(i, borders[i], is_shared))
        cross, own, seconds, n_averaged = self._sums(recording, groups)

        sizes = np.diff(borders).astype(float)
        n_pairs = np.outer(sizes, sizes)
        power = np.zeros(cross.shape[1:])
        for (i, j), group, shared in zip(cells, groups, own, strict=True):
            both = ([i, j], [j, i])
            cross[both] -= shared
            n_pairs[both] -= group.is_member.sum()
            if i == j:
                power[i] = np.maximum(shared, 0) / (max(sizes[i], 1) * seconds)
        cross *= (1 / np.where(n_pairs, n_pairs * seconds, np.nan))[:, :, None]
        return _Estimate(power, cross, _coherence(cross, power), n_averaged * n_pairs)

    def in_shared_time(self, recording: Recording, cut: Cut) -> _Estimate:
        shape = (*recording.same_unit.shape, len(self.window.frequencies))
        cross, coherence = np.full(shape, np.nan, complex), np.full(shape, np.nan)
        n_averaged = np.full(shape[:2], np.nan)
        parts = Submatrices(recording, cut, square=True)
        with (
            self.run.bar(len(parts), "Units that share time") as advance,
            without_bars(),
            once_each(),
        ):
            for part in parts:
                units = np.union1d(part.rows, part.columns)
                wanted = np.ix_(units.searchsorted(part.rows), units.searchsorted(part.columns))
                own = self.of_units(part.recording)
                for whole, some in zip((cross, coherence, n_averaged), own[1:], strict=True):
                    whole[part.cells] = some[wanted]
                advance(1)
        return _Estimate(cross.diagonal().T.real.copy(), cross, coherence, n_averaged)

    def averaged_in_shared_time(self, recording: Recording, cut: Cut) -> _Estimate:
        members = recording.references.membership
        assert members is not None
        n_bytes = 2 * _BYTES * len(self.window.frequencies)
        singles = self.in_shared_time(*as_neurons(recording, cut, n_bytes))
        is_member = np.arange(len(recording.references.ids))[:, None] == members.unit
        is_member &= ~np.isnan(singles.power[:, 0])
        sizes = np.maximum(is_member.sum(axis=1), 1)
        power = is_member @ np.nan_to_num(singles.power) / sizes[:, None]
        cross = mean_over_pairs(singles.cross, recording)
        n_pairs = np.outer(sizes, sizes) - np.diag(sizes)
        n_averaged = n_pairs / mean_over_pairs(1 / singles.n_averaged, recording)
        return _Estimate(power, cross, _coherence(cross, power), n_averaged)


def _coherence(cross: NDArray, power: Floats) -> Floats:
    coherence = np.empty(cross.shape)
    inverse = 1 / np.where(power > 0, power, np.nan)
    for row, own in enumerate(cross):
        coherence[row] = np.minimum((own.real**2 + own.imag**2) * inverse[row] * inverse, 1)
    return coherence
