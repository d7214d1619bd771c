"""The lag-window estimate: a Fourier transform of the windowed covariance of binned spikes.

Means are removed exactly, and the window's own transform is never negative. So the matrix of
spectra is positive semi-definite: no power is negative, and no coherence exceeds 1.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import Bins, Events, Floats, Ints, Run, count_pairs, lag_bins
from ..._engine.labelled import count_within_labels
from ..._engine.run import in_row_blocks
from ..._engine.ticks import sort_channels
from ..._inputs.interval_sets import ranges
from ..._recording.recording import Recording
from ..._result.histograms import trial_exposure
from .._measures.whole_bins import WholeBins, binned_spikes, whole_bins

_BLOCK_CELLS = 2**24  # Of counts, at a time.


class LagWindow:
    """Bohman's window, which reaches half a period of the frequencies' spacing."""

    def __init__(self, step: float, spacing: float, n_frequencies: int) -> None:
        from scipy.signal import ZoomFFT  # It is slow to import.

        self.step = step
        self.frequencies: Floats = np.arange(n_frequencies, dtype=float) * spacing
        self.n_side = math.ceil(1 / (2 * spacing * step) - 1e-9) - 1  # It is zero from there on.
        self.bins = Bins(-self.n_side, 1, 2 * self.n_side + 1)
        x = np.abs(lag_bins(self.n_side)) * 2 * spacing * step
        self.weights = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
        self._zoom = ZoomFFT(self.bins.n, [0, n_frequencies * spacing], n_frequencies, fs=1 / step)
        self._from_centre = np.exp(2j * np.pi * self.frequencies * self.n_side * step)

    def transform(self, values: NDArray) -> NDArray:
        """Transform a last axis of lags."""
        return self._zoom(values * self.weights) * self._from_centre

    def add_pairs(self, events: Events, factor: float, sums: NDArray, run: Run) -> Floats:
        """Add the transforms of all pairs' counts. Return their sums under the squared window."""
        n = events.n_channels
        events = events._replace(weights=None)  # They may be the neurons' labels.
        squared = np.zeros((n, n))

        def add(counts: Ints, rows: Ints) -> None:
            """Take each row from the diagonal on. Its counts end with the last unit."""
            for row, own in zip(rows, counts, strict=True):
                sums[row, row:] += factor * self.transform(own[row - n :])
                squared[row, row:] = np.einsum("jk,k", own[row - n :], self.weights**2)

        height = max(_BLOCK_CELLS // (n * self.bins.n), 1)
        with run.bar(n, "Spectra") as advance:
            for first in range(0, n, height):
                rows, rest = slice(first, first + height), slice(first, n)
                references = events if height >= n else events.channels(rows)
                targets = events if height >= n else events.channels(rest)
                counts = count_pairs(references, targets, self.bins, run.without_bar).counts
                in_row_blocks(add, (counts, np.arange(n)[rows]), (), run)
                advance(len(counts))
                del counts  # before the next are made
        return squared + np.triu(squared, 1).T


class Sums(NamedTuple):
    """The spectra of one recording, times its duration."""

    cross: NDArray  # (units, units, frequencies)
    own: Floats  # For each `group` of neurons, the sum of their powers.
    seconds: float
    n_averaged: Floats  # Independent units have a mean coherence of 1 over this.


class Group(NamedTuple):
    """Some neurons of one pool."""

    unit: int
    first: int  # The pool's first entry in the membership.
    is_member: Ints  # It is 1 or 0 for each of the pool's entries.


def about_the_mean(recording: Recording, window: LagWindow, groups: list[Group], run: Run) -> Sums:
    """Return the sums, with each neuron's mean count per bin taken out."""
    bins = whole_bins(recording)
    events = binned_spikes(recording, bins, gap=window.n_side)
    n_bins = max(int(bins.n.sum()), 1)
    exposure = trial_exposure(bins.n.astype(float), 1.0, window.n_side)
    flat = window.transform(exposure).real
    ends = _near_the_ends(events, bins, window.n_side)

    def inside(unit: int, weights: Floats) -> NDArray:
        """Transform the spikes whose partner at each lag would lie in their own interval."""
        early, late = (np.bincount(x, weights[k], window.n_side).cumsum() for x, k in ends[unit])
        return window.transform(weights.sum() - np.concatenate([early[::-1], [0], late]))

    cross = np.zeros((events.n_channels, events.n_channels, len(flat)), complex)
    window.add_pairs(events, 1, cross, run)
    means = events.sizes[:, None] / n_bins
    seen = np.array([inside(unit, np.ones(n)) for unit, n in enumerate(events.sizes)])
    for row in range(len(cross)):
        cross[row] += means[row] * (means * flat - seen.conj()) - seen[row] * means

    powers = np.zeros((len(groups), len(flat)))
    for power, group in zip(powers, groups, strict=True):
        own = slice(events.begin[group.unit], events.end[group.unit])
        entries = events.weights_or_ones()[own].astype(int) - group.first
        rates = np.bincount(entries, minlength=len(group.is_member)) * group.is_member / n_bins
        power += window.transform(count_within_labels(events, *group, window.bins)).real
        power += rates @ rates * flat - 2 * inside(group.unit, rates[entries]).real
    n_averaged = np.full(cross.shape[:2], n_bins**2 / max(float(window.weights**2 @ exposure), 1))
    return Sums(_mirrored(cross), powers, n_bins * window.step, n_averaged)


def _near_the_ends(events: Events, bins: WholeBins, n_side: int) -> list[list[tuple[Ints, Ints]]]:
    """For each unit and end of an interval, return the near spikes' distances and positions."""
    starts = np.cumsum(bins.n + n_side) - bins.n - n_side
    reach = np.minimum(bins.n, n_side)
    stops = starts + bins.n
    found = []
    for begin, end in zip(events.begin, events.end, strict=True):
        times = events.times[begin:end]
        interval, early = ranges(*times.searchsorted([starts, starts + reach]))
        before = times[early] - starts[interval]
        interval, late = ranges(*times.searchsorted([stops - reach, stops]))
        found.append([(before, early), (stops[interval] - 1 - times[late], late)])
    return found


def about_the_psth(
    recording: Recording, columns: list[Ints], window: LagWindow, groups: list[Group], run: Run
) -> Sums:
    """Return the sums, less the mean over each of the `columns` of like analysis intervals."""
    n_units = len(recording.references.ids)
    cross = np.zeros((n_units, n_units, len(window.frequencies)), complex)
    powers = np.zeros((len(groups), len(window.frequencies)))
    noise, spikes, n_bins = np.zeros((n_units, n_units)), np.zeros(n_units), 0
    for column in columns:
        part = recording.in_intervals(column)
        # Its times already count from the onsets, so the bins need no labels to align them.
        part = part._replace(trials=part.trials._replace(labels=None))
        bins = whole_bins(part)
        n_trials = len(column)
        for events, factor in _apart_and_overlaid(part, bins, window.n_side):
            factor *= n_trials / (n_trials - 1)
            squared = window.add_pairs(events, factor, cross, run.without_bar)
            for power, group in zip(powers, groups, strict=True):
                counts = count_within_labels(events, *group, window.bins)
                power += factor * window.transform(counts).real
        # Chance coincidences set the noise, and a response makes more of them.
        noise += squared / (n_trials - 1)
        spikes += events.sizes
        n_bins += int(bins.n.sum())
    n_averaged = np.outer(spikes, spikes) / np.where(noise > 0, noise, np.nan)
    return Sums(_mirrored(cross), powers, n_bins * window.step or np.nan, n_averaged)


def _apart_and_overlaid(
    part: Recording, bins: WholeBins, n_side: int
) -> Iterator[tuple[Events, float]]:
    """Yield the binned spikes with their weight in the covariance."""
    events = binned_spikes(part, bins, gap=n_side)
    yield events, 1.0
    np.remainder(events.times, bins.n[0] + n_side, out=events.times)
    sort_channels(events)
    yield events, -1 / len(bins.n)


def _mirrored(cross: NDArray) -> NDArray:
    """Fill what lies below the diagonal from what lies above it."""
    for row in range(len(cross)):
        cross[row + 1 :, row] = cross[row, row + 1 :].conj()
        cross[row, row] = np.maximum(cross[row, row].real, 0)
    return cross
