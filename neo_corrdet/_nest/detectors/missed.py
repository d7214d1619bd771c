"""The time in which a detector saw some of its channels, but not all."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import Events, Floats
from ..._inputs.interval_sets import ROUNDING
from ..._recording.time.observation import Observation
from ..._recording.time.pieces import exposure_by_group
from ..._result.histograms import Histograms
from ..._result.pair_table import PairTable

_ON_A_STEP = 1e-3  # steps by which a border may miss one


class Missed(NamedTuple):
    """Pieces of time, in order. The last axis of each array has one entry for each."""

    bounds: Floats  # (2, pieces) in seconds
    is_observed: NDArray[np.bool_]  # (channels, pieces)
    spikes: Floats  # (2, channels, pieces): their number, and their summed weights

    @classmethod
    def of(
        cls, observation: Observation, bounds: Floats, events: Events | None, h: float
    ) -> "Missed | None":
        """Return the pieces of these intervals that some channel missed, if there are any."""
        segments = np.zeros(len(bounds), np.int64)
        if (observation.seconds(segments, *bounds.T) >= np.diff(bounds).T - ROUNDING).all():
            return None
        cuts = observation.cut(segments, bounds)
        spikes = np.zeros((2, *cuts.is_observed.shape))
        if events is not None:
            # A spike on a border belongs to the piece in which its channel was observed.
            first = np.ceil(
                cuts.bounds[:, 0] / h + np.where(cuts.follows_a_stop, 1, -1) * _ON_A_STEP
            )
            events = events.packed()
            piece = np.maximum(first.searchsorted(events.times, "right") - 1, 0)
            cells = np.repeat(np.arange(events.n_channels), events.sizes) * len(first) + piece
            for own, weights in zip(spikes, (None, events.weights), strict=True):
                own.flat = np.bincount(cells, weights, own.size)
        is_missed = ~cuts.is_observed.all(axis=0)
        return cls._make(x[..., is_missed] for x in (cuts.bounds.T, cuts.is_observed, spikes))

    def followed_by(self, other: "Missed") -> "Missed":
        return Missed._make(np.concatenate(x, axis=-1) for x in zip(self, other, strict=True))

    @property
    def seconds(self) -> Floats:
        return self.bounds[1] - self.bounds[0]

    def in_shared_time(self, histograms: Histograms, weights: Floats | None) -> Histograms:
        """Give each two channels their own exposure and spikes.

        `weights` has each channel's in each piece. Without them, rates are taken to be steady.
        """
        side = histograms.references
        covered = histograms.duration - ~self.is_observed @ self.seconds
        if weights is None:
            rates = side.weight / np.where(covered > 0, covered, np.inf)
            weights = rates[:, None] * self.is_observed * self.seconds
        with_target = side.weight[:, None] - weights @ ~self.is_observed.T

        # An added channel, which is always observed, tells what these pieces gave all channels.
        observed = np.vstack([np.ones(len(self.seconds), bool), self.is_observed])
        runs = np.append(0, np.cumsum(self.bounds[0, 1:] > self.bounds[1, :-1] + ROUNDING))
        lags = histograms.bin_seconds, histograms.n_side
        groups, _, own = exposure_by_group(observed, observed, runs, self.seconds, lags)
        exposure = histograms.exposure - own[0, 0] + own
        exposure[exposure < ROUNDING] = 0
        side = side._replace(covered=covered)
        return histograms._replace(
            references=side,
            targets=side,
            pair_exposure=PairTable(groups[1:], groups[1:], exposure),
            with_target=with_target,
            with_reference=with_target.T,
        )
