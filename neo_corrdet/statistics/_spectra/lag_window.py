"""The lag-window estimate: a Fourier transform of the windowed covariance of binned spikes.

Means are removed exactly, and the window's own transform is never negative. So the matrix of
spectra is positive semi-definite: no power is negative, and no coherence exceeds 1.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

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
        self.step = step
        self.frequencies: Floats = np.arange(n_frequencies, dtype=float) * spacing
        self.n_side = math.ceil(1 / (2 * spacing * step) - 1e-9) - 1  # It is zero from there on.
        self.bins = Bins(-self.n_side, 1, 2 * self.n_side + 1)
        self._spacing = spacing

    @functools.cached_property
    def weights(self) -> Floats:
        x = np.abs(lag_bins(self.n_side)) * 2 * self._spacing * self.step
        return (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi

    @functools.cached_property
    def _zoom(self) -> Any:
        from scipy.signal import ZoomFFT  # It is slow to import.

        n = len(self.frequencies)
        return ZoomFFT(self.bins.n, [0, n * self._spacing], n, fs=1 / self.step)

    def transform(self, values: NDArray) -> NDArray:
        """Transform a last axis of lags."""
        from_centre = np.exp(2j * np.pi * self.frequencies * self.n_side * self.step)
        return self._zoom(values * self.weights) * from_centre

    def add_pairs(self, events: Events, factor: float, sums: NDArray, run: Run) -> Floats:
        """Add the transforms of all pairs' counts. Return their sums under the squared window."""
        n = events.n_channels
        squared = np.zeros((n, n))
        self.transform(np.zeros(self.bins.n))  # The threads then find all of it ready.

        def add(counts: Ints, own: NDArray, totals: Floats) -> None:
            own += factor * self.transform(counts)
            totals += np.einsum("ijk,k->ij", counts, self.weights**2)

        height = max(_BLOCK_CELLS // (n * self.bins.n), 1)
        with run.bar(n, "Spectra") as advance:
            for first in range(0, n, height):
                rows, rest = slice(first, first + height), slice(first, n)
                references = events if height >= n else events.channels(rows)
                targets = events if height >= n else events.channels(rest)
                counts = count_pairs(references, targets, self.bins, run.without_bar).counts
                in_row_blocks(add, (counts, sums[rows, rest], squared[rows, rest]), (), run)
                advance(len(counts))
                del counts  # before the next are made
        return np.triu(squared) + np.triu(squared, 1).T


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

    def inside(unit: int, weight_of: Floats | None = None) -> NDArray:
        """Transform the spikes whose partner at each lag would lie in their own interval."""
        (before, early), (after, late) = ends[unit]
        own = slice(events.begin[unit], events.end[unit])
        weights = (
            np.ones(own.stop - own.start)
            if weight_of is None
            else weight_of[events.weights_or_ones()[own].astype(int)]
        )
        lost = [
            np.cumsum(np.bincount(x, weights[k], window.n_side))
            for x, k in ((before, early), (after, late))
        ]
        return window.transform(weights.sum() - np.concatenate([lost[0][::-1], [0], lost[1]]))

    cross = np.zeros((events.n_channels, events.n_channels, len(flat)), complex)
    window.add_pairs(events._replace(weights=None), 1, cross, run)
    means = events.sizes[:, None] / n_bins
    seen = np.array([inside(unit) for unit in range(events.n_channels)])
    for row, own in enumerate(cross):
        own += means[row] * (means * flat - seen.conj()) - seen[row] * means

    powers = np.zeros((len(groups), len(flat)))
    for power, group in zip(powers, groups, strict=True):
        entries = events.weights_or_ones()[
            events.begin[group.unit] : events.end[group.unit]
        ].astype(int)
        rates = np.bincount(entries, minlength=group.first + len(group.is_member)) / n_bins
        rates[group.first :] *= group.is_member
        counts = count_within_labels(events, *group, window.bins)
        power += (
            window.transform(counts) - 2 * inside(group.unit, rates)
        ).real + rates @ rates * flat
    n_averaged = n_bins**2 / max(float(window.weights**2 @ exposure), 1)
    return Sums(
        _mirrored(cross), powers, n_bins * window.step, np.full(cross.shape[:2], n_averaged)
    )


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
        part = part._replace(
            trials=part.trials._replace(labels=None)
        )  # Its times count from onset.
        bins = whole_bins(part)
        n_trials = len(column)
        for events, factor in _apart_and_overlaid(part, bins, window.n_side):
            factor *= n_trials / (n_trials - 1)
            squared = window.add_pairs(
                events._replace(weights=None), factor, cross, run.without_bar
            )
            for power, group in zip(powers, groups, strict=True):
                power += (
                    factor * window.transform(count_within_labels(events, *group, window.bins)).real
                )
        # Chance coincidences set the noise, and a response makes more of them.
        noise += squared / (n_trials - 1)
        spikes += events.sizes
        n_bins += int(bins.n.sum())
    n_averaged = np.outer(spikes, spikes) / np.where(noise > 0, noise, np.nan)
    return Sums(_mirrored(cross), powers, max(n_bins, 1) * window.step, n_averaged)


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
