"""Compare a detector in a NEST simulation with the same detector on its recorded spikes."""

import contextlib
import dataclasses
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Run
from .._inputs import units
from .._inputs.pools import Pools
from .._warn import listing
from .expectation import Expectation, Setup, read_status

_USUAL_RESOLUTIONS = (0.1, 0.01, 0.001, 1.0, 0.5, 0.25, 0.2, 0.125, 0.05, 0.025, 0.02, 0.005)  # ms


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NestComparison:
    """What :func:`compare_with_nest` found. Print it for a report; it is true if consistent.

    The arrays have the shape of NEST's ``count_histogram`` or ``count_covariance``.
    """

    equal: bool
    """Counts and `n_events` are the same, and weighted sums are but for rounding."""
    consistent: bool
    """Equal, or different only within what NEST's order of delivery allows."""
    reasons: list[str]
    """Where the results differ and why, a sentence each."""
    difference: NDArray[np.int64]
    """NEST's counts minus ours."""
    weighted_difference: NDArray[np.float64]
    """NEST's weighted sums minus ours."""
    counts: NDArray[np.int64]
    """Our counts, on the spikes that NEST had delivered."""
    lower: NDArray[np.int64]
    """The fewest counts that NEST can have."""
    upper: NDArray[np.int64]
    """The most counts that NEST can have."""
    lags: pq.Quantity
    """The bins' centres."""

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
    channels: Any,
    *,
    resolution: pq.Quantity,
    min_delay: pq.Quantity,
    t_sim: pq.Quantity,
    weights: Any = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> NestComparison:
    """Check a NEST correlation_detector or correlomatrix_detector against recorded spikes.

    The spikes of the last slice, which NEST has not yet delivered, are left out. Each bin's
    allowed range follows from the pairs whose fate depends on NEST's order of delivery.

    Parameters
    ----------
    status
        The detector's node, or the dict from its ``get()``, which may have been saved.
    channels
        For each port, the trains of the neurons connected to it. A train with the annotation
        ``id`` is taken for one neuron, whose spikes arrive in order; that narrows the range.
    resolution, min_delay, t_sim
        The kernel's ``resolution``, ``min_delay`` and ``biological_time``, times ``pq.ms``.
    weights
        The weights of the connections to the detector, nested as in ``record``. By default, 1.
    n_jobs, executor, progress
        As in :func:`correlograms`.
    """
    setup = Setup(
        read_status(status),
        Pools(channels),
        weights,
        units.positive(resolution, "s", "resolution"),
        units.positive(min_delay, "s", "min_delay"),
        units.positive(t_sim, "s", "t_sim", or_zero=True),
        Run(n_jobs, executor, progress),
    )
    ours, nest = Expectation(setup), setup.status
    differs = (nest.counts != ours.counts) | ours.sums_differ
    equal = ours.consistent and not differs.any()
    reasons = list(_departures(ours, differs) if ours.consistent else _faults(ours))
    if not ours.consistent:
        reasons += _slips(setup, ours)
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


def _bins(ours: Expectation, where: NDArray) -> str:
    """Some bins with their lags, and NEST's count minus ours."""
    difference = ours.setup.status.counts - ours.counts
    names = [
        f"{''.join(f'[{i}]' for i in index)} at {ours.lags[index[-1]].item():g} ms "
        f"({difference[tuple(index)]:+d})"
        for index in np.argwhere(where)[:8].tolist()
    ]
    return f"{where.sum()} of {where.size} bins: {', '.join(names)}{', …' * int(where.sum() > 8)}"


def _departures(ours: Expectation, differs: NDArray) -> Iterator[str]:
    for cause, in_doubt in ours.doubts.items():
        if (where := differs & in_doubt).any():
            yield f"{cause} This touches {_bins(ours, where)}."


def _faults(ours: Expectation) -> Iterator[str]:
    nest = ours.setup.status
    if len(ports := np.flatnonzero(nest.n_events != ours.n_events)):
        found = [f"port {i} has {nest.n_events[i]} in NEST, {ours.n_events[i]} here" for i in ports]
        yield f"n_events differs, which no order of delivery can cause: {listing(found, 4)}."
    if ours.bad_counts.any():
        yield f"The counts are outside the allowed range in {_bins(ours, ours.bad_counts)}."
    elif ours.bad_sums.any():
        yield f"The weighted sums are outside the allowed range in {_bins(ours, ours.bad_sums)}."


def _slips(setup: Setup, ours: Expectation) -> list[str]:
    """Common mistakes that would explain the mismatch, each checked by counting again."""
    if np.array_equal(setup.status.n_events, ours.n_events) and not ours.bad_counts.any():
        fit = "The counts fit, so check `weights` against the connections to the detector"
        return [f"{fit}{'; none were given, which means 1' * (setup.weights is None)}."]
    for hint, variant in _variants(setup, ours):
        with contextlib.suppress(ValueError):  # NEST cannot have run that way
            if Expectation(variant).consistent:
                return [hint]
    if setup.status.n_events.sum() < ours.n_events.sum():
        return [
            "NEST saw fewer spikes. Check t_sim, min_delay and which neurons are connected. A "
            "generator's event with multiplicity counts once: send it through parrot neurons."
        ]
    if setup.status.n_events.sum() > ours.n_events.sum():
        return ["NEST saw more spikes. Check t_sim, and that every source was recorded throughout."]
    return ["Check the times: precise spikes from a file in ms can be on the wrong step."]


def _variants(setup: Setup, ours: Expectation) -> Iterator[tuple[str, Setup]]:
    theirs = np.argsort(setup.status.n_events, kind="stable")
    order = np.argsort(ours.n_events, kind="stable")[np.argsort(theirs)]
    order = np.array([1, 0]) if len(order) == 2 else order
    if np.array_equal(ours.n_events[order], setup.status.n_events):
        hint = f"The ports are swapped: it fits with the channels in the order {order.tolist()}."
        yield hint, setup._replace(order=order)
    yield (
        "It fits if all spikes up to t_sim were delivered: the sources are generators connected "
        "directly, or t_sim or min_delay is not the kernel's.",
        setup._replace(t_sim=setup.t_sim + setup.min_delay + setup.resolution),
    )
    for step in _USUAL_RESOLUTIONS:
        if not np.isclose(step * 1e-3, setup.resolution, atol=0):
            hint = f"It fits with another resolution, {step} ms. Pass the kernel's."
            yield hint, setup._replace(resolution=step * 1e-3)
            if setup.min_delay == setup.resolution:
                yield hint, setup._replace(resolution=step * 1e-3, min_delay=step * 1e-3)
