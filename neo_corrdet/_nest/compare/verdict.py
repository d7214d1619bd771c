"""Compare a detector in a NEST simulation with the same detector on its recorded spikes."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Run
from ..._inputs import quantity
from ..._types import SpikeSource
from ..._warn import listing
from ..detectors.channels import read_channels
from .expectation import Expectation
from .simulation import SPIN, Simulation, read_status
from .spin_expectation import SpinExpectation

Expected = Expectation | SpinExpectation

_LAST_SLICE = (
    "NEST has seen the spikes of the last slice too. Versions before 3.6 deliver it, and so do "
    "generators that are connected directly."
)
_LEFT_OUT = (
    "Spikes left out: {:,}, which NEST had not yet delivered at t_sim, as it holds back the last "
    "slice of min_delay. A detector that records them too can give other numbers than NEST's."
)
_BINS_SHOWN = 8  # A line of the report lists this many.
_USUAL_RESOLUTIONS = (0.1, 0.01, 0.001, 1.0, 0.5, 0.25, 0.2, 0.125, 0.05, 0.025, 0.02, 0.005)  # ms


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NestComparison:
    """The result of :func:`compare_with_nest`. Print it for a report; it is true if consistent.

    The arrays have the shape of NEST's ``count_histogram`` or ``count_covariance``.

    Attributes
    ----------
    equal
        Counts and `n_events` are the same, and weighted sums are but for rounding.
    consistent
        Equal, or different only within what NEST's order of delivery allows.
    reasons
        Where the results differ and why, and how many spikes were left out.
    difference
        NEST's counts minus ours.
    weighted_difference
        NEST's weighted sums minus ours.
    counts
        Our counts, on the spikes that NEST had delivered.
    lower
        The fewest counts that NEST can have.
    upper
        The most counts that NEST can have.
    lags
        The bins' centres.
    """

    equal: bool
    consistent: bool
    reasons: list[str]
    difference: NDArray[np.int64]
    weighted_difference: NDArray[np.float64]
    counts: NDArray[np.int64]
    lower: NDArray[np.int64]
    upper: NDArray[np.int64]
    lags: pq.Quantity

    def __bool__(self) -> bool:
        return self.consistent

    def __repr__(self) -> str:
        verdict = "Inconsistent: NEST's order of delivery cannot explain the difference."
        if self.consistent:
            verdict = "Consistent: different only within what NEST's order of delivery allows."
        if self.equal:
            verdict = f"Equal: NEST and neo_corrdet agree in all {self.counts.size} bins."
        return "\n- ".join([verdict, *self.reasons])


def compare_with_nest(
    status: Any,
    channels: SpikeSource,
    *,
    resolution: pq.Quantity,
    min_delay: pq.Quantity,
    t_sim: pq.Quantity,
    weights: Any = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> NestComparison:
    """Check any of NEST's three correlation detectors against recorded spikes.

    The spikes of the last slice, which NEST has not yet delivered, are left out; unless the
    result shows that it has, as before version 3.6. Each bin's allowed range follows from the
    pairs whose fate depends on NEST's order of delivery. The spin detector may miss its last
    pulse, and may miss overlaps with a pulse that began before `start`. With several neurons on a
    port, its result is wrong, and so inconsistent.

    Parameters
    ----------
    status
        The detector's node, or its ``get()`` in any `output` form, which may have been saved.
    channels
        For each port, the trains of the neurons connected to it. A train with the annotation
        ``id`` is taken for one neuron, unless it has a ``sender`` per spike. One neuron's spikes
        arrive in order, which narrows the range.
    resolution, min_delay, t_sim
        The kernel's ``resolution``, ``min_delay`` and ``biological_time``, times ``pq.ms``.
    weights
        The weights of the connections to the detector, nested as in ``record``. By default, 1.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    NestComparison
        Print it for a report. It is true if NEST's result is consistent with the spikes.
    """
    simulation = Simulation(
        read_status(status),
        read_channels(channels),
        weights,
        quantity.positive(resolution, "s", "resolution"),
        quantity.positive(min_delay, "s", "min_delay"),
        quantity.positive(t_sim, "s", "t_sim", or_zero=True),
        Run(n_jobs, executor, progress),
    )
    ours = _expectation(simulation)
    nest = simulation.status
    reasons = []
    if not ours.consistent:
        older = _expectation(simulation._replace(delivers_last_slice=True))
        if older.consistent:
            ours = older
            reasons = [_LAST_SLICE]
    differs = (nest.counts != ours.counts) | ours.sums_differ
    equal = ours.consistent and not differs.any()
    if ours.consistent:
        reasons += _departures(ours, differs)
    else:
        reasons += [*_faults(ours), _likely_cause(ours)]
    if ours.n_left_out:
        reasons.append(_LEFT_OUT.format(ours.n_left_out))
    return NestComparison(
        equal,
        ours.consistent,
        reasons,
        nest.counts - ours.counts,
        nest.sums - ours.sums,
        ours.counts,
        ours.lower,
        ours.upper,
        ours.lags,
    )


def _expectation(simulation: Simulation) -> Expected:
    kind = SpinExpectation if simulation.status.device is SPIN else Expectation
    return kind(simulation)


def _bins(ours: Expected, where: NDArray) -> str:
    """Return some bins with their lags, and NEST's count minus ours."""
    difference = ours.simulation.status.counts - ours.counts
    names = [
        f"{''.join(f'[{i}]' for i in index)} at {ours.lags[index[-1]].item():g} ms "
        f"({difference[tuple(index)]:+d})"
        for index in np.argwhere(where)[:_BINS_SHOWN].tolist()
    ]
    if where.sum() > len(names):
        names.append("…")
    return f"{where.sum()} of {where.size} bins: {', '.join(names)}"


def _departures(ours: Expected, differs: NDArray) -> Iterator[str]:
    for cause, is_uncertain in ours.uncertain_bins.items():
        where = differs & is_uncertain
        if where.any():
            yield f"{cause} This touches {_bins(ours, where)}."


def _faults(ours: Expected) -> Iterator[str]:
    nest = ours.simulation.status
    ports = np.flatnonzero(nest.n_events != ours.n_events)
    if len(ports):
        found = [f"port {i} has {nest.n_events[i]} in NEST, {ours.n_events[i]} here" for i in ports]
        yield f"n_events differs, which no order of delivery can cause: {listing(found, most=4)}."
    if ours.bad_counts.any():
        yield f"The counts are outside the allowed range in {_bins(ours, ours.bad_counts)}."
    elif ours.bad_sums.any():
        yield f"The weighted sums are outside the allowed range in {_bins(ours, ours.bad_sums)}."


def _likely_cause(ours: Expected) -> str:
    """Return a common mistake that explains the mismatch, checked by counting if possible."""
    simulation = ours.simulation
    nest = simulation.status
    if isinstance(ours, SpinExpectation) and ours.pooled_ports:
        return (
            f"Ports {listing(ours.pooled_ports)} have several neurons. NEST keeps one state per "
            "port, so its result for a pool is wrong; ours is that of the summed states. To check "
            "NEST, give each neuron a port of its own."
        )
    if np.array_equal(nest.n_events, ours.n_events) and not ours.bad_counts.any():
        note = "; none were given, which means 1" if simulation.weights is None else ""
        return f"The counts fit, so check `weights` against the connections to the detector{note}."
    for hint, variant in _variants(ours):
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            if _expectation(variant).consistent:  # an error: NEST cannot have run that way
                return hint
    if nest.device is SPIN:
        return "Check t_sim, min_delay, the ports' order, and that a spike_recorder recorded all."
    if nest.n_events.sum() < ours.n_events.sum():
        return (
            "NEST saw fewer spikes. Check t_sim, min_delay and which neurons are connected. A "
            "generator's event with multiplicity counts once: send it through parrot neurons."
        )
    if nest.n_events.sum() > ours.n_events.sum():
        return "NEST saw more spikes. Check t_sim, and that every source was recorded throughout."
    return (
        "Check the times: spikes from a file in ms can be on the wrong step if they are precise, "
        "or if it was read without resolution=."
    )


def _variants(ours: Expected) -> Iterator[tuple[str, Simulation]]:
    """Yield the simulation without each common mistake, and what to say if that fits."""
    simulation = ours.simulation
    n_events = simulation.status.n_events
    # Match each port with the channel that has the same rank in its number of spikes.
    ranks = np.argsort(np.argsort(n_events, kind="stable"))
    order = np.argsort(ours.n_events, kind="stable")[ranks]
    if len(order) == 2:  # these may be swapped even if they have equally many
        order = np.array([1, 0])
    if n_events.any() and np.array_equal(ours.n_events[order], n_events):
        hint = f"The ports are swapped: it fits with the channels in the order {order.tolist()}."
        yield hint, simulation._replace(order=order)
    yield (
        "It fits if all spikes up to t_sim were delivered: the sources are generators connected "
        "directly, or t_sim or min_delay is not the kernel's.",
        simulation._replace(t_sim=simulation.t_sim + simulation.min_delay + simulation.resolution),
    )
    for step in _USUAL_RESOLUTIONS:
        h = step * 1e-3
        if not np.isclose(h, simulation.resolution, atol=0):
            hint = f"It fits with another resolution, {step} ms. Pass the kernel's."
            yield hint, simulation._replace(resolution=h)
            if simulation.min_delay == simulation.resolution:
                yield hint, simulation._replace(resolution=h, min_delay=h)
