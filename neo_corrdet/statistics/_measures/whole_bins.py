"""Lay bins over the analysis intervals, and number each spike's."""

from typing import NamedTuple

import numpy as np

from ..._engine import Events, Floats, Ints
from ..._inputs import quantity
from ..._recording.recording import Recording

_USUAL_SAMPLE = 1e-4  # seconds, where the clock is not known
_MAY_LACK = 0.001, 0.01  # A bin may lack one sample, but only within these shares of its length.


class WholeBins(NamedTuple):
    """The spike count bins that fit into each analysis interval."""

    start: Floats  # seconds
    first: Ints  # the first bin's place in its trial
    n: Ints

    def places(self, bins: Ints) -> Ints:
        """Return the places in their trials of these bins, which are numbered through all."""
        stops = np.cumsum(self.n)
        return bins + (self.first - stops + self.n)[stops.searchsorted(bins, "right")]

    def n_alike(self, places: Ints) -> Ints:
        """Return how many bins have each of these places."""
        begun, ended = (
            np.sort(x).searchsorted(places, "right") for x in (self.first, self.first + self.n)
        )
        return begun - ended

    def take(self, which: Ints) -> "WholeBins":
        return WholeBins._make(array[which] for array in self)


def may_lack_of(recording: Recording) -> float:
    axis = recording.axis
    sample = axis.grid.step if axis.grid.is_a_clock else _USUAL_SAMPLE
    return np.clip(sample / axis.bin_seconds, *_MAY_LACK) + quantity.STEP_TOLERANCE


def whole_bins(recording: Recording) -> WholeBins:
    """Return the bins that fit into each analysis interval. With labels, they follow the onset."""
    intervals = recording.intervals
    intervals.require_finite()
    width = recording.axis.bin_seconds
    origins = intervals.start if recording.trials.labels is None else recording.onsets
    may_lack = may_lack_of(recording)
    first = np.ceil((intervals.start - origins) / width - may_lack)
    stop = np.floor((intervals.stop - origins) / width + may_lack)
    n_bins = np.maximum(stop - first, 0).astype(np.int64)
    return WholeBins(origins + first * width, first.astype(np.int64), n_bins)


def binned_spikes(recording: Recording, bins: WholeBins, gap: int = 0) -> Events:
    """Return each unit's spikes as bin numbers, which run on over a `gap` between intervals."""
    width = recording.axis.bins.width
    starts = recording.axis.grid.tick_from(bins.start)
    n_before = np.cumsum(bins.n + gap) - bins.n - gap
    raster = recording.references.between(starts, starts + bins.n * width)
    raster = raster.aligned(starts - n_before * width)
    np.floor_divide(raster.events.times, width, out=raster.events.times)
    return raster.events.joined(len(raster.ids))
