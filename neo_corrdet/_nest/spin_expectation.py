"""What NEST's spin detector must hold after a simulation."""

import numpy as np

from .._engine import Ints
from .._inputs.channels import steps_by_train
from .simulation import Simulation

_LAST_PULSE = (
    "NEST counts a pulse only when a later event arrives, so it misses the one that ends with its "
    "last event: that of port {}."
)


class SpinExpectation:
    """Our result on the delivered spikes, and whether NEST's is that, or that but for a pulse."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, nest = simulation, simulation.status
        detector = simulation.new_detector()
        delivered = simulation.delivered(detector._state.parameters.active)
        events, _ = steps_by_train(simulation.spikes, simulation.resolution, None)
        neurons, neuron = detector._state.neurons.including(simulation.spikes)
        arrived = (events.times >= delivered.first) & (events.times < delivered.stop)
        self._steps, self._neuron = events.times[arrived], neuron[arrived]
        self._port = neurons.channels[self._neuron]
        self.counts, self.lags = self._count(np.ones(len(self._steps), bool)), detector.lags
        neurons_by_port = np.bincount(neurons.channels[np.unique(self._neuron)])
        self.pooled_ports = np.flatnonzero(neurons_by_port > 1).tolist()

        self.lower, self.upper = self.counts, self.counts.copy()
        self.doubts: dict[str, np.ndarray] = {}
        own_time = np.diagonal(self.counts - nest.counts)[len(self.lags) // 2]
        if own_time.any() and not self.pooled_ports:
            self._allow_for_last_pulse(int(np.argmax(own_time)))
        self.bad_counts = nest.counts != self.lower
        self.consistent = not self.bad_counts.any()
        # This device has neither weighted sums nor n_events.
        self.sums, self.n_events = self.counts.astype(float), nest.n_events
        self.sums_differ = self.bad_sums = np.zeros(self.counts.shape, bool)

    def _count(self, which: np.ndarray) -> Ints:
        detector = self.simulation.new_detector()
        if not which.any():
            return detector.get("count_covariance")
        neurons, _ = detector._state.neurons.including(self.simulation.spikes)
        run = self.simulation.run
        return detector._with(self._steps[which], self._neuron[which], neurons, run).counts

    def _allow_for_last_pulse(self, port: int) -> None:
        """Within a slice events arrive neuron by neuron, so any neuron's last may be the last."""
        own, slices = self._port == port, (self._steps - 1) // self.simulation.slice_steps
        if not own.any():
            return
        last = own & (self._steps == self._steps[own].max())
        is_down = np.count_nonzero(last) == 1
        if is_down and slices[last] == slices.max():
            self.lower = self._count(~last)
            self.doubts[_LAST_PULSE.format(port)] = self.lower != self.counts
