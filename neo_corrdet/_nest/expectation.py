"""What a NEST detector must hold after a simulation: a value or a range for every bin."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._detectors.matrix import CorrelomatrixDetector
from .._detectors.pair import CorrelationDetector
from .._detectors.parameters import TIMES
from .._engine import MAX_TICK, Floats, Ints, Run
from .._inputs import units
from .._inputs.grid import Grid
from .._inputs.pools import Pools
from .delivery import Delivery, Leeway, Spikes

_TIMES = [name for name in TIMES if name != "resolution"]  # that one is the kernel's
_RESULTS = {False: ("count_histogram", "histogram"), True: ("count_covariance", "covariance")}
_BORDER = (
    "{} cuts through a slice of min_delay, and a pair across it counts or not by which spike "
    "arrives first."
)
_LOSS = (
    "With pooled sources, NEST's pair detector drops old spikes too early, and so loses pairs in "
    "the outer bins."
)


class Status(NamedTuple):
    is_matrix: bool
    times: dict[str, pq.Quantity]
    n_events: Ints
    counts: Ints
    sums: Floats


class Setup(NamedTuple):
    """Times are in seconds. `order` gives the channel at each port."""

    status: Status
    pools: Pools
    weights: Any
    resolution: float
    min_delay: float
    t_sim: float
    run: Run
    order: Ints | None = None


def read_status(status: Any) -> Status:
    if isinstance(status, list | tuple) and len(status) == 1:  # as from nest.GetStatus
        status = status[0]
    if not isinstance(status, Mapping) and hasattr(status, "get"):
        status = status.get()
    if not isinstance(status, Mapping):
        raise TypeError(
            f"status must be a NEST detector or the dict from its get(), not {type(status)}."
        )
    is_matrix = "count_covariance" in status
    keys = _RESULTS[is_matrix]
    if missing := [key for key in (*keys, "n_events", *_TIMES) if key not in status]:
        raise ValueError(
            f"status lacks {', '.join(missing)}. Pass a correlation_detector or a "
            "correlomatrix_detector, or all of its get()."
        )
    if np.ndim(status["delta_tau"]):
        raise ValueError("status is that of several detectors. Compare one at a time.")
    counts, sums = np.array(status[keys[0]], np.int64), np.array(status[keys[1]], float)
    if not counts.size:
        raise ValueError("The detector has no results yet. Take its status after nest.Simulate.")
    times = {key: pq.Quantity(float(status[key]), pq.ms) for key in _TIMES}
    return Status(is_matrix, times, np.array(status["n_events"], np.int64, ndmin=1), counts, sums)


class Expectation:
    """Our result on the delivered spikes, the range around it, and where NEST's is outside."""

    def __init__(self, setup: Setup) -> None:
        self.setup, nest = setup, setup.status
        detector = self._detector()
        self._parameters = p = detector._state.parameters
        self._slice = units.multiple(setup.min_delay, p.h, "min_delay", "the resolution")
        if not self._slice:
            raise ValueError("min_delay cannot be shorter than the resolution. Pass the kernel's.")
        self._spikes = spikes = self._delivered()
        self.counts, self.sums = self._record(detector, spikes.weight)
        self.n_events, self.lags = detector.get("n_events"), detector.lags
        if self.counts.shape != nest.counts.shape or nest.sums.shape != nest.counts.shape:
            raise ValueError(
                "The results in status do not have the shape that its parameters give."
            )
        size = np.abs(self.sums)
        if (spikes.weight < 0).any():
            size = self._record(self._detector(), np.abs(spikes.weight))[1]

        self.lower, self.upper, self.doubts = self.counts.copy(), self.counts.copy(), {}
        low, high = self.sums.copy(), self.sums.copy()
        for cause, sign, leeway in self._leeways():
            count, total, magnitude = map(self._as_nest, leeway)
            self.doubts[cause] = count > 0
            (self.upper if sign > 0 else self.lower)[...] += sign * count
            low += (sign * total - magnitude) / 2
            high += (sign * total + magnitude) / 2
            size = size + magnitude
        # NEST's matrix sums plainly, so its rounding grows with the terms; its pair detector's not.
        rounding = (16 + self.upper * nest.is_matrix) * np.finfo(float).eps * size
        self.sums_differ = ~(np.abs(nest.sums - self.sums) <= rounding)
        self.bad_sums = ~((nest.sums >= low - rounding) & (nest.sums <= high + rounding))
        if (factor := self._common_product()) is not None:  # then the sums follow from the counts
            self.bad_sums |= ~(np.abs(nest.sums - factor * nest.counts) <= rounding)
        self.bad_counts = (nest.counts < self.lower) | (nest.counts > self.upper)
        in_range = not (self.bad_counts.any() or self.bad_sums.any())
        self.consistent = in_range and np.array_equal(self.n_events, nest.n_events)

    def _detector(self) -> CorrelationDetector | CorrelomatrixDetector:
        nest, pools = self.setup.status, self.setup.pools
        if len(pools) != len(nest.n_events):
            raise ValueError(
                f"The detector has {len(nest.n_events)} ports, but there are {len(pools)} "
                "channels. Pass a SpikeTrain or a list of them for each port."
            )
        times = nest.times | {"resolution": units.in_ms(self.setup.resolution)}
        try:
            if nest.is_matrix:
                return CorrelomatrixDetector(len(pools), **times)
            return CorrelationDetector(**times)
        except ValueError as error:
            raise ValueError(
                f"NEST cannot have run this detector at a resolution of {times['resolution']}: "
                f"pass the kernel's. ({str(error).split('. Use')[0]}.)"
            ) from None

    def _delivered(self) -> Spikes:
        pools, p = self.setup.pools, self._parameters
        events, unit = pools.by_train(Grid.of_nest(p.h), self.setup.weights)
        scales = (units.factor(unit, own) for own in (pq.dimensionless, pq.pA, pq.nS, pq.mV))
        weight = events.weights_or_ones() * next((x for x in scales if x is not None), 1.0)
        train = np.repeat(np.arange(events.n_channels), events.sizes)
        channel = np.searchsorted(pools.first, train, side="right") - 1
        if self.setup.order is not None:
            channel = np.argsort(self.setup.order)[channel]
        # A train without an id may be several neurons, merged.
        known = np.array(["id" in x.annotations for x in pools.trains], bool)
        neuron = np.where(known[train], train, events.n_channels + np.arange(len(train)))
        spikes = Spikes(events.times, channel, neuron, weight)
        n_steps = units.multiple(self.setup.t_sim, p.h, "t_sim", "the resolution")
        last = (n_steps - 1) // self._slice * self._slice
        ordered = spikes.take(np.argsort(spikes.step, kind="stable"))
        return ordered.between(p.active[0], min(p.active[1], last + 1))

    def _record(self, detector: Any, weights: Floats) -> tuple[Ints, Floats]:
        events = self._spikes._replace(weight=weights).events(len(self.setup.pools))
        detector._state = detector._with(detector._state, events, self.setup.run)
        counts, sums = _RESULTS[self.setup.status.is_matrix]
        return detector.get(counts), detector.get(sums)

    def _leeways(self) -> list[tuple[str, int, Leeway]]:
        """Each cause, whether it adds pairs or takes them away, and which."""
        p, n_channels = self._parameters, len(self.setup.pools)
        delivery = Delivery(
            self._spikes, n_channels, self._slice, p.counted, p.bins, self.setup.run
        )
        found = [
            (_BORDER.format(name), sign, delivery.across_border(border))
            for name, sign, border in zip(("Tstart", "Tstop"), (-1, 1), p.counted, strict=True)
            if abs(border) < MAX_TICK and (border - 1) % self._slice
        ]
        if not self.setup.status.is_matrix and self._slice > 1:
            found.append((_LOSS, -1, delivery.dropped_early()))
        return found

    def _as_nest(self, two_sided: NDArray) -> NDArray:
        if self.setup.status.is_matrix:
            return two_sided[:, :, self._parameters.n_side :: -1]
        return two_sided[0, 1]

    def _common_product(self) -> NDArray | None:
        """w1 w2 for each pair of ports, if each port's spikes all have one weight."""
        weights = np.zeros(len(self.setup.pools))
        weights[self._spikes.channel] = self._spikes.weight
        if not np.array_equal(weights[self._spikes.channel], self._spikes.weight):
            return None
        products = np.outer(weights, weights)[:, :, None]
        return products if self.setup.status.is_matrix else products[0, 1]
