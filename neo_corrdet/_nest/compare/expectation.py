"""What NEST's pair or matrix detector must hold after a simulation: a range for every bin."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ..._engine import MAX_TICK, Floats, Ints
from ..detectors.histogram import HistogramState
from .delivery import Delivery, Leeway
from .simulation import MATRIX, Simulation

_BORDER = (
    "{} cuts through a slice of min_delay, and a pair across it counts or not by which spike "
    "arrives first."
)
_LOSS = (
    "With pooled sources, NEST's pair detector drops old spikes too early, and so loses pairs in "
    "the outer bins."
)
_FEW_ROUNDINGS = 16  # allowed to a compensated sum, whose error does not grow with its terms


class Expectation:
    """Our result on the delivered spikes, the range around it, and where NEST's is outside."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        nest = simulation.status
        self._is_matrix = nest.device is MATRIX
        self._n_channels = len(simulation.spikes.units)
        self._cleared = cast(HistogramState, simulation.new_state())
        self._parameters = self._cleared.parameters
        self.lags = self._cleared.lags
        recorded = simulation.arrivals(self._parameters.active)
        delivered = simulation.delivered(self._parameters.active)
        self._spikes = recorded.between(*delivered)
        self.n_left_out = len(recorded.between(delivered.stop, self._parameters.counted.stop).step)
        weights = self._spikes.weight
        self.counts, self.sums, self.n_events = self._record(weights)
        size = np.abs(self.sums)  # the sum of |w1 w2|, with which rounding grows
        if (weights < 0).any():
            _, size, _ = self._record(np.abs(weights))

        self.lower = self.counts.copy()
        self.upper = self.counts.copy()
        self.uncertain_bins = {}
        low = high = self.sums
        for cause, sign, leeway in self._leeways():
            count, total, magnitude = map(self._as_nest, leeway)
            self.uncertain_bins[cause] = count > 0
            if sign > 0:
                self.upper += count
            else:
                self.lower -= count
            # The extremes: only the negative changes happen, or only the positive ones.
            low = low + (sign * total - magnitude) / 2
            high = high + (sign * total + magnitude) / 2
            size = size + magnitude
        # NEST's matrix sums plainly, so its rounding grows with the terms; its pair detector's not.
        n_roundings = _FEW_ROUNDINGS + self.upper if self._is_matrix else _FEW_ROUNDINGS
        rounding = n_roundings * np.finfo(float).eps * size
        self.sums_differ = ~(np.abs(nest.sums - self.sums) <= rounding)
        self.bad_sums = ~((nest.sums >= low - rounding) & (nest.sums <= high + rounding))
        factor = self._common_product()
        if factor is not None:  # then the sums follow from the counts
            self.bad_sums |= ~(np.abs(nest.sums - factor * nest.counts) <= rounding)
        self.bad_counts = (nest.counts < self.lower) | (nest.counts > self.upper)
        in_range = not (self.bad_counts.any() or self.bad_sums.any())
        self.consistent = in_range and np.array_equal(self.n_events, nest.n_events)

    def _record(self, weights: Floats) -> tuple[Ints, Floats, Ints]:
        events = self._spikes._replace(weight=weights).events(self._n_channels)
        state = self._cleared.counted(events, self.simulation.run)
        shape = self.simulation.status.counts.shape
        return state.totals.counts.reshape(shape), state.sums.reshape(shape), state.n_events

    def _leeways(self) -> Iterator[tuple[str, int, Leeway]]:
        """Yield each cause of uncertainty, whether it adds pairs or takes them away, and which."""
        p = self._parameters
        length = self.simulation.slice_steps
        run = self.simulation.run
        delivery = Delivery(self._spikes, self._n_channels, length, p.counted, p.bins, run)
        for name, sign, border in (("Tstart", -1, p.counted.first), ("Tstop", 1, p.counted.stop)):
            if abs(border) < MAX_TICK and (border - 1) % length:
                yield _BORDER.format(name), sign, delivery.across_border(border)
        if not self._is_matrix and length > 1:
            yield _LOSS, -1, delivery.dropped_early()

    def _as_nest(self, two_sided: NDArray) -> NDArray:
        if self._is_matrix:
            return two_sided[:, :, self._parameters.n_side :: -1]
        return two_sided[0, 1]

    def _common_product(self) -> NDArray | None:
        """Return w1 w2 for each pair of ports, if each port's spikes all have one weight."""
        weights = np.zeros(self._n_channels)
        weights[self._spikes.channel] = self._spikes.weight
        if not np.array_equal(weights[self._spikes.channel], self._spikes.weight):
            return None
        products = np.outer(weights, weights)[:, :, None]
        return products if self._is_matrix else products[0, 1]
